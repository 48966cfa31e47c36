"""Check what needs no game: how a file is saved, and what it imports.

`check` calls these before and after the validation games, and `build` checks imports with them.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Mapping
from pathlib import PurePosixPath

from connectx.agents.rules.errors import InputError
from connectx.tools.checking.findings import Finding, Kind
from connectx.tools.loading.python_source import Import, imports_in, parse_source
from connectx.tools.loading.python_version import require_runners_python
from connectx.tools.runner.binaries import is_binary, why_unloadable
from connectx.tools.runner.specification import AVAILABLE, BROKEN
from connectx.tools.storage.files import wide_encoding


def unreadable(name: str, data: bytes) -> Finding | None:
    """Return why Kaggle could not even compile the file, or None if it could."""
    if wide_encoding(data):
        return Finding(Kind.WIDE_ENCODING, name)
    try:
        source = data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        return Finding(Kind.NOT_UTF_8, f"{name}, line {line}")
    if source.startswith("\ufeff"):
        return Finding(Kind.BYTE_ORDER_MARK, f"{name}, line 1")
    try:
        parse_source(source, name)
    except InputError as error:
        has_a_magic = re.search(r"^\s*[%!]", source, re.MULTILINE)
        kind = Kind.NOTEBOOK_COMMAND if has_a_magic else Kind.SYNTAX
        return Finding(kind, facts={"error": error})
    try:
        require_runners_python(source, name)
    except InputError as error:
        return Finding(Kind.NEWER_PYTHON, facts={"error": error})
    return None


def unpromised_imports(imports: Iterable[tuple[str, Import]], supplied: set[str]) -> list[Finding]:
    """Return a warning for each imported package that Kaggle may not have.

    `imports` holds (file name, import). Packages that are `supplied` do not count, nor do imports
    whose failure is caught.
    """
    findings: dict[str, Finding] = {}
    for file, found in imports:
        library = found.package
        if library in AVAILABLE or library in supplied or found.optional:
            continue
        kind = Kind.BROKEN_IMPORT if library in BROKEN else Kind.UNPROMISED_IMPORT
        finding = Finding(kind, f"{file}, line {found.line}", {"library": library})
        findings.setdefault(library, finding)
    return list(findings.values())


def unpromised_in_files(files: Mapping[str, bytes], main: str) -> list[Finding]:
    """Return a warning for each package that `main` imports, and Kaggle may not have."""
    # A library may lie anywhere in an archive, since the agent can add to its own path.
    own = {part.partition(".")[0] for place in files for part in PurePosixPath(place).parts}
    imports = list(imports_in(ast.parse(files[main].decode())))
    findings = unpromised_imports(((main, found) for found in imports), own)
    guarded = [found for found in imports if found.package == "numba" and found.optional]
    if guarded:
        findings.append(Finding(Kind.WITHOUT_NUMBA, f"{main}, line {guarded[0].line}"))
    return findings


def unloadable_binaries(files: Mapping[str, bytes]) -> list[Finding]:
    """Return a warning for each compiled library that the runner could not load."""
    findings = []
    for place in filter(is_binary, files):
        if reason := why_unloadable(place, files[place], files):
            findings.append(Finding(Kind.UNFIT_BINARY, facts={"file": place, "reason": reason}))
    return findings
