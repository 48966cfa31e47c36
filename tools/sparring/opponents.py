"""List the field: the opponents that `connectx spar` plays against.

Like many agents on the ladder, each plays a perfect opening of some length, and then uses an
engine that can make mistakes. `field` returns them by name.

The field has two halves. The champion's opponent model and opening book are made against the
planning half alone. The measuring half shares no engine with it, and so is a fair test: each of
its engines has another depth, heuristic, size or kind of rollout, or a network with other weights.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from connectx.agents.players.player import Player
from connectx.agents.players.time_control import Clock
from connectx.agents.registry import make_player
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.position import Position
from connectx.tools.positions.worker_solvers import booked_solver
from connectx.tools.sparring.engines import AlphaBeta, LimitedSolver

# Networks that were trained apart from the shipped one. Each is named for its teacher and width.
_NETWORKS = Path(__file__).parent / "data"


def first_reaching(position: Position, moves: Iterable[int], score: int) -> int:
    """Return the first of `moves` that is worth at least `score` to the mover."""
    solver = booked_solver(position.board)

    def reaches_score(move: int) -> bool:
        # A null-window search is enough to tell.
        return -solver.score(position.play(move), -score, 1 - score) >= score

    return next(filter(reaches_score, moves))


def perfect_move(position: Position, moves: list[int], *, knows_distances: bool) -> int:
    """Return the first of `moves` with the best outcome, or score if `knows_distances`."""
    solver = booked_solver(position.board)
    best = solver.score(position) if knows_distances else solver.outcome(position)
    if best < 0 and not knows_distances:
        return moves[0]  # All moves lose.
    return first_reaching(position, moves, best)


@dataclass(kw_only=True)
class SparringPartner(Player):
    """A player that is perfect for `opening` plies, and then plays as its `engine` does.

    With no engine, it is perfect to the end. If it `knows_distances`, its perfect moves also win
    soonest and lose latest. Of several, it takes the leftmost, or a random one if it `varies`.
    After the opening, `slips` is the chance of a random safe move.
    """

    engine: Player | None
    opening: int = 0
    knows_distances: bool = True
    varies: bool = True
    slips: float = 0.0

    @cached_property
    def _seeded_engine(self) -> Player | None:
        if self.engine is None:
            return None
        return replace(self.engine, seed=self.random.getrandbits(62))

    def unsupported_reason(self, board: Board) -> str | None:
        """Return why it cannot play on `board`, or None if it can."""
        return None if board == STANDARD else f"the field plays only {STANDARD}"

    def choose(self, position: Position, clock: Clock) -> int:
        """Return a perfect move, a random safe move, or the engine's move."""
        is_opening = position.stones < self.opening
        if not is_opening and self.random.random() < self.slips:
            return self.random.choice(position.candidate_moves())
        engine = self._seeded_engine
        if engine is None or is_opening:
            moves = position.candidate_moves()
            if self.varies:
                self.random.shuffle(moves)
            return perfect_move(position, moves, knows_distances=self.knows_distances)
        return engine.choose(position, clock)


def _make_engine(description: str) -> Player:
    match description.split():
        case ["alpha-beta", depth, heuristic, *flags]:
            return AlphaBeta(depth=int(depth), heuristic=heuristic, varies="varies" in flags)
        case ["solver", nodes, depth, heuristic]:
            return LimitedSolver(nodes=int(nodes), depth=int(depth), heuristic=heuristic)
        case ["uct", simulations, rollouts, exploration]:
            return make_player(
                "mcts", simulations=simulations, rollouts=rollouts, exploration=exploration
            )
        case ["network", simulations]:
            return make_player("alphago", simulations=simulations)
        case ["network", simulations, name]:
            model = _NETWORKS / f"{name}.npz"
            return make_player("alphago", simulations=simulations, model=model)
        case _:
            return make_player(description)


class Profile(NamedTuple):
    """A profile describes one `SparringPartner`, with its engine in words."""

    engine: str
    opening: int
    knows_distances: bool
    slips: float = 0.0

    def name(self) -> str:
        """Return the opponent's name in reports."""
        name = self.engine
        if self.opening:
            measure = "distance" if self.knows_distances else "outcome"
            name += f", {self.opening} plies by {measure}"
        if self.slips:
            name += f", {self.slips:.0%} slips"
        return name

    def player(self) -> SparringPartner:
        """Return the opponent."""
        return SparringPartner(
            engine=_make_engine(self.engine),
            opening=self.opening,
            knows_distances=self.knows_distances,
            slips=self.slips,
        )


