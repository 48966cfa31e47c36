"""From what a trial logged to what is wrong, where, and how to put it right."""

from __future__ import annotations

import ast
import os
import re
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.packaging.sitting import Reply
from connectx.tools.packaging.trial import Record
from connectx.tools.runner.facts import BROKEN, MEMORY, PROMISED
from connectx.tools.sources.code import require_runners_python
from connectx.tools.sources.project import is_library_file
from connectx.tools.sources.python import parse_source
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
    try:
        require_runners_python(source, name)
    except InputError as error:
        return str(error)
    return None


def problems_in(record: Record, name: str, source: str) -> list[str]:
    for loaded in record.loads[:1]:
        if wrong := _wrong_entry(loaded["callables"], source, failed=bool(record.faults)):
            return [wrong]
    refused = [
        f"Kaggle's referee ended {game} with {s}" for game, s in record.verdicts if s != "DONE"
    ]
    return [explain(fault, record, name, source) for fault in record.faults] or refused


def explain(fault: Reply, record: Record, name: str, source: str) -> str:
    cause, fix = _explain(fault, record, name, source)
    return f"{cause} (in {fault['scenario']}, its move {fault['step'] // 2 + 1}): {fix}"


def missing_here(fault: Reply) -> str | None:
    """The library, if the fault is only that this machine lacks one that the runner has."""
    error = fault.get("error", {})
    name = error.get("name") if error.get("type") == "ModuleNotFoundError" else None
    return str(name) if name in PROMISED else None


def _own_name(file: str) -> str | None:
    """A file of the agent's, by the name that its author knows; None for any other."""
    unpacked = re.search(r"connectx-run-.*?[/\\](?:files.agent|tmp.bundle-\w+)[/\\](.*)", file)
    if unpacked or file.startswith(("connectx/agents", "notebook/")):
        return unpacked[1] if unpacked else file.removeprefix("notebook/")
    return (
        None
        if file.startswith(("<", "connectx")) or is_library_file(file)
        else os.path.basename(file)
    )


def _where(frames: list[Any]) -> str | None:
    own = [(name, line) for file, line, _ in frames if (name := _own_name(file))]
    return "{}, line {}".format(*own[-1]) if own else None


def _wrong_entry(callables: list[Reply], source: str, *, failed: bool) -> str | None:
    if not callables:
        return "the file defines no function: define agent(obs, config)"
    last = callables[-1]

    def is_own(item: Reply) -> bool:
        return bool(item["file"] and _own_name(item["file"]))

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


def _explain(fault: Reply, record: Record, name: str, source: str) -> tuple[str, str]:
    """(cause, fix)"""
    stopped = _where(fault.get("frames", []))
    if "hung" in fault:
        cause = f"time-out: the agent never answered in the {fault['hung']:.0f} s that it had"
        cause += f", and was at {stopped}" if stopped else ""
        return cause, "look for an endless loop, and stop searching before actTimeout"
    if "late" in fault:
        return "time-out: the agent used up its overage", "answer within actTimeout on most moves"
    if "memory" in fault:
        return (
            f"the agent took over {MEMORY / 2**30:g} GiB of memory",
            "bound its tables and output",
        )
    if "exit_code" in fault:
        cause = f"the agent ended or crashed its process (exit code {fault['exit_code']})"
        cause += f" at {stopped}" if stopped else ""
        return cause, "return a move instead of exiting"
    if "error" in fault:
        return _explain_error(fault["error"], name)
    cause, fix = _explain_answer(fault["answer"], fault["kind"])
    return _return_line(record, name, source) + cause, fix


def _return_line(record: Record, name: str, source: str) -> str:
    """Where the answer came from, if the entry function has only one place to give it."""
    entry = record.loads[0]["callables"][-1]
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


def _explain_error(error: dict[str, Any], name: str) -> tuple[str, str]:
    own = _where(error["frames"])
    where, kind = own or name, error["type"]
    message = " ".join(
        re.sub(
            r"[^\s'\"]*connectx-run-\S*?(files.agent|tmp.bundle-\w+).", "", error["message"]
        ).split()
    )
    if error["name"] in BROKEN:
        fix = "catch ImportError and play without it, or use connectx's make_agent or Solver, "
        fix += "which carry their own machine code"
        return (
            f"{where}: needs numba, which Kaggle's runner cannot import (its numpy is too new)",
            fix,
        )
    if error["name"] in ("stable_baselines3", "sb3_contrib"):
        fix = f"{_BUILD}, which turns the model into numpy"
        return f"{where}: needs {error['name']}, which Kaggle's runner does not have", fix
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
        return "only the uploaded file reaches Kaggle: give this one to `connectx build --include`"
    if kind == "SystemExit":
        return "return a move instead of exiting"
    if kind == "TypeError" and not in_own_code:
        return "the last callable must take (obs, config)"
    if "cannot cache function" in message:
        return f"drop cache=True, or {_BUILD}"
    return "handle that case on that line"
