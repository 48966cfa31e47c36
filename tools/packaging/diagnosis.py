"""From what a trial logged to what is wrong, where, and how to put it right."""

from __future__ import annotations

import ast
import re
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.packaging.supervisor import MAX_MEMORY, Event, Record
from connectx.tools.sources.project import parse_source
from connectx.tools.storage.files import wide_encoding

_BUILD = "bundle it with `connectx build`"
_NUMPY_2 = {
    **dict.fromkeys(("Inf", "Infinity", "infty", "PINF"), "np.inf"),
    **{"NINF": "-np.inf", "NaN": "np.nan", "NAN": "np.nan", "float_": "np.float64"},
    **{"int": "int", "float": "float", "object": "object", "str": "str", "bool8": "np.bool_"},
    **{"product": "np.prod", "cumproduct": "np.cumprod", "alltrue": "np.all", "sometrue": "np.any"},
    **{"round_": "np.round", "in1d": "np.isin", "row_stack": "np.vstack", "trapz": "np.trapezoid"},
}


def unreadable(name: str, data: bytes) -> str | None:
    """Why Kaggle could not even compile the file, if it could not."""
    fix = f"save it as plain UTF-8, or {_BUILD}"
    if wide_encoding(data):
        return f"{name} is saved as UTF-16 or UTF-32, but Kaggle reads UTF-8: {fix}"
    try:
        source = data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        return f"{name}, line {line}: not UTF-8, which is the only encoding Kaggle reads: {fix}"
    if source.startswith("\ufeff"):
        return f"{name}, line 1: a byte-order mark (BOM), which is a syntax error on Kaggle: {fix}"
    try:
        parse_source(source, name)
    except InputError as error:
        magic = re.search(r"^\s*[%!]", source, re.MULTILINE)
        return f"{error}: {'remove the notebook command' if magic else 'correct that line'}"
    return None


def problems_in(record: Record, name: str, source: str) -> list[str]:
    faults = [fault for fault in record.of_kind("fault") if fault["scenario"] != "rehearsal"]
    for loaded in record.of_kind("loaded")[:1]:
        if wrong := _wrong_entry(loaded["callables"], source, record, failed=bool(faults)):
            return [wrong]
    causes: dict[str, str] = {}
    for fault in faults:
        cause, fix = _explain(fault, record, name, source)
        when = f"in {fault['scenario']}, its move {fault['step'] // 2 + 1}"
        causes.setdefault(cause, f"{cause} ({when}): {fix}")
    verdicts = [(e["scenario"], s) for e in record.of_kind("finished") for s in e["statuses"]]
    refused = [f"Kaggle's referee ended {game} with {s}" for game, s in verdicts if s != "DONE"]
    return list(causes.values()) or refused


def _wrong_entry(
    callables: list[Event], source: str, record: Record, *, failed: bool
) -> str | None:
    if not callables:
        return "the file defines no function: define agent(obs, config)"
    last = callables[-1]

    def is_own(item: Event) -> bool:
        return (item["file"] or "").startswith(record.folder)

    meant = next((item for item in callables if item["name"] == "agent"), None)
    if meant is None and failed and not (is_own(last) and last["arguments"] == 2):
        likely = [c for c in callables[:-1] if is_own(c) and "agent" in c["name"].lower()]
        meant = likely[-1] if likely else None
    if meant is None or meant["identity"] == last["identity"]:
        return None
    # A wrapper, a callable object or a newer agent may stand last on purpose.
    may_be_meant = not is_own(last) or "agent" in last["name"].lower()
    if meant["name"] in last["uses"] or (may_be_meant and not failed):
        return None
    where = f" (line {last['line']})" if is_own(last) else ""
    called = f"`{last['name']}`{where}, the last callable"
    wrong = f"Kaggle would call {called}, instead of `{meant['name']}`"
    if len(re.findall(rf"^(?:def {meant['name']}\b|{meant['name']} *=)", source, re.MULTILINE)) > 1:
        why = f"`{meant['name']}` is defined twice, and the second keeps the first one's place"
        return f"{wrong}: {why}; delete the first, or {_BUILD}"
    return f"{wrong}: move `{meant['name']}` to the end of the file, or {_BUILD}"


