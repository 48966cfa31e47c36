"""Train the `reward-table` agent, by rewarding the moves of games that went well.

The table has a score for each move of each position. The learner plays a game, drawing its moves
at random by their scores. Then every move that it made gains points if it won or drew, and loses
points if it lost. So good moves are drawn more and more often. This is how Michie's matchbox
machine, MENACE, learnt tic-tac-toe. The table itself is in `agents.reward_table`.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from random import Random

from connectx.agents.dp.state_space import require_small
from connectx.agents.players.model import Array
from connectx.agents.players.options import choice, option
from connectx.agents.reward_table import Scores
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.tools.training.run import CurvePoint, Trainer, games_of_round, seed_option

_MOST_STATES = 500_000
_GAMES_PER_ROUND = 100
_WIN = 1
_DRAW = 0
_LOSS = -1


@dataclass(frozen=True)
class RewardTableSettings:
    """These are the options of `connectx train reward-table`."""

    games: int = option(20_000, "games to learn from", 1, 10**8)
    opponent: str = choice("perfect", "whom it learns against", ("perfect", "random", "mixed"))
    symmetry: bool = option(True, "keep one position of each symmetry class")
    win_reward: float = option(3.0, "what each move of a won game gains", 0, 100)
    draw_reward: float = option(1.0, "what each move of a drawn game gains", 0, 100)
    loss_penalty: float = option(1.0, "what each move of a lost game loses", 0, 100)
    seed: int = seed_option()


class RewardTableTrainer(Trainer):
    """A trainer that plays against a fixed opponent, moving first and second in turn."""

    kind = "reward-table"

    def __init__(self, board: Board, settings: RewardTableSettings) -> None:
        require_small(board, _MOST_STATES)
        self.board = board
        self.settings = settings
        self.rounds = math.ceil(settings.games / _GAMES_PER_ROUND)
        self.scores = Scores(board, settings.symmetry)

    def learn(self, round_number: int) -> CurvePoint:
        """Learn from a round of games, and report the shares won, drawn and lost."""
        random = Random(f"{self.settings.seed}/{round_number}")
        games = games_of_round(round_number, _GAMES_PER_ROUND, self.settings.games)
        results = Counter(self._learn_from_game(game_number, random) for game_number in games)
        return {
            "games": games.stop,
            "wins": results[_WIN] / len(games),
            "draws": results[_DRAW] / len(games),
            "losses": results[_LOSS] / len(games),
        }

    def _learn_from_game(self, game_number: int, random: Random) -> int:
        """Play one game, reward the learner's moves, and return the learner's result."""
        learner_seat = game_number % 2
        learner_moves = []
        position = Position(self.board)
        while not position.is_over():
            if position.stones % 2 == learner_seat:
                move = self.scores.draw(position, random)
                learner_moves.append((position, move))
            else:
                move = random.choice(self._opponent_choices(position, game_number))
            position = position.play(move)

        if not position.is_lost():
            result = _DRAW
            reward = self.settings.draw_reward
        elif position.stones % 2 == learner_seat:
            result = _LOSS
            reward = -self.settings.loss_penalty
        else:
            result = _WIN
            reward = self.settings.win_reward
        for earlier_position, move in learner_moves:
            self.scores.reward(earlier_position, move, reward)
        return result

    def _opponent_choices(self, position: Position, game_number: int) -> list[int]:
        if self.settings.opponent == "mixed":
            # It changes every two games, so that the learner meets both kinds from both seats.
            is_perfect = game_number % 4 >= 2
        else:
            is_perfect = self.settings.opponent == "perfect"
        if not is_perfect:
            return position.legal_moves()
        _, good_moves = _negamax(position)
        return good_moves

    def snapshot(self) -> dict[str, Array]:
        """Return the table as arrays."""
        return self.scores.arrays()

    def restore(self, state: dict[str, Array]) -> None:
        """Rebuild the table from a checkpoint's arrays."""
        self.scores = Scores.from_arrays(self.board, self.settings.symmetry, state)


@lru_cache(maxsize=_MOST_STATES)
def _negamax(position: Position) -> tuple[int, list[int]]:
    """Return the mover's outcome with perfect play, and all the moves that keep it."""
    if position.is_lost():
        return _LOSS, []
    if position.is_over():
        return _DRAW, []
    outcomes = {}
    for move in position.legal_moves():
        opponent_outcome, _ = _negamax(position.play(move))
        outcomes[move] = -opponent_outcome
    best = max(outcomes.values())
    return best, [move for move in outcomes if outcomes[move] == best]
