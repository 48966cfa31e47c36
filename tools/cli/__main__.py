"""Gather the commands into one program, and run it.

`main` is what the `connectx` script calls. It turns each expected kind of failure into one line on
standard error and an exit code.
"""

from __future__ import annotations

import io
import os
import sys
from typing import Any

import typer

from connectx import __version__
from connectx.agents.native.compilers import CompileError
from connectx.agents.rules.errors import InputError, notify
from connectx.tools.cli import (
    analysis,
    data_and_benchmarks,
    improving,
    matches,
    play,
    submitting,
    training,
)
from connectx.tools.runner.kaggle_referee import leave_out_other_games
from connectx.tools.upload.client import UploadError

_EXIT_FAILED = 1
_EXIT_BAD_INPUT = 2
_EXIT_INTERRUPTED = 130

# The base class of usage errors is click's in some versions of typer, and typer's own in others.
_UsageError: Any = next(
    base for base in reversed(typer.BadParameter.__mro__) if hasattr(base, "format_message")
)

app = typer.Typer(
    help="Agents, a solver and tools for Kaggle's ConnectX competition.",
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(is_asked: bool) -> None:
    if is_asked:
        print(f"connectx {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


for _module in (submitting, matches, improving, analysis, play, training, data_and_benchmarks):
    app.add_typer(_module.app)


def _fail(message: str, code: int) -> int:
    notify(" ".join(message.splitlines()))
    return code


def main(arguments: list[str] | None = None) -> int:
    """Run the command in `arguments`, or else in `sys.argv`, and return its exit code.

    That is 0 for success, 1 if a check or an upload failed, 2 for bad input, and 130 for Ctrl-C.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    leave_out_other_games()
    try:
        exit_code = app(arguments or ["--help"], prog_name="connectx", standalone_mode=False)
        return int(exit_code or 0)
    except CompileError as error:  # The compiler's own lines stay as they are.
        notify(str(error))
        return _EXIT_BAD_INPUT
    except InputError as error:
        return _fail(str(error), _EXIT_BAD_INPUT)
    except _UsageError as error:
        return _fail(error.format_message(), _EXIT_BAD_INPUT)
    except UploadError as error:
        return _fail(str(error), _EXIT_FAILED)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", _EXIT_INTERRUPTED)
    except BrokenPipeError:
        # The reader, such as `head`, has gone. Python's last flush must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(str(error), _EXIT_BAD_INPUT)


if __name__ == "__main__":
    sys.exit(main())
