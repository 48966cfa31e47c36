"""Gathers the commands, and turns each kind of failure into one line and an exit code."""

from __future__ import annotations

import io
import os
import sys
from typing import Any

import typer

from connectx import __version__
from connectx.agents.rules.errors import InputError, notify
from connectx.tools.cli import analysis, data_and_benchmarks, matches, play, submitting, training
from connectx.tools.runner.kaggle_referee import leave_out_other_games
from connectx.tools.upload.client import UploadError

# typer had click's exceptions until it took them in as its own.
_UsageError: Any = next(c for c in typer.BadParameter.__mro__[::-1] if hasattr(c, "format_message"))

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


for _module in (submitting, matches, analysis, play, training, data_and_benchmarks):
    app.add_typer(_module.app)


def _fail(message: str, code: int) -> int:
    notify(" ".join(message.splitlines()))
    return code


def main(arguments: list[str] | None = None) -> int:
    """Exit 0: done. 1: a check or an upload failed. 2: bad input."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    leave_out_other_games()
    try:
        return int(app(arguments or ["--help"], prog_name="connectx", standalone_mode=False) or 0)
    except InputError as error:
        return _fail(str(error), 2)
    except _UsageError as error:
        return _fail(error.format_message(), 2)
    except UploadError as error:
        return _fail(str(error), 1)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _fail(str(error), 2)


if __name__ == "__main__":
    sys.exit(main())
