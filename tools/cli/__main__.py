"""Run the command that the user has named.

`main` is what the `connectx` script calls. It turns each expected kind of failure into one line on
standard error and an exit code. All else is imported late, so that `--help` is quick.
"""

from __future__ import annotations

import io
import os
import sys
from importlib import import_module
from typing import Any

import typer

from connectx import __version__
from connectx.tools.cli.commands import COMMANDS

_EXIT_FAILED = 1
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130

# The base class of usage errors is click's in some versions of typer, and typer's own in others.
_UsageError: Any = next(
    base for base in reversed(typer.BadParameter.__mro__) if hasattr(base, "format_message")
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"connectx {__version__}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def _app_for(arguments: list[str]) -> typer.Typer:
    """Return the program, with the command that `arguments` name. The others are only listed."""
    app = typer.Typer(
        callback=_options,
        help="Agents, a solver and tools for Kaggle's ConnectX competition.",
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    # Any option before a command ends the program, so a command that runs is the first argument.
    first = next((argument for argument in arguments if argument != "--"), "")
    if first in COMMANDS:
        from connectx.tools.runner.kaggle_referee import leave_out_other_games

        leave_out_other_games()
        app.add_typer(import_module(f"connectx.tools.cli.{COMMANDS[first].module}").app)
    else:
        for name, command in COMMANDS.items():
            app.command(name, short_help=command.summary)(lambda: None)
    return app


def _report(error: BaseException) -> int:
    """Give the notice of an expected failure, and return its exit code. Raise any other."""
    from connectx.agents.native.compilers import CompileError
    from connectx.agents.rules.errors import InputError, notify
    from connectx.tools.upload.client import UploadError

    if isinstance(error, CompileError):  # The compiler's own lines stay as they are.
        notify(str(error))
        return _EXIT_BAD_INPUT
    if isinstance(error, KeyboardInterrupt | typer.Abort):
        notify("interrupted")
        return _EXIT_INTERRUPTED
    if not isinstance(error, (InputError, UploadError, OSError, _UsageError)):
        raise error
    message = error.format_message() if isinstance(error, _UsageError) else str(error)
    notify(" ".join(message.splitlines()))
    return _EXIT_FAILED if isinstance(error, UploadError) else _EXIT_BAD_INPUT


def main(arguments: list[str] | None = None) -> int:
    """Run the command in `arguments`, or else in `sys.argv`, and return its exit code.

    That is 0 for success, 1 if a check or an upload failed, 2 for bad input, and 130 for Ctrl-C.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        app = _app_for(arguments)
        exit_code = app(arguments or ["--help"], prog_name="connectx", standalone_mode=False)
        return int(exit_code or 0)
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python's last flush must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (Exception, KeyboardInterrupt) as error:
        return _report(error)


if __name__ == "__main__":
    sys.exit(main())
