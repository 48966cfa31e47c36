"""Train the reward table by play, from both seats in turn."""

from __future__ import annotations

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
from connectx.tools.training.run import Row, Trainer, seed_option

_MOST_STATES = 500_000
_GAMES_A_ROUND = 100


@dataclass(frozen=True)
class RewardTableSettings:
    games: int = option(20_000, "games to learn from", 1, 10**8)
    opponent: str = choice("perfect", "whom it learns against", ("perfect", "random", "mixed"))
    symmetry: bool = option(True, "keep one position of each symmetry class")
    win_reward: float = option(3.0, "what each move of a won game gains", 0, 100)
    draw_reward: float = option(1.0, "what each move of a drawn game gains", 0, 100)
    loss_penalty: float = option(1.0, "what each move of a lost game loses", 0, 100)
    seed: int = seed_option()


@lru_cache(maxsize=_MOST_STATES)
def _perfect_play(position: Position) -> tuple[int, list[int]]:
    """The mover's outcome, and all the moves that keep it."""
    if position.is_over():
        return -position.is_lost(), []
    outcomes = {move: -_perfect_play(position.play(move))[0] for move in position.legal_moves()}
    best = max(outcomes.values())
    return best, [move for move in outcomes if outcomes[move] == best]


class RewardTableTrainer(Trainer):
    kind = "reward-table"

    def __init__(self, board: Board, settings: RewardTableSettings) -> None:
        require_small(board, _MOST_STATES)
        self.board, self.settings = board, settings
        self.rounds = -(-settings.games // _GAMES_A_ROUND)
        self.scores = Scores(board, settings.symmetry)

    def snapshot(self) -> dict[str, Array]:
        return self.scores.arrays()

    def restore(self, state: dict[str, Array]) -> None:
        self.scores = Scores.from_arrays(self.board, self.settings.symmetry, state)

    def learn(self, round_number: int) -> Row:
        random = Random(f"{self.settings.seed}/{round_number}")
        first = round_number * _GAMES_A_ROUND
        games = range(first, min(first + _GAMES_A_ROUND, self.settings.games))
        results = Counter(self._play(game, random) for game in games)
        names = {1: "wins", 0: "draws", -1: "losses"}
        return {"games": games.stop} | {names[r]: results[r] / len(games) for r in names}

    def _play(self, game: int, random: Random) -> int:
        settings, seat = self.settings, game % 2
        perfect = settings.opponent == "perfect" or (settings.opponent == "mixed" and game & 2)
        position, played = Position(self.board), []
        while not position.is_over():
            if position.stones % 2 == seat:
                move = self.scores.draw(position, random)
                played.append((position, move))
            else:
                move = random.choice(
                    _perfect_play(position)[1] if perfect else position.legal_moves()
                )
            position = position.play(move)
        result = position.is_lost() * (-1 if position.stones % 2 == seat else 1)
        amount = {1: settings.win_reward, 0: settings.draw_reward, -1: -settings.loss_penalty}
        for before, move in played:
            self.scores.reward(before, move, amount[result])
        return result
