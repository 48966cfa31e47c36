"""The base of every agent that plays from a model file."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from connectx.agents.players.model import Model, shared_model, shipped_model
from connectx.agents.players.options import option
from connectx.agents.players.player import Player
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError


@dataclass(kw_only=True)
class Trained(Player):
    kind: ClassVar[str]
    shipped: ClassVar[str]
    """The file in `agents/data` that serves when no `model` is given."""
    needs: ClassVar[tuple[str, ...]]
    fallback: ClassVar[str] = "simple moves"

    model: str | None = option(None, "a file made by `connectx train`")

    @cached_property
    def trained(self) -> Model:
        if self.model is None:
            return shipped_model(self.shipped, self.kind)
        model = shared_model(self.model, self.kind, self.needs)
        if not self.is_sound(model):
            raise InputError(f"{self.model} is damaged: its arrays do not fit together")
        return model

    def is_sound(self, model: Model) -> bool:
        """Whether the arrays have the shapes that compiled code, which checks none, relies on."""
        return True

    def misfit(self, board: Board) -> str | None:
        if self.trained.board == board:
            return None
        name = self.model or f"the shipped {self.kind} model"
        return f"{name} is for {self.trained.board}, and does not fit {board}"

    def advice(self, board: Board) -> str:
        sizes = " ".join(f"--{name} {size}" for name, size in board.config().items())
        flags = sizes if board.gravity else "--game tictactoe"
        method = "value-iteration" if self.kind == "dp" else self.kind
        fix = f"run `connectx train {method} {flags}`, and pass its file as model=FILE"
        return (
            f"{self.misfit(board)}: playing without it, so results are for {self.fallback}; {fix}"
        )
