"""The field: a perfect opening of some length, and then a search that can err.

The champion's model and book are made against the planning half alone. The measuring half shares
no engine with it: each has another depth, taste, size or kind of rollout.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from connectx.agents.players.player import Player
from connectx.agents.players.time_control import Clock
from connectx.agents.registry import make_player
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.position import Position
from connectx.tools.positions.worker_solvers import booked_solver
from connectx.tools.sparring.engines import AlphaBeta, LimitedSolver


def first_reaching(position: Position, moves: Iterable[int], score: int) -> int:
    """The first of `moves` that is worth at least `score`."""
    solver = booked_solver(position.board)
    return next(m for m in moves if -solver.score(position.play(m), -score, 1 - score) >= score)


def perfect_move(player: Player, position: Position, *, knows_distances: bool) -> int:
    """At random among the moves with the best score, or only with the best outcome."""
    solver = booked_solver(position.board)
    moves = position.candidate_moves()
    player.random.shuffle(moves)
    best = solver.score(position) if knows_distances else solver.outcome(position)
    if best < 0 and not knows_distances:
        return moves[0]
    return first_reaching(position, moves, best)


@dataclass(kw_only=True)
class Sparrer(Player):
    """With no `engine`, it is perfect to the end. `slips` is the chance of any safe move."""

    engine: Player | None
    opening: int = 0
    knows_distances: bool = True
    slips: float = 0.0

    @cached_property
    def _engine(self) -> Player | None:
        return self.engine and replace(self.engine, seed=self.random.getrandbits(62))

    def misfit(self, board: Board) -> str | None:
        return None if board == STANDARD else f"the field plays only {STANDARD}"

    def choose(self, position: Position, clock: Clock) -> int:
        if position.stones >= self.opening and self.random.random() < self.slips:
            return self.random.choice(position.candidate_moves())
        if self._engine is None or position.stones < self.opening:
            return perfect_move(self, position, knows_distances=self.knows_distances)
        return self._engine.choose(position, clock)


def _named(spec: str) -> Player:
    kind, *words = spec.split()
    if kind == "alpha-beta":
        return AlphaBeta(depth=int(words[0]), taste=words[1], varies="varies" in words)
    if kind == "solver":
        return LimitedSolver(nodes=int(words[0]), depth=int(words[1]), taste=words[2])
    if kind == "uct":
        return make_player("mcts", simulations=words[0], rollouts=words[1], exploration=words[2])
    return make_player("alphago", simulations=words[0]) if kind == "network" else make_player(kind)


# (engine, plies of perfect opening, whether that knows distances, slips)
_PLANNING = [
    ("alpha-beta 6 windows", 8, True, 0.0),
    ("alpha-beta 9 parity", 12, False, 0.0),
    ("alpha-beta 10 cells", 16, True, 0.0),
    ("alpha-beta 12 parity", 16, False, 0.0),
    ("uct 3000 patient 1.4", 12, True, 0.0),
    ("uct 4000 tactical 1.4", 14, True, 0.0),
    ("uct 20000 patient 1.4", 10, False, 0.0),
    ("uct 30000 plain 1.4", 16, False, 0.0),
    ("uct 40000 tactical 1.4", 14, False, 0.0),
    ("uct 80000 patient 1.4", 8, False, 0.0),
    ("uct 120000 plain 1.4", 12, True, 0.0),
    ("network 0", 12, True, 0.0),
    ("network 150", 0, True, 0.0),
    ("solver 1000 6 parity", 12, True, 0.0),
]
_MEASURING = [
    ("alpha-beta 5 course varies", 16, False, 0.0),
    ("alpha-beta 7 steep", 12, True, 0.0),
    ("alpha-beta 8 threats varies", 14, False, 0.05),
    ("alpha-beta 11 zugzwang", 10, True, 0.0),
    ("alpha-beta 13 steep", 16, True, 0.0),
    ("alpha-beta 13 zugzwang", 8, False, 0.0),
    ("uct 1000 tactical 1", 16, True, 0.0),
    ("uct 10000 patient 0.8", 10, False, 0.0),
    ("uct 100000 tactical 2", 14, True, 0.0),
    ("uct 1000000 plain 2", 8, True, 0.0),
    ("sarsa", 12, False, 0.0),
    ("network 40", 6, True, 0.0),
    ("solver 300 8 threats", 14, False, 0.0),
    ("solver 5000 7 zugzwang", 8, True, 0.0),
]
HALVES = {"planning": _PLANNING, "measuring": _MEASURING, "all": _PLANNING + _MEASURING}
KINDS = [engine for engine, *_ in _PLANNING]


def engine_move(kind: str, position: Position, seed: int) -> int:
    """What a fresh engine plays, with all the time that it wants."""
    return replace(_named(kind), seed=seed).choose(position, Clock(config={"actTimeout": 3600}))


def field(half: str) -> dict[str, Sparrer]:
    players = {}
    for engine, opening, knows_distances, slips in HALVES[half]:
        book = f", {opening} plies by {'distance' if knows_distances else 'outcome'}" * bool(
            opening
        )
        players[engine + book + f", {slips:.0%} slips" * bool(slips)] = Sparrer(
            engine=_named(engine), opening=opening, knows_distances=knows_distances, slips=slips
        )
    return players
