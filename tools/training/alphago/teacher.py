"""Record games between two copies of a teacher agent, as examples to imitate.

A teacher stands in for the solver on boards that are too large to solve, or when `--teacher` names
one. Each of its moves becomes a policy target, with the game's result as the value target.
"""

from __future__ import annotations

import math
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
from connectx.tools.matches.openings import Openings
from connectx.tools.matches.referee import Game
from connectx.tools.matches.schedule import play_all
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.training.alphago.examples import Examples, packed
from connectx.tools.training.run import CurvePoint, Trainer, games_of_round
from connectx.tools.workers.pool import Pool

_GAMES_PER_ROUND = 2000
# Random openings of several lengths, so that even a teacher with no chance in it varies.
_OPENING_PLIES = (2, 3, 5, 8)


@dataclass(frozen=True)
class TeacherSettings:
    """These settings decide the games, and are saved with them."""

    teacher: str
    content: str  # The digest of its files.
    games: int
    seed: int


class Recorder(Trainer):
    """A job that gathers games. It is a `Trainer` so that it has checkpoints and can resume."""

    kind = "teacher-games"
    version = 2

    def __init__(self, board: Board, settings: TeacherSettings, teacher: Agent, pool: Pool) -> None:
        self.board = board
        self.settings = settings
        self.rounds = math.ceil(settings.games / _GAMES_PER_ROUND)
        self.state: dict[str, Array] = {}
        self._teacher = teacher
        self._pool = pool

    def learn(self, round_number: int) -> CurvePoint:
        """Record a round of games. Raise `InputError` if the teacher forfeits them all."""
        games = games_of_round(round_number, _GAMES_PER_ROUND, self.settings.games)
        pairings = [self._pairing(plies) for plies in _OPENING_PLIES]
        work = []
        for index, pairing in enumerate(pairings):
            # An odd number would repeat an opening with the seats swapped, which changes nothing.
            game_numbers = [2 * game for game in games[index :: len(pairings)]]
            work.append((pairing, game_numbers))
        with closing(play_all(self._pool, work)) as results:
            played = sorted(results, key=lambda result: result[:2])  # By pairing, then by number.
        if all(game.forfeit for _, _, game in played):
            _, _, first_game = played[0]
            reason = first_game.detail.splitlines()[-1]
            raise InputError(f"the teacher forfeits every game: {reason}")

        examples = [Examples.from_arrays(self.state, "games")] if self.state else []
        for index, _, game in played:
            examples.append(_examples_of(self.board, game, pairings[index].openings.plies))
        self.state = Examples.joined(examples).arrays("games")
        return {"games": games.stop, "positions": len(self.state["games_positions"])}

    def _pairing(self, opening_plies: int) -> Pairing:
        """Pair the teacher with itself. On a small board the random opening is cut short."""
        longest_opening = min(self.board.cells // 5, 2 * self.board.inarow - 4)
        plies = max(min(opening_plies, longest_opening), 0)
        agents = (self._teacher, self._teacher)
        return Pairing(agents, GameSettings(self.board), self.settings.seed, Openings(plies))


def _examples_of(board: Board, game: Game, opening_plies: int) -> Examples:
    """Return an example for each move after the opening."""
    all_positions = list(accumulate(game.moves, Position.play, initial=Position(board)))
    positions = packed(board, all_positions[opening_plies:-1])
    moves = np.array(game.moves[opening_plies:])
    if game.forfeit:
        results = np.full(len(moves), np.nan)  # A forfeit says nothing about the positions.
    elif game.winner is None:
        results = np.zeros(len(moves))
    else:
        seats = np.arange(opening_plies, len(game.moves)) % 2
        results = np.where(seats == game.winner, 1.0, -1.0)
    return Examples.of_moves(board, positions, moves, np.ones(len(moves)), results)