def _explain(fault: Event, record: Record, name: str, source: str) -> tuple[str, str]:
    """(cause, fix)"""
    if "hung" in fault:
        cause = f"time-out: the agent never answered in the {fault['allowed']:.0f} s that it had"
        return cause, "look for an endless loop, and stop searching before actTimeout"
    if "late" in fault:
        return "time-out: the agent used up its overage", "answer within actTimeout on most moves"
    if "memory" in fault:
        return f"the agent took over {MAX_MEMORY >> 30} GB of memory", "bound its tables and output"
    if "exit_code" in fault:
        cause = f"the agent ended or crashed its process (exit code {fault['exit_code']})"
        return cause, "return a move instead of exiting"
    if "error" in fault:
        return _explain_error(fault["error"], record.folder, name)
    cause, fix = _explain_answer(fault["answer"], fault["kind"])
    return _return_line(record, name, source) + cause, fix


def _return_line(record: Record, name: str, source: str) -> str:
    """Where the answer came from, if the entry function has only one place to give it."""
    entry = record.of_kind("loaded")[0]["callables"][-1]
    for node in ast.parse(source).body:
        if isinstance(node, ast.FunctionDef) and node.lineno == entry["line"]:
            lines = [item.lineno for item in ast.walk(node) if isinstance(item, ast.Return)]
            if "_play(obs, config)" not in ast.unparse(node):
                return f"{name}, line {lines[0] if len(lines) == 1 else node.lineno}: "
    return ""


def _explain_answer(answer: str, kind: str) -> tuple[str, str]:
    wrap = "wrap it in int()"
    if kind == "NoneType":
        cause = "the agent returns None, which Kaggle silently plays as column 0"
        return cause, "return a column on every path"
    if kind.startswith("numpy."):
        what = "integer" if "int" in kind else "value"
        return f"the move is a numpy {what} ({kind}), which Kaggle rejects", wrap
    if kind == "float":
        return "the move is a float, which Kaggle rejects, or crashes on in evaluate()", wrap
    if kind == "int":
        cause = f"the move is column {answer}, which is full or off the board"
        return cause, "choose a column c in range(config.columns) with obs.board[c] == 0"
    fix = wrap if kind in ("bool", "str") or "Tensor" in kind else "return one column, as an int"
    return f"the move is a {kind}, {answer}, but Kaggle takes only a plain int", fix


def _explain_error(error: dict[str, Any], folder: str, name: str) -> tuple[str, str]:
    own = [frame for frame in error["frames"] if frame[0].startswith((folder, "connectx"))]
    where = name
    if own:
        file = re.sub(r"^.(agent|tmp.bundle-\w+).", "", own[-1][0].removeprefix(folder))
        where = f"{file}, line {own[-1][1]}"
    kind, message = error["type"], " ".join(error["message"].replace(folder, "").split())
    if error["name"] == "__file__":
        fix = "embed data with `connectx build --include`, where __file__ works"
        return f"{where}: uses __file__, which Kaggle does not define", fix
    if removed := re.match(r"(?:`np\.|module 'numpy' has no attribute ')(\w+)", message):
        old = removed[1]
        if old in _NUMPY_2 or "removed" in message:
            fix = f"write {_NUMPY_2[old]}" if old in _NUMPY_2 else message
            return f"{where}: uses np.{old}, which numpy 2 removed", fix
    return f"{where}: raises {kind}: {message}", _fix_for(kind, message, bool(own))


def _fix_for(kind: str, message: str, in_own_code: bool) -> str:
    if kind in ("ModuleNotFoundError", "ImportError"):
        return f"only the uploaded file reaches Kaggle, so if the module is yours, {_BUILD}"
    if kind == "FileNotFoundError":
        return (
            "the agent runs in an empty folder, so embed the file with `connectx build --include`"
        )
    if kind == "SystemExit":
        return "return a move instead of exiting"
    if kind == "TypeError" and not in_own_code:
        return "the last callable must take (obs, config)"
    if "cannot cache function" in message:
        return f"drop cache=True, or {_BUILD}"
    return "handle that case on that line"
