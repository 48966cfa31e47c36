"""Run the benchmarks on the machine code of a named CPU target (`connectx bench --target`).

At home, numba compiles for this machine, which may have instructions that Kaggle's runner lacks.
`running_as` makes the agents use the code that a built file holds for a target such as x86-64-v3.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from connectx.agents.kernels import accelerator, machine_code
from connectx.agents.kernels.cpu_features import TARGETS, runnable_targets
from connectx.agents.kernels.stored_code import NUMBA_VARIABLE
from connectx.agents.players.options import unknown_name_error
from connectx.agents.registry import PLAYERS, make_player
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.errors import InputError
from connectx.tools.compiler.code_cache import CompilerError, compile_kernels
from connectx.tools.loading.kernel_discovery import kernels_of
from connectx.tools.workers.scratch_folder import ScratchFolder

# These specs have kernels that no agent uses with its default options.
_VARIANTS = ("mcts:rollouts=plain", "mcts:rollouts=tactical", "alphago:simulations=0")


@contextmanager
def running_as(target: str | None) -> Iterator[None]:
    """Inside `with`, have the built-in agents run `target`'s code, here and in child processes.

    With no target, nothing changes.

    Raises:
        InputError: If the target is unknown, or its code cannot be made or run on this machine.
    """
    if target is None:
        yield
        return
    if target not in TARGETS:
        raise unknown_name_error("target", target, TARGETS)
    if target not in runnable_targets():
        raise InputError(f"this machine cannot run {target} code")
    try:
        players = [make_player(spec) for spec in (*PLAYERS, *_VARIANTS)]
        code = compile_kernels(kernels_of(players, STANDARD), [target])
    except CompilerError as error:
        raise InputError(f"no machine code could be made here: {error}") from None
    with ScratchFolder() as folder:
        (folder / machine_code.FILE_NAME).write_bytes(code)
        os.environ[machine_code.FILE_VARIABLE] = str(folder / machine_code.FILE_NAME)
        accelerator.forget()
        try:
            yield
        finally:
            del os.environ[machine_code.FILE_VARIABLE]
            accelerator.forget()


def solved_by_numba(target: str, file: Path) -> list[dict[str, Any]]:
    """Return the positions of `connectx solve --json`, run with numba compiling for `target`."""
    env = {name: value for name, value in os.environ.items() if name != machine_code.FILE_VARIABLE}
    flags = "--no-book", "--cold", "--json", f"--file={file}"
    with closing(ScratchFolder()) as scratch:
        env |= {NUMBA_VARIABLE: "1", "NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": ""}
        command = [sys.executable, "-P", "-m", "connectx", "solve", *flags]
        output, _ = scratch.start(command, env, stdout=subprocess.PIPE).communicate()
    return list(json.loads(output)["positions"])
