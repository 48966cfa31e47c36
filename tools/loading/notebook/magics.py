"""Classify IPython's magics, such as `%time` and `%%writefile`, by what they can do to the agent.

IPython turns each magic into a call on `get_ipython()`. `magic_in` recognises such a call, for
`name_analysis`.
"""

from __future__ import annotations

import ast
import re
from contextlib import suppress
from dataclasses import dataclass, field

SHELL_MAGICS = frozenset(
    {"!", "bash", "sh", "sx", "sc", "system", "script", "cmd", "perl", "ruby", "pypy"}
    | {"python", "python2", "python3", "pip", "conda", "mamba", "micromamba", "uv"}
    | {"ls", "ll", "cat", "cp", "mv", "rm", "mkdir", "rmdir", "man", "less", "more"}
)
_SHOWING = frozenset(
    {"matplotlib", "config", "html", "HTML", "javascript", "js", "latex", "markdown", "svg"}
    | {"pinfo", "pinfo2", "who", "whos", "pwd", "history", "tensorboard", "tensorflow_version"}
    | {"pdb", "debug", "xmode", "precision"}
    | {"pycat", "page", "pfile", "psource", "pdef", "pdoc", "who_ls", "lsmagic", "pprint"}
    | {"load", "autosave", "watermark", "colors", "gui", "dirs"}
)
_RUNNING_PYTHON = frozenset({"time", "timeit", "prun", "memit", "lprun", "capture"})
_CHANGING_FILES = frozenset({"writefile", "file", "cd", "env", "set_env"})
_SETTINGS = frozenset({"load_ext", "reload_ext", "autoreload", "aimport"})
_OPTION = re.compile(r"\s*-[a-zA-Z]\d*(\s+[\w.]+(?=\s+\S))?")


@dataclass(frozen=True)
class Magic:
    """One use of a magic. A shell escape has the name "!"."""

    name: str
    line: str  # What follows the name.
    code: list[ast.stmt] = field(default_factory=list)  # The Python that it runs.

    @property
    def is_shell(self) -> bool:
        """Whether it runs a shell command."""
        return self.name in SHELL_MAGICS

    @property
    def shows(self) -> bool:
        """Whether it only shows something, or sets how things are shown."""
        return self.name in _SHOWING

    @property
    def changes_files(self) -> bool:
        """Whether it writes a file, or changes the working folder or the environment."""
        return self.name in _CHANGING_FILES

    @property
    def is_unknown(self) -> bool:
        """Whether it is on none of our lists, and so may do anything, as `%run` does."""
        is_listed = self.is_shell or self.shows or self.changes_files or self.name in _SETTINGS
        return not is_listed and not self.code


def _python_run_by(line: str, body: str) -> list[ast.stmt]:
    """Return the code that a magic runs, past any options, as in `%timeit -n 3 f()`."""
    while True:
        with suppress(SyntaxError, ValueError):
            return ast.parse(f"{line.strip()}\n{body}").body
        option = _OPTION.match(line)
        if not option:
            return []
        line = line[option.end() :]


def magic_in(call: ast.Call) -> Magic | None:
    """Return the magic or shell escape that IPython turned into this call, or None."""
    method = call.func
    if not isinstance(method, ast.Attribute) or ast.unparse(method.value) != "get_ipython()":
        return None
    texts = [node.value for node in call.args if isinstance(node, ast.Constant)]
    words = [text for text in texts if isinstance(text, str)]
    if not words or len(words) != len(call.args):
        return None
    if method.attr in ("system", "getoutput"):
        return Magic("!", words[0])
    if method.attr not in ("run_line_magic", "run_cell_magic"):
        return None
    name, line, body = [*words, "", ""][:3]  # A line magic has no body.
    if name in _RUNNING_PYTHON:
        return Magic(name, line, _python_run_by(line, body))
    return Magic(name, line)
