"""Set up .venv with only what is needed: `python tools/install.py [EXTRA ...]`.

kaggle-environments declares over a hundred packages, for its other games. Its ConnectX needs two,
so it is installed without the rest. This file runs on the standard library alone.
"""

from __future__ import annotations

import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
REFEREE = "kaggle-environments"
REFEREE_NEEDS = ["jsonschema>=3.0.1", "requests>=2.25.1"]
# Compiling every installed file takes longer than all else, so only those in use are compiled.
_WARM_UP = """
import connectx.tools.cli.__main__, connectx.tools.compiler.emit
from connectx.tools.cli import analysis, improving, matches, play, submitting
import connectx.tools.workers.runner_process, connectx.tools.runner.kaggle_referee as referee
referee.leave_out_other_games()
referee.environment({}, 0)
"""


def requirements(extras: list[str]) -> tuple[list[str], list[str]]:
    """Return the packages to install with their dependencies, and those to install without."""
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    wanted = project["dependencies"] + REFEREE_NEEDS
    pending = list(extras)
    for extra in pending:
        if extra not in project["optional-dependencies"]:
            sys.exit(f"unknown extra {extra!r}: pyproject.toml lists them")
        for item in project["optional-dependencies"][extra]:
            if other_extras := re.fullmatch(r"connectx\[(.*)\]", item):
                pending.extend(other_extras[1].split(","))
            else:
                wanted.append(item)
    without_dependencies = [item for item in wanted if item.startswith(REFEREE)]
    with_dependencies = [item for item in wanted if item not in without_dependencies]
    return with_dependencies, without_dependencies


def _pip() -> list[str]:
    """Return the command for pip. This Python's own is preferred: a new one takes seconds."""
    outer = [sys.executable, "-m", "pip", "--python", str(PYTHON)]
    if subprocess.run([*outer, "--version"], capture_output=True).returncode == 0:
        return outer
    subprocess.run([PYTHON, "-m", "ensurepip"], check=True, stdout=subprocess.DEVNULL)
    return [str(PYTHON), "-m", "pip"]


def main(extras: list[str]) -> None:
    """Create the environment if it is missing, and install connectx with `extras` into it."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("connectx needs Python 3.11 or later")
    with_dependencies, without_dependencies = requirements(extras)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, symlinks=os.name != "nt")
    install = [*_pip(), "install", "--quiet", "--no-compile", "--no-warn-conflicts"]
    commands = [
        [*install, *with_dependencies],
        [*install, "--no-deps", *without_dependencies, "--editable", str(ROOT)],
    ]
    print(f"Installing into {ENVIRONMENT}", flush=True)
    # The two have no package in common, so they can run side by side.
    processes = [subprocess.Popen(command) for command in commands]
    exit_codes = [process.wait() for process in processes]
    if any(exit_codes):
        sys.exit("the installation failed")
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    subprocess.run([PYTHON, "-c", _WARM_UP], env=env, check=True)


if __name__ == "__main__":
    main(sys.argv[1:])
