"""Users' Python files: reading them as Python would, and finding the local modules they import."""

from __future__ import annotations

import ast
import re
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.machinery import PathFinder
from importlib.util import decode_source
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.storage.files import MEGABYTE, read_bytes, unify_newlines, wide_encoding

MAX_FILE_BYTES = 100 * MEGABYTE
MAX_MODULES = 2000


@dataclass(frozen=True)
class Import:
    name: str  # Absolute. For `from a import b`, both `a` and `a.b` are listed.
    line: int
    optional: bool  # Inside a `try` that catches its failure.


@dataclass(frozen=True)
class Module:
    path: Path
    source: str
    is_package: bool


def split_function(text: str) -> tuple[Path, str | None]:
    """`my.py:act` as (my.py, "act")."""
    match = re.fullmatch(r"(.+\.\w+):(\w+)", text, re.DOTALL)
    if match and not Path(text).exists():
        return Path(match[1]).expanduser(), match[2]
    return Path(text).expanduser(), None


def read_source(path: Path) -> str:
    """The text of a Python file, by its byte-order mark or declared encoding."""
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        encoding = wide_encoding(data)
        text = data.decode(encoding) if encoding else decode_source(data.replace(b"\r\r\n", b"\n"))
    except (SyntaxError, UnicodeError, LookupError):
        fix = "save it as UTF-8, or declare its encoding on line 1"
        raise InputError(f"{path} is not in UTF-8, or is not Python: {fix}") from None
    return unify_newlines(text.lstrip("\ufeff").rstrip("\x1a"))


def parse_source(source: str, path: Path | str) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, str(path))
            compile(tree, str(path), "exec", dont_inherit=True)  # Some errors show only here.
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno or 1}: syntax error: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"{path} is not Python that can be compiled: {error}") from None
    return tree


def _never_runs(test: ast.expr) -> bool:
    text = ast.unparse(test)
    return text.endswith("TYPE_CHECKING") or text in (
        "__name__ == '__main__'",
        "'__main__' == __name__",
    )


def _catches_import_error(node: ast.Try) -> bool:
    caught = " ".join(ast.unparse(h.type) if h.type else "Exception" for h in node.handlers)
    return bool(re.search("ImportError|ModuleNotFoundError|Exception", caught))


def _imported_names(node: ast.AST, package: str) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        base = _absolute("." * node.level + (node.module or ""), package)
        return [base, *(f"{base}.{alias.name}".lstrip(".") for alias in node.names)]
    if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
        called = getattr(node.func, "attr", getattr(node.func, "id", ""))
        if called in ("import_module", "__import__") and isinstance(node.args[0].value, str):
            return [_absolute(node.args[0].value, package)]
    return []


def _absolute(name: str, package: str) -> str:
    level = len(name) - len(name.lstrip("."))
    parents = package.split(".") if level else []
    return ".".join(filter(None, [*parents[: max(len(parents) + 1 - level, 0)], name[level:]]))


def imports_in(tree: ast.AST, package: str = "") -> Iterator[Import]:
    """Every import that can run when the module is imported or its functions are called."""
    stack = [(tree, False)]
    while stack:
        node, optional = stack.pop()
        for name in filter(None, _imported_names(node, package)):
            yield Import(name, getattr(node, "lineno", 0), optional)
        skipped = isinstance(node, ast.If) and _never_runs(node.test)
        children = (
            node.orelse if isinstance(node, ast.If) and skipped else ast.iter_child_nodes(node)
        )
        guarded = node.body if isinstance(node, ast.Try) and _catches_import_error(node) else []
        stack += [(child, optional or child in guarded) for child in reversed(list(children))]


@dataclass
class Project:
    """An agent file, and the local modules that it can come to import."""

    root: Path
    main: str
    modules: dict[str, Module] = field(default_factory=dict)
    outside: list[tuple[Path, Import]] = field(default_factory=list)

    @staticmethod
    def around(path: Path) -> Project:
        source, path = read_source(path), path.absolute()
        root, parents = path.parent, list[str]()
        while (root / "__init__.py").is_file() and root.name.isidentifier():
            root, parents = root.parent, [root.name, *parents]
        stem = re.sub(r"\W", "_", path.stem)
        if not parents and (stem in sys.stdlib_module_names or _is_installed(stem, root)):
            stem += "_agent"  # The file must not take the place of a module that it imports.
        is_package = bool(parents) and stem == "__init__"
        project = Project(root, ".".join(parents if is_package else [*parents, stem]))
        project.modules[project.main] = Module(path, source, is_package)
        project._follow([path.parent, root])
        return project

    def _follow(self, folders: list[Path]) -> None:
        self._add(self.main, folders)
        done: set[str] = set()
        while pending := [name for name in self.modules if name not in done]:
            if len(self.modules) > MAX_MODULES:
                raise InputError(f"the agent imports more than {MAX_MODULES} local modules")
            for name in pending:
                done.add(name)
                module = self.modules[name]
                package = name if module.is_package else name.rpartition(".")[0]
                for found in imports_in(parse_source(module.source, module.path), package):
                    if not self._add(found.name, folders):
                        self.outside.append((module.path, found))

    def _add(self, name: str, folders: list[Path]) -> bool:
        """Add `name` and its parents. Returns whether its first part is local."""
        parts = name.split(".")
        if parts[0] in sys.stdlib_module_names or parts[0] == "connectx":
            return False
        for depth, part in enumerate(parts, start=1):
            dotted = ".".join(parts[:depth])
            if part == "*":  # `__all__` may name any module of the package.
                for file in sorted(folders[0].glob("[!_]*.py")):
                    self._add(name.replace("*", file.stem), folders)
            module = self.modules.get(dotted) or _locate(part, folders, top=depth == 1)
            if module is None:
                return depth > 1
            self.modules[dotted] = module
            if not module.is_package:
                break
            folders = [module.path.parent]
        return True

    def files(self) -> dict[str, str]:
        """Each source by its path below the root."""
        return {self.place(module): module.source for module in self.modules.values()}

    def place(self, module: Module) -> str:
        return module.path.relative_to(self.root).as_posix()


def _is_installed(name: str, folder: Path) -> bool:
    elsewhere = [entry for entry in sys.path if Path(entry).resolve() != folder.resolve()]
    spec = PathFinder.find_spec(name, elsewhere)
    return spec is not None and spec.origin is not None


def _locate(name: str, folders: list[Path], *, top: bool) -> Module | None:
    for folder in folders:
        init, file = folder / name / "__init__.py", folder / f"{name}.py"
        if init.is_file():
            return Module(init, read_source(init), is_package=True)
        if file.is_file():
            return Module(file, read_source(file), is_package=False)
        if init.parent.is_dir() and not (top and _is_installed(name, folder)):
            return Module(init, "", is_package=True)
    return None
