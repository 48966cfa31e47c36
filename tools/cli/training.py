"""train: one sub-command for each method, whose flags are the fields of its settings."""

import inspect
from collections.abc import Callable
from dataclasses import Field, fields
from pathlib import Path
from typing import Annotated, Any, get_type_hints

from typer import Context, Option, Typer

from connectx.tools.cli import flags
from connectx.tools.cli.terminal import show
from connectx.tools.display.report import Part, Summary, Table
from connectx.tools.training.methods import METHODS, train
from connectx.tools.training.run import Training

app = Typer()
methods = Typer(help="Train a model, with checkpoints and a learning curve.")
app.add_typer(methods, name="train")

_ROWS_SHOWN = 60


def _report(training: Training, agent: str | None) -> Summary:
    names = list(dict.fromkeys(name for row in training.curve for name in row))
    every = -(-len(training.curve) // _ROWS_SHOWN) if "sweep" not in names else 1
    cells = [
        [row.get(name, "") for name in names] for row in training.curve[:: -max(every, 1)][::-1]
    ]
    rows = [[f"{cell:.4g}" if isinstance(cell, float) else cell for cell in row] for row in cells]
    parts: list[Part] = [Table(names, rows)]
    parts += [f"{name.replace('_', ' ')}: {value}" for name, value in training.summary.items()]
    parts.append(
        f"Wrote {training.path} in {training.seconds:.1f} s, and its curve as .csv and .png"
    )
    if agent and not training.path.name.endswith(".labels.npz"):
        parts.append(f"It plays as {agent}:model={training.path}")
    found = {"path": str(training.path), "seconds": training.seconds, **training.summary}
    return Summary(parts, {**found, "curve": training.curve})


def _flag(item: Field[Any], kind: Any) -> inspect.Parameter:
    spellings = {"lam": ["--lambda", "--lam"]}.get(item.name, [])
    annotation = Annotated[kind, Option(*spellings, help=item.metadata["about"])]
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(item.name, keyword, default=item.default, annotation=annotation)


def _command(name: str) -> Callable[..., None]:
    method = METHODS[name]

    def command(
        context: Context,
        output: Annotated[Path, Option("--output", "-o")] = Path("models", f"{name}.npz"),
        resume: Annotated[bool, Option("--resume", help="Go on from the checkpoint.")] = False,
        rows: flags.Rows = None,
        columns: flags.Columns = None,
        inarow: flags.Inarow = None,
        game: flags.GameName = None,
        as_json: flags.Json = False,
        **options: Any,
    ) -> None:
        is_chosen = any(flag is not None for flag in (rows, columns, inarow, game))
        board = flags.board_of(rows, columns, inarow, game) if is_chosen else None
        typed = flags.given_in(context)
        given = {option: value for option, value in options.items() if option in typed}
        show(
            _report(train(name, output, board=board, resume=resume, **given), method.agent), as_json
        )

    kinds = get_type_hints(method.settings)
    own = [_flag(item, kinds[item.name]) for item in fields(method.settings)]
    *shared, _ = inspect.signature(command).parameters.values()
    vars(command)["__signature__"] = inspect.Signature([*shared, *own])
    command.__annotations__ = {item.name: item.annotation for item in [*shared, *own]}
    return command


for _name, _method in METHODS.items():
    methods.command(_name, help=_method.about)(_command(_name))
