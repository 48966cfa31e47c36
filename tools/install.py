"""Set up .venv with only what is needed: `python tools/install.py [EXTRA ...]`.

kaggle-environments declares over a hundred packages, for its other games. Its ConnectX needs two,
so it is installed without the rest. uv does the installing, with pip's settings, because it is
several times as quick. Where it cannot, pip does. This file runs on the standard library alone.
"""

from __future__ import annotations

import ast
import os
import re
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
REFEREE = "kaggle-environments"
REFEREE_NEEDS = ["jsonschema>=3.0.1", "requests>=2.25.1"]
# uv reads none of pip's settings. It has flags of the same name for these.
_SETTINGS_FOR_UV = {"index-url", "extra-index-url", "find-links", "constraint", "trusted-host"}
# These do not change what is installed, or where from. Any other setting leaves the work to pip.
_HARMLESS_SETTINGS = {
    "break-system-packages",
    "cache-dir",
    "cert",  # uv takes this one from its environment.
    "default-timeout",
    "disable-pip-version-check",
    "no-cache-dir",
    "progress-bar",
    "retries",
    "root-user-action",
    "timeout",
}
# Compiling every installed file takes longer than all else, so only those in use are compiled.
_WRITE_BYTECODE = """
import connectx.tools.cli.__main__
from connectx.tools.cli import analysis, improving, matches, play, submitting
import connectx.tools.workers.runner_process, connectx.tools.runner.kaggle_referee as referee
referee.leave_out_other_games()
referee.environment({}, 0)
"""
# The champion's kernels, of which one is the solver. No later command waits for them.
_COMPILE_KERNELS = """
from contextlib import suppress
from connectx.agents.registry import make_player
from connectx.agents.rules.board import STANDARD
from connectx.tools.compiler.code_cache import CompilerError, compile_kernels
with suppress(CompilerError):
    compile_kernels(variant.name for variant in make_player("champion").kernels(STANDARD))
"""

Command = list[str]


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


def pip_settings(listing: str) -> dict[str, str]:
    """Return the settings of `pip install`, from the output of `pip config list`."""
    settings = {}
    for section in ("global", "install", ":env:"):  # As in pip, the later ones win.
        for name, value in re.findall(rf"^{section}\.([\w-]+)=(.*)$", listing, re.MULTILINE):
            settings[name] = ast.literal_eval(value)
    return settings


def uv_flags(settings: dict[str, str]) -> list[str] | None:
    """Return the flags with which uv installs what pip would, or None if there are none."""
    flags = ["--index-strategy=unsafe-best-match"]  # Like pip, take the best version of any index.
    for name, values in settings.items():
        if name in _SETTINGS_FOR_UV:
            flags += [f"--{name}={value}" for value in values.split()]
        elif name not in _HARMLESS_SETTINGS:
            return None
    return flags


def _pip() -> Command:
    """Return the command for pip. This Python's own is preferred: a new one takes seconds."""
    outer = [sys.executable, "-m", "pip", "--python", str(PYTHON)]
    if subprocess.run([*outer, "--version"], capture_output=True).returncode == 0:
        return outer
    subprocess.run([PYTHON, "-m", "ensurepip"], check=True, stdout=subprocess.DEVNULL)
    return [str(PYTHON), "-m", "pip"]


def _install_with_uv(with_dependencies: list[str], without_dependencies: list[str]) -> bool:
    """Return whether uv could be had, and installed all."""
    pip = [sys.executable, "-m", "pip"]
    listing = subprocess.run([*pip, "config", "list"], capture_output=True, text=True)
    settings = pip_settings(listing.stdout)
    flags = uv_flags(settings)
    if listing.returncode != 0 or flags is None:
        return False
    env = dict(os.environ)
    if "cert" in settings:
        env["SSL_CERT_FILE"] = settings["cert"]
    with tempfile.TemporaryDirectory(dir=ENVIRONMENT) as folder:
        if not shutil.which("uv"):
            fetch_uv = [*pip, "install", "--only-binary=uv", f"--target={folder}", "uv"]
            subprocess.run(fetch_uv, capture_output=True)
        uv = shutil.which("uv") or shutil.which("uv", path=Path(folder, "bin"))
        if not uv:
            return False
        install = [uv, "pip", "install", "--quiet", f"--python={PYTHON}", *flags]
        # Named on the command line, connectx would be built afresh by each command.
        editable = Path(folder, "editable.txt")
        editable.write_text(f"--editable {ROOT.as_uri()}\n")
        first = [*install, *with_dependencies]
        second = [*install, "--no-deps", *without_dependencies, f"--requirement={editable}"]
        # uv locks the folder that it installs into. So, beside the first command, the second goes
        # to a scratch folder. That fills uv's cache, from which it is then installed at once.
        prefetch = [*second, f"--target={Path(folder, 'prefetched')}"]
        return _run_together([first, prefetch], env) and _run_together([second], env)


def _install_with_pip(with_dependencies: list[str], without_dependencies: list[str]) -> bool:
    """Return whether pip installed all."""
    install = [*_pip(), "install", "--quiet", "--no-compile", "--no-warn-conflicts"]
    first = [*install, *with_dependencies]
    second = [*install, "--no-deps", *without_dependencies, "--editable", str(ROOT)]
    return _run_together([first, second], dict(os.environ))  # They have no package in common.


def _run_together(commands: list[Command], env: dict[str, str]) -> bool:
    """Run the commands side by side, and return whether all succeeded."""
    try:
        processes = [subprocess.Popen(command, env=env) for command in commands]
    except OSError:
        return False
    exit_codes = [process.wait() for process in processes]
    return not any(exit_codes)


def main(extras: list[str]) -> None:
    """Create the environment if it is missing, and install connectx with `extras` into it."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("connectx needs Python 3.11 or later")
    with_dependencies, without_dependencies = requirements(extras)
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, symlinks=os.name != "nt")
    print(f"Installing into {ENVIRONMENT}", flush=True)
    if not _install_with_uv(with_dependencies, without_dependencies):
        print("Installing with pip, which is slower than uv", flush=True)
        if not _install_with_pip(with_dependencies, without_dependencies):
            sys.exit("the installation failed")
    print("Compiling the champion and its solver", flush=True)
    env = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    warm_ups = [[str(PYTHON), "-c", script] for script in (_WRITE_BYTECODE, _COMPILE_KERNELS)]
    if not _run_together(warm_ups, env):
        sys.exit("connectx was installed, but it cannot be imported")


if __name__ == "__main__":
    main(sys.argv[1:])
