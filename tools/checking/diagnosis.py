"""From a failure in a rehearsal to a finding: what is wrong, and where."""

from __future__ import annotations

import ast
import os
import re
from collections.abc import Sequence
from dataclasses import replace

from connectx.tools.checking.findings import Finding, Kind
from connectx.tools.checking.validation_games import Move, Record
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.specification import BASELINES, BROKEN, MEMORY, PROMISED
from connectx.tools.storage.library_files import is_library_file
from connectx.tools.workers.replies import (
    Answer,
    Defined,
    Exited,
    Failure,
    Frame,
    OutOfMemory,
    Raised,
    TimedOut,
)

# The start of a path into a seat's own folders, which would mean nothing to the user.
_SCRATCH = r"[^\s'\"]*connectx-run-\S*?[/\\](?:files.agent|files.copy|tmp.bundle-\w+|files)[/\\]"
_NUMPY_2 = {
    **dict.fromkeys(("Inf", "Infinity", "infty", "PINF"), "np.inf"),
    **{"NINF": "-np.inf", "NaN": "np.nan", "NAN": "np.nan", "float_": "np.float64"},
    **{"int": "int", "float": "float", "object": "object", "str": "str", "bool8": "np.bool_"},
    **{"product": "np.prod", "cumproduct": "np.cumprod", "alltrue": "np.all", "sometrue": "np.any"},
    **{"round_": "np.round", "in1d": "np.isin", "row_stack": "np.vstack", "trapz": "np.trapezoid"},
}
_KIND_OF_EXCEPTION = {
    "ModuleNotFoundError": Kind.MISSING_MODULE,
    "ImportError": Kind.MISSING_MODULE,
    "FileNotFoundError": Kind.MISSING_FILE,
    "NameError": Kind.UNDEFINED_NAME,
    "SystemExit": Kind.SYSTEM_EXIT,
}


def _own_name(file: str) -> str | None:
    """A file of the agent's, by the name that its author knows; None for any other."""
    if unpacked := re.match(f".*{_SCRATCH}(.*)", file):
        return unpacked[1]
    if file.startswith(("connectx/agents", "notebook/")):
        return file.removeprefix("notebook/")
    if file.startswith(("<", "connectx")) or is_library_file(file):
        return None
    return os.path.basename(file)


def _where(frames: Sequence[Frame]) -> str:
    """The innermost line of the agent's own code, or ""."""
    places = [f"{name}, line {frame.line}" for frame in frames if (name := _own_name(frame.file))]
    return places[-1] if places else ""


def problems_in(record: Record, rules: GameSettings, name: str, source: str) -> list[Finding]:
    if record.loads and (wrong := _wrong_entry(record, source)):
        return [wrong]
    if record.fault:
        finding = _diagnose_move(record.fault, record, rules, name, source)
        return [replace(finding, moment=record.fault.moment)]
    return [
        Finding(Kind.REFEREE, "", {"game": game, "status": status})
        for game, status in record.statuses
        if status != "DONE"
    ]


def _is_own(item: Defined) -> bool:
    return bool(item.file and _own_name(item.file))


def _meant_entry(callables: Sequence[Defined], has_failed: bool) -> Defined | None:
    last = callables[-1]
    named = next((item for item in callables if item.name == "agent"), None)
    if named or not has_failed or (_is_own(last) and last.parameters == 2):
        return named
    likely = [item for item in callables[:-1] if _is_own(item) and "agent" in item.name.lower()]
    return likely[-1] if likely else None


def _wrong_entry(record: Record, source: str) -> Finding | None:
    callables = record.loads[0].callables
    if not callables:
        return Finding(Kind.NO_FUNCTION)
    last = callables[-1]
    meant = _meant_entry(callables, has_failed=record.fault is not None)
    if meant is None or meant.identity == last.identity:
        return None
    # A wrapper, a callable object or a newer agent may stand last on purpose.
    may_be_meant = not _is_own(last) or "agent" in last.name.lower()
    if meant.name in last.uses or (may_be_meant and not record.fault):
        return None
    called = f"`{last.name}` (line {last.line})" if _is_own(last) else f"`{last.name}`"
    definitions = re.findall(rf"^(?:def {meant.name}\b|{meant.name} *=)", source, re.MULTILINE)
    kind = Kind.DEFINED_TWICE if len(definitions) > 1 else Kind.WRONG_ENTRY
    return Finding(kind, "", {"called": called, "meant": meant.name})