# New engines go last: a checkpoint of `train errors` knows its engines only by their number.
_PLANNING = [
    Profile("alpha-beta 6 windows", opening=8, knows_distances=True),
    Profile("alpha-beta 9 parity", opening=12, knows_distances=False),
    Profile("alpha-beta 10 cells", opening=16, knows_distances=True),
    Profile("alpha-beta 12 parity", opening=16, knows_distances=False),
    Profile("uct 3000 patient 1.4", opening=12, knows_distances=True),
    Profile("uct 4000 tactical 1.4", opening=14, knows_distances=True),
    Profile("uct 20000 patient 1.4", opening=10, knows_distances=False),
    Profile("uct 30000 plain 1.4", opening=16, knows_distances=False),
    Profile("uct 40000 tactical 1.4", opening=14, knows_distances=False),
    Profile("uct 80000 patient 1.4", opening=8, knows_distances=False),
    Profile("uct 120000 plain 1.4", opening=12, knows_distances=True),
    Profile("network 0", opening=12, knows_distances=True),
    Profile("network 150", opening=0, knows_distances=True),
    Profile("solver 1000 6 parity", opening=12, knows_distances=True),
    Profile("network 1500", opening=12, knows_distances=True),
    Profile("network 600 solver-160", opening=12, knows_distances=False),
    Profile("network 3000 solver-64", opening=8, knows_distances=True),
    Profile("network 1000 mcts-128", opening=0, knows_distances=True),
    Profile("network 100 sarsa-96", opening=10, knows_distances=False),
]
_MEASURING = [
    Profile("alpha-beta 5 course varies", opening=16, knows_distances=False),
    Profile("alpha-beta 7 steep", opening=12, knows_distances=True),
    Profile("alpha-beta 8 threats varies", opening=14, knows_distances=False, slips=0.05),
    Profile("alpha-beta 11 zugzwang", opening=10, knows_distances=True),
    Profile("alpha-beta 13 steep", opening=16, knows_distances=True),
    Profile("alpha-beta 13 zugzwang", opening=8, knows_distances=False),
    Profile("uct 1000 tactical 1", opening=16, knows_distances=True),
    Profile("uct 10000 patient 0.8", opening=10, knows_distances=False),
    Profile("uct 100000 tactical 2", opening=14, knows_distances=True),
    Profile("uct 1000000 plain 2", opening=8, knows_distances=True),
    Profile("sarsa", opening=12, knows_distances=False),
    Profile("network 40", opening=6, knows_distances=True),
    Profile("solver 300 8 threats", opening=14, knows_distances=False),
    Profile("solver 5000 7 zugzwang", opening=8, knows_distances=True),
    Profile("network 2000 solver-192", opening=12, knows_distances=True),
    Profile("network 200 solver-192", opening=8, knows_distances=False),
    Profile("network 800 solver-96", opening=14, knows_distances=True),
    Profile("network 3000 minimax-112", opening=0, knows_distances=True),
    Profile("network 400 minimax-112", opening=12, knows_distances=False),
]
HALVES = {"planning": _PLANNING, "measuring": _MEASURING, "all": _PLANNING + _MEASURING}
KINDS = [profile.engine for profile in _PLANNING]  # The engines that the champion has a model of.


def engine_move(kind: str, position: Position, seed: int) -> int:
    """Return the move of a fresh engine of that kind, which has all the time that it wants."""
    engine = replace(_make_engine(kind), seed=seed)
    return engine.choose(position, Clock(config={"actTimeout": 3600}))


def is_polled(kind: str) -> bool:
    """Return whether a book asks this engine for its move. UCT is slow, and easy to foresee."""
    return kind.startswith(("network", "alpha-beta", "solver"))


def field(half: str) -> dict[str, SparringPartner]:
    """Return the opponents of "planning", "measuring" or "all", by name."""
    return {profile.name(): profile.player() for profile in HALVES[half]}
