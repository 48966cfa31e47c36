"""Define the `train` command, which has a subcommand for each training method.

A method's flags are the fields of its settings dataclass. typer reads flags from a function's
signature, so `_make_command` makes a function for each method, and gives it that signature.
"""

import inspect
import math
from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from typer import Context, Option, Typer

from connectx.tools.cli import flags
from connectx.tools.cli.terminal import show
from connectx.tools.display.report import Part, Summary, Table
from connectx.tools.training.methods import METHODS, train
from connectx.tools.training.run import CurvePoint, Training

app = Typer()
methods = Typer(help="Train a model, with checkpoints and a learning curve.")
app.add_typer(methods, name="train")

_ROWS_SHOWN = 60


def _curve_table(curve: list[CurvePoint]) -> Table:
    """Return evenly spaced points that end with the last; or every sweep, for `dp`."""
    names = list(dict.fromkeys(name for point in curve for name in point))
    spacing = 1 if "sweep" in names else max(math.ceil(len(curve) / _ROWS_SHOWN), 1)
    rows = []
    for point in reversed(curve[::-spacing]):
        values = [point.get(name, "") for name in names]
        rows.append([f"{value:.4g}" if isinstance(value, float) else value for value in values])
    return Table(names, rows)


def _report(training: Training, agent: str | None) -> Summary:
    parts: list[Part] = [_curve_table(training.curve)]
    parts += [f"{name.replace('_', ' ')}: {value}" for name, value in training.summary.items()]
    parts.append(
        f"Wrote {training.path} in {training.seconds:.1f} s, and its curve as .csv and .png"
    )
    if agent and not training.path.name.endswith(".labels.npz"):
        parts.append(f"It plays as {agent}:model={training.path}")
    values = {"path": str(training.path), "seconds": training.seconds, **training.summary}
    return Summary(parts, {**values, "curve": training.curve})


def _parameter_for(setting: Field[Any], setting_type: Any) -> inspect.Parameter:
    # `lambda` is a keyword of Python, so its field has another name.
    spellings = ["--lambda", "--lam"] if setting.name == "lam" else []
    return inspect.Parameter(
        setting.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=setting.default,
        annotation=Annotated[setting_type, Option(*spellings, help=setting.metadata["about"])],
    )


def _make_command(name: str) -> Callable[..., None]:
    method = METHODS[name]

    def command(
        context: Context,
        *,
        output: Annotated[Path, Option("--output", "-o")] = Path("models", f"{name}.npz"),
        resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint.")] = False,
        rows: flags.Rows = None,
        columns: flags.Columns = None,
        inarow: flags.Inarow = None,
        game: flags.GameName = None,
        as_json: flags.Json = False,
        **options: Any,
    ) -> None:
        has_board_flags = any(flag is not None for flag in (rows, columns, inarow, game))
        board = flags.board_of(rows, columns, inarow, game) if has_board_flags else None
        # Only what was typed is passed on, so that `--resume` takes the rest from the checkpoint.
        typed = flags.given_in(context)
        given = {option: value for option, value in options.items() if option in typed}
        training = train(name, output, board=board, resume=resume, **given)
        show(_report(training, method.agent), as_json)

    # Replace `**options` in the signature by the method's own settings.
    *parameters, _ = inspect.signature(command).parameters.values()
    types = get_type_hints(method.settings)
    for setting in fields(method.settings):
        parameters.append(_parameter_for(setting, types[setting.name]))
    vars(command)["__signature__"] = inspect.Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


for _name, _method in METHODS.items():
    methods.command(_name, help=_method.description)(_make_command(_name))
