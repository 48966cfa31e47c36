"""Explain a failure in the validation games: what is wrong, where, and how to fix it.

`problems_in` first asks whether Kaggle would call the wrong function, since that causes all kinds
of other errors. Otherwise it looks at the move that failed: a time-out, an answer that is no move,
or an exception. Common exceptions get a finding of their own, with specific advice.
"""

from __future__ import annotations

import ast
import os
import re
from collections.abc import Sequence
from dataclasses import replace

from connectx.tools.checking.findings import Finding, Kind
from connectx.tools.checking.validation_games import Move, ValidationRecord
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.specification import BASELINES, BROKEN, MEMORY, PROMISED
from connectx.tools.storage.library_files import is_library_file
from connectx.tools.workers.replies import (
    Answer,
    DefinedCallable,
    Exited,
    Failure,
    Frame,
    OutOfMemory,
    Raised,
    TimedOut,
)

# The start of a path into an agent process's own folders, which would mean nothing to the user.
_SCRATCH = r"[^\s'\"]*connectx-run-\S*?[/\\](?:files.agent|files.copy|tmp.bundle-\w+|files)[/\\]"
# The names that numpy 2 removed, and what to write instead.
_NUMPY_2 = {
    "Inf": "np.inf",
    "Infinity": "np.inf",
    "infty": "np.inf",
    "PINF": "np.inf",
    "NINF": "-np.inf",
    "NaN": "np.nan",
    "NAN": "np.nan",
    "float_": "np.float64",
    "int": "int",
    "float": "float",
    "object": "object",
    "str": "str",
    "bool8": "np.bool_",
    "product": "np.prod",
    "cumproduct": "np.cumprod",
    "alltrue": "np.all",
    "sometrue": "np.any",
    "round_": "np.round",
    "in1d": "np.isin",
    "row_stack": "np.vstack",
    "trapz": "np.trapezoid",
}
# What is wrong with an answer that is no legal move, by its type.
_KIND_OF_ANSWER = {
    "NoneType": Kind.NONE_MOVE,
    "float": Kind.FLOAT_MOVE,
    "int": Kind.FULL_COLUMN,
    "bool": Kind.WRAPPED_MOVE,
    "str": Kind.WRAPPED_MOVE,
    "torch.Tensor": Kind.WRAPPED_MOVE,
}
_KIND_OF_EXCEPTION = {
    "ModuleNotFoundError": Kind.MISSING_MODULE,
    "ImportError": Kind.MISSING_MODULE,
    "FileNotFoundError": Kind.MISSING_FILE,
    "NameError": Kind.UNDEFINED_NAME,
    "SystemExit": Kind.SYSTEM_EXIT,
}


def _own_name(file: str) -> str | None:
    """Return the name by which its author knows a file of the agent's, or None for any other."""
    if unpacked := re.match(f".*{_SCRATCH}(.*)", file):
        return unpacked[1]
    if file.startswith(("connectx/agents", "notebook/")):
        return file.removeprefix("notebook/")
    if file.startswith(("<", "connectx")) or is_library_file(file):
        return None
    return os.path.basename(file)


def _where(frames: Sequence[Frame]) -> str:
    """Return the innermost line of the agent's own code, or ""."""
    for frame in reversed(frames):
        if name := _own_name(frame.file):
            return f"{name}, line {frame.line}"
    return ""


def problems_in(
    record: ValidationRecord, game_settings: GameSettings, name: str, source: str
) -> list[Finding]:
    """Return the problems that the games showed. `name` and `source` are the main file's."""
    if record.loads and (wrong := _wrong_entry(record, source)):
        return [wrong]
    if record.fault:
        finding = _diagnose_move(record.fault, record, game_settings, name, source)
        return [replace(finding, moment=record.fault.moment)]
    return [
        Finding(Kind.REFEREE, facts={"game": game, "status": status})
        for game, status in record.statuses
        if status != "DONE"
    ]


def _is_own(item: DefinedCallable) -> bool:
    return bool(item.file and _own_name(item.file))


def _intended_entry(
    callables: Sequence[DefinedCallable], has_failed: bool
) -> DefinedCallable | None:
    """Return the callable that the author seems to have meant as the agent, or None."""
    last = callables[-1]
    named = next((item for item in callables if item.name == "agent"), None)
    if named:
        return named
    last_looks_right = _is_own(last) and last.parameters == 2
    if last_looks_right or not has_failed:
        return None
    likely = [item for item in callables[:-1] if _is_own(item) and "agent" in item.name.lower()]
    return likely[-1] if likely else None