def _diagnose_move(
    move: Move, record: Record, rules: GameSettings, name: str, source: str
) -> Finding:
    outcome = move.reply.outcome
    has_spent_overage = move.overage < rules.overage / 2
    if move.is_late or (isinstance(outcome, TimedOut) and has_spent_overage):
        slowest = max(earlier.reply.seconds for earlier in record.moves)
        return Finding(Kind.TOO_SLOW, "", {"seconds": slowest})
    if isinstance(outcome, Answer):
        return replace(diagnose_answer(outcome), place=_return_line(record, name, source))
    return diagnose_failure(outcome, name)


def _return_line(record: Record, name: str, source: str) -> str:
    """Where the answer came from, if the entry function has only one place to give it."""
    entry = record.loads[0].callables[-1]
    if "_play" in entry.uses:  # The entry of a built file is ours.
        return ""
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef) and node.lineno == entry.line:
            lines = [item.lineno for item in ast.walk(node) if isinstance(item, ast.Return)]
            return f"{name}, line {lines[0] if len(lines) == 1 else node.lineno}"
    return ""


def diagnose_answer(answer: Answer) -> Finding:
    """Of one that is not a legal move."""
    facts = {"kind": answer.kind, "text": answer.text}
    if answer.kind.startswith("numpy."):
        what = "integer" if "int" in answer.kind else "value"
        return Finding(Kind.NUMPY_MOVE, "", {**facts, "what": what})
    kinds = {"NoneType": Kind.NONE_MOVE, "float": Kind.FLOAT_MOVE, "int": Kind.FULL_COLUMN}
    kinds |= dict.fromkeys(("bool", "str", "torch.Tensor"), Kind.WRAPPED_MOVE)
    return Finding(kinds.get(answer.kind, Kind.NOT_A_MOVE), "", facts)


def diagnose_failure(failure: Failure, name: str) -> Finding:
    """`name` is the file's, for a failure that shows no line of the agent's own."""
    place = _where(failure.frames)
    if isinstance(failure, TimedOut):
        return Finding(Kind.NO_ANSWER, place, {"seconds": failure.seconds})
    if isinstance(failure, OutOfMemory):
        return Finding(Kind.MEMORY, place, {"limit": MEMORY / 2**30})
    if isinstance(failure, Exited):
        return Finding(Kind.EXIT, place, {"code": failure.code})
    finding = _diagnose_exception(failure, is_in_own_code=bool(place))
    return (
        finding
        if finding.kind is Kind.LIBRARY_MISSING_HERE
        else replace(finding, place=place or name)
    )


def _diagnose_exception(error: Raised, is_in_own_code: bool) -> Finding:
    name = error.name or ""
    if error.type == "ModuleNotFoundError" and name in PROMISED:
        facts = {"library": name, "package": name.replace("_", "-")}
        return Finding(Kind.LIBRARY_MISSING_HERE, "", facts)
    if name in BROKEN:
        return Finding(Kind.NEEDS_NUMBA)
    if name in BASELINES:
        return Finding(Kind.NEEDS_BASELINES, "", {"library": name})
    if name == "__file__":
        return Finding(Kind.OWN_PATH)
    if error.module == "numpy" and name in _NUMPY_2:
        return Finding(Kind.REMOVED_FROM_NUMPY, "", {"old": name, "new": _NUMPY_2[name]})
    kind = _KIND_OF_EXCEPTION.get(error.type, Kind.EXCEPTION)
    if error.type == "TypeError" and not is_in_own_code:
        kind = Kind.SIGNATURE
    if error.frames and error.frames[-1].file.endswith(os.path.join("numba", "core", "caching.py")):
        kind = Kind.NUMBA_CACHE
    return Finding(kind, "", {"type": error.type, "message": re.sub(_SCRATCH, "", error.message)})
