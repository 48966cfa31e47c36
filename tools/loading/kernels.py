"""Names the compiled kernels that players can come to use."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

from connectx.agents.players.player import Player
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError


def kernels_of(players: Iterable[Player], board: Board) -> list[str]:
    names: list[str] = []
    for player in players if board.gravity else ():
        with suppress(InputError):  # Its model lies elsewhere, which the rehearsal will report.
            names += [variant.name for variant in player.kernels(board)]
    return names
