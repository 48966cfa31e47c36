"""Define the base class of every agent that plays from a model file.

It adds the option `model=FILE`, opens that file or the shipped one on first use, and tells the
user how to train another if the model is for a different board.
"""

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
    """A player with a model file. Each subclass sets these class attributes.

    Attributes:
        kind: The kind of model that it plays from.
        shipped: The file in `agents/data` that serves when no `model` is given.
        needs: The names of the arrays that the model must have.
        fallback: What it plays on a board that the model does not fit, in words.
    """

    kind: ClassVar[str]
    shipped: ClassVar[str]
    needs: ClassVar[tuple[str, ...]]
    fallback: ClassVar[str] = "simple moves"

    model: str | None = option(None, "a file made by `connectx train`")

    @cached_property
    def loaded_model(self) -> Model:
        """The model. Reading this raises InputError if the user's file is missing or damaged."""
        if self.model is None:
            return shipped_model(self.shipped, self.kind)
        model = shared_model(self.model, self.kind, self.needs)
        if not self.has_valid_shapes(model):
            raise InputError(f"{self.model} is damaged: its arrays do not fit together")
        return model

    def has_valid_shapes(self, model: Model) -> bool:
        """Return whether the arrays fit together. Compiled code checks no index, so this must."""
        return True

    def unsupported_reason(self, board: Board) -> str | None:
        """Return why the model cannot be used on `board`, or None if it can."""
        if self.loaded_model.board == board:
            return None
        name = self.model or f"the shipped {self.kind} model"
        return f"{name} is for {self.loaded_model.board}, and does not fit {board}"

    def unsupported_notice(self, board: Board) -> str:
        """Return the reason, with the command that trains a model for `board`."""
        if board.gravity:
            flags = " ".join(f"--{name} {size}" for name, size in board.config().items())
        else:
            flags = "--game tictactoe"
        method = "value-iteration" if self.kind == "dp" else self.kind
        effect = f"playing without it, so results are for {self.fallback}"
        fix = f"run `connectx train {method} {flags}`, and pass its file as model=FILE"
        return f"{self.unsupported_reason(board)}: {effect}; {fix}"