def _wrong_entry(record: ValidationRecord, source: str) -> Finding | None:
    """Return a finding if Kaggle's rule, the last callable, takes the wrong function."""
    callables = record.loads[0].callables
    if not callables:
        return Finding(Kind.NO_FUNCTION)
    last = callables[-1]
    intended = _intended_entry(callables, has_failed=record.fault is not None)
    if intended is None or intended.identity == last.identity:
        return None
    # A wrapper, a callable object or a newer agent may stand last on purpose.
    may_be_meant = not _is_own(last) or "agent" in last.name.lower()
    if intended.name in last.uses or (may_be_meant and not record.fault):
        return None
    called = f"`{last.name}` (line {last.line})" if _is_own(last) else f"`{last.name}`"
    definitions = re.findall(
        rf"^(?:def {intended.name}\b|{intended.name} *=)", source, re.MULTILINE
    )
    kind = Kind.DEFINED_TWICE if len(definitions) > 1 else Kind.WRONG_ENTRY
    return Finding(kind, facts={"called": called, "meant": intended.name})


def _diagnose_move(
    move: Move, record: ValidationRecord, game_settings: GameSettings, name: str, source: str
) -> Finding:
    outcome = move.reply.outcome
    has_spent_overage = move.overage < game_settings.overage / 2
    if move.is_late or (isinstance(outcome, TimedOut) and has_spent_overage):
        slowest = max(earlier.reply.seconds for earlier in record.moves)
        return Finding(Kind.TOO_SLOW, facts={"seconds": slowest})
    if isinstance(outcome, Answer):
        return replace(diagnose_answer(outcome), place=_return_line(record, name, source))
    return diagnose_failure(outcome, name)


def _return_line(record: ValidationRecord, name: str, source: str) -> str:
    """Return the line of the entry's only `return`, or else that of its `def`."""
    entry = record.loads[0].callables[-1]
    if "_play" in entry.uses:  # The entry of a built file is ours.
        return ""
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef) and node.lineno == entry.line:
            lines = [item.lineno for item in ast.walk(node) if isinstance(item, ast.Return)]
            line = lines[0] if len(lines) == 1 else node.lineno
            return f"{name}, line {line}"
    return ""


def diagnose_answer(answer: Answer) -> Finding:
    """Return the finding for an answer that is not a legal move."""
    facts = {"kind": answer.kind, "text": answer.text}
    if answer.kind.startswith("numpy."):
        what = "integer" if "int" in answer.kind else "value"
        return Finding(Kind.NUMPY_MOVE, facts={**facts, "what": what})
    return Finding(_KIND_OF_ANSWER.get(answer.kind, Kind.NOT_PER_MOVE), facts=facts)


def diagnose_failure(failure: Failure, name: str) -> Finding:
    """Return the finding for a time-out, a crash or an exception.

    It is placed at the agent's own line, or else at the file `name`.
    """
    place = _where(failure.frames)
    if isinstance(failure, TimedOut):
        return Finding(Kind.NO_ANSWER, place, {"seconds": failure.seconds})
    if isinstance(failure, OutOfMemory):
        return Finding(Kind.MEMORY, place, {"limit": MEMORY / 2**30})
    if isinstance(failure, Exited) and failure.signal:
        return Finding(Kind.CRASH, place, {"signal": failure.signal})
    if isinstance(failure, Exited):
        return Finding(Kind.EXIT, place, {"code": failure.code})
    finding = _diagnose_exception(failure, is_in_own_code=bool(place))
    if finding.kind is Kind.LIBRARY_MISSING_HERE:  # That is no fault of any line.
        return finding
    return replace(finding, place=place or name)


def _diagnose_exception(error: Raised, is_in_own_code: bool) -> Finding:
    name = error.name or ""
    if error.type == "ModuleNotFoundError" and name in PROMISED:
        facts = {"library": name, "package": name.replace("_", "-")}
        return Finding(Kind.LIBRARY_MISSING_HERE, facts=facts)
    if name in BROKEN:
        return Finding(Kind.NEEDS_NUMBA)
    if name in BASELINES:
        return Finding(Kind.NEEDS_BASELINES, facts={"library": name})
    if name == "__file__":
        return Finding(Kind.OWN_PATH)
    if error.module == "numpy" and name in _NUMPY_2:
        return Finding(Kind.REMOVED_FROM_NUMPY, facts={"old": name, "new": _NUMPY_2[name]})
    kind = _KIND_OF_EXCEPTION.get(error.type, Kind.EXCEPTION)
    if error.type == "TypeError" and not is_in_own_code:
        kind = Kind.SIGNATURE
    if error.frames and error.frames[-1].file.endswith(os.path.join("numba", "core", "caching.py")):
        kind = Kind.NUMBA_CACHE
    return Finding(kind, facts={"type": error.type, "message": re.sub(_SCRATCH, "", error.message)})
