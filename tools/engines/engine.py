"""Define `Engine`, the record of a user's `@njit` functions as they were compiled for a build."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class FunctionReport:
    """Whether one `@njit` function runs compiled in the built file.

    Attributes:
        name: The function's name.
        place: The file and line of the function, or of what keeps it from being compiled.
        obstacle: Why it runs as plain Python, or "" if it is compiled.
        is_called_from_python: False if its machine code can serve only other compiled functions.
    """

    name: str
    place: str
    obstacle: str = ""
    is_called_from_python: bool = True


@dataclass(frozen=True)
class Engine:
    """The machine code of a user's `@njit` functions, before it is linked.

    Attributes:
        object_file: The code, in the ELF format. It is empty if nothing could be compiled.
        manifest: What is in it, as `agents.engines.manifest` defines.
        reports: One for each function that numba compiled in the trial.
        never_called: One for each function that it did not.
        error: Why nothing could be compiled, if that failed as a whole.
    """

    object_file: bytes = b""
    manifest: bytes = b""
    reports: tuple[FunctionReport, ...] = ()
    never_called: tuple[FunctionReport, ...] = ()
    error: str = ""
