"""What traps are worth: the champion as second player, with them and without."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.position import Position
from connectx.agents.solver.book import shipped_book
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.display.progress import progress
from connectx.tools.matches.contender import AgentLike, contender_of
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.referee import Rules
from connectx.tools.matches.schedule import play_all
from connectx.tools.matches.statistics import Samples, Z
from connectx.tools.positions.solvers import warm_solver
from connectx.tools.workers.pool import open_pool

_SECONDS = 0.1


@dataclass(frozen=True)
class Fallible:
    """A perfect player that varies among its best moves, and slips with these chances."""

    at_random: float = 0.0
    to_second_best: float = 0.0

    def __call__(self, obs: Any, config: Any) -> int:
        position = Position.from_observation(obs, config)
        moves, luck = position.candidate_moves(), random.random()
        if luck < self.at_random:
            return random.choice(moves)
        solver = warm_solver(position.board, 512)
        solver.book = shipped_book(position.board)
        best = solver.score(position)
        worse = [
            move for move in moves if solver.score(position.play(move), -best, 1 - best) > -best
        ]
        if luck < self.at_random + self.to_second_best and worse:
            scores = {move: -solver.score(position.play(move)) for move in worse}
            return random.choice([move for move in worse if scores[move] == max(scores.values())])
        return random.choice([move for move in moves if move not in worse])


def as_second_player(agent: AgentLike, opponent: AgentLike, games: int) -> Samples:
    contenders = contender_of(opponent, STANDARD), contender_of(agent, STANDARD)
    work, samples = [(Pairing(contenders, Rules()), range(0, 2 * games, 2))], Samples()
    with (
        open_pool() as pool,
        progress("games", games) as advance,
        closing(play_all(pool, work)) as played,
    ):
        for _, _, game in played:
            samples.counts[0.5 if game.winner is None else game.winner] += 1
            advance(1)
    return samples


def traps(settings: BenchSettings) -> Iterator[Measure]:
    opponents: dict[str, tuple[AgentLike, int]] = {
        "5% random slips": (Fallible(at_random=0.05), 1000),
        "5% second-best moves": (Fallible(to_second_best=0.05), 400),
        "mcts at 0.1 s": ("mcts:seconds=0.1", 50),
        "mcts at 1 s": ("mcts:seconds=1", 20),
        "alphago at 0.05 s": ("alphago:seconds=0.05", 50),
        "minimax:depth=8": ("minimax:depth=8", 100),
    }
    for name, (opponent, games) in opponents.items():
        specs = (f"champion:traps={switch},seconds={_SECONDS}" for switch in ("on", "off"))
        on, off = (as_second_player(spec, opponent, settings.limit or games) for spec in specs)
        margin = Z * math.sqrt((on.variance + off.variance) / on.size)
        note = (
            f"{100 * (on.mean - off.mean):+.1f} ± {100 * margin:.1f} points; {on.size} games each"
        )
        yield Measure(
            f"against {name}", "% score", 100 * on.mean, "traps=off", 100 * off.mean, note
        )
