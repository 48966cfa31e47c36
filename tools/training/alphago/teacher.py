"""Games between two copies of any agent, as examples to imitate."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.loading.agent import Agent
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.referee import Game
from connectx.tools.matches.schedule import play_all
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.training.alphago.examples import Examples, packed
from connectx.tools.training.run import Row, Trainer
from connectx.tools.workers.pool import Pool

_GAMES_A_ROUND = 2000
# Random openings of several lengths, so that even a teacher with no chance in it varies.
_OPENINGS = (2, 3, 5, 8)


@dataclass(frozen=True)
class TeacherSettings:
    teacher: str
    content: str  # The digest of its files.
    games: int
    seed: int


def _examples(board: Board, game: Game, opening: int) -> Examples:
    positions = list(accumulate(game.moves, Position.play, initial=Position(board)))[opening:-1]
    seats = np.arange(opening, len(game.moves)) % 2
    results = np.where(seats == game.winner, 1.0, -1.0) * (game.winner is not None)
    results = results + (np.nan if game.forfeit else 0)
    moves = np.array(game.moves[opening:])
    return Examples.of_moves(board, packed(board, positions), moves, np.ones(len(moves)), results)


class Recorder(Trainer):
    kind, version = "teacher-games", 2

    def __init__(self, board: Board, settings: TeacherSettings, teacher: Agent, pool: Pool) -> None:
        self.board, self.settings, self._teacher, self._pool = board, settings, teacher, pool
        self.rounds = -(-settings.games // _GAMES_A_ROUND)
        self.state: dict[str, Array] = {}

    def learn(self, round_number: int) -> Row:
        first = round_number * _GAMES_A_ROUND
        games = range(first, min(first + _GAMES_A_ROUND, self.settings.games))
        openings = [
            min(plies, self.board.cells // 5, 2 * self.board.inarow - 4) for plies in _OPENINGS
        ]
        seats, rules = (self._teacher, self._teacher), GameSettings(self.board)
        # Odd numbers would repeat an opening with the seats swapped, which here changes nothing.
        work = [
            (
                Pairing(seats, rules, self.settings.seed, max(plies, 0)),
                [2 * n for n in games[index :: len(openings)]],
            )
            for index, plies in enumerate(openings)
        ]
        with closing(play_all(self._pool, work)) as played:
            found = sorted(played, key=lambda item: item[:2])
        if all(game.forfeit for _, _, game in found):
            raise InputError(
                f"the teacher forfeits every game: {found[0][2].detail.splitlines()[-1]}"
            )
        examples = [Examples.from_arrays(self.state, "games")] if self.state else []
        examples += [
            _examples(self.board, game, work[index][0].openings) for index, _, game in found
        ]
        self.state = Examples.joined(examples).arrays("games")
        return {"games": games.stop, "positions": len(self.state["games_positions"])}
