"""Benchmark the champion's traps, and the variety of its openings.

The second player loses against perfect play, so the champion plays for its opponent's mistakes.
`traps` and `slips` measure what that gains, by playing the same opponents with traps on and off.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from connectx.agents.champion.player import Champion
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.position import Position
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.statistics import Z
from connectx.tools.positions.worker_solvers import booked_solver
from connectx.tools.sparring.opponents import SparringPartner, field, first_reaching
from connectx.tools.sparring.spar import as_second_player

_SECONDS = 0.1  # The champion's time for a move.
_VARIETY_GAMES = 30
_VARIETY_PLIES = 16


def traps(settings: BenchSettings) -> Iterator[Measure]:
    """Measure what traps gain against each opponent of the field's measuring half."""
    yield from _with_and_without_traps(field("measuring"), settings.limit or 100)


def slips(settings: BenchSettings) -> Iterator[Measure]:
    """Measure what traps gain against a perfect player that sometimes moves at random."""
    opponents = {"perfect play with 5% random slips": SparringPartner(engine=None, slips=0.05)}
    yield from _with_and_without_traps(opponents, settings.limit or 1000)


def _with_and_without_traps(opponents: Mapping[str, AgentLike], games: int) -> Iterator[Measure]:
    with_traps = as_second_player(f"champion:traps=on,seconds={_SECONDS}", opponents, games)
    without_traps = as_second_player(f"champion:traps=off,seconds={_SECONDS}", opponents, games)
    for name in opponents:
        on = with_traps.tallies[name].samples
        off = without_traps.tallies[name].samples
        gain = on.mean - off.mean
        margin = Z * math.sqrt((on.variance + off.variance) / on.size)
        yield Measure(
            f"against {name}",
            "% score",
            100 * on.mean,
            peer="traps=off",
            theirs=100 * off.mean,
            note=f"{100 * gain:+.1f} ± {100 * margin:.1f} points; {games} games each",
        )


def variety(settings: BenchSettings) -> Iterator[Measure]:
    """Count the different openings that the champion plays against one fixed opponent."""
    lines = [_opening_line(seed) for seed in range(_VARIETY_GAMES)]
    commonest = max(lines.count(line) for line in lines)
    note = f"of {_VARIETY_GAMES} seeds; the commonest came up {commonest} times"
    yield Measure(f"lines through move {_VARIETY_PLIES}", "lines", len(set(lines)), note=note)
    unmirrored = {tuple(map(Position.folded_key, line)) for line in lines}
    yield Measure("the same, less mirror images", "lines", len(unmirrored))


def _opening_line(seed: int) -> tuple[Position, ...]:
    """Play second against a player that always takes the most central of its perfect moves."""
    champion = Champion(seed=seed)
    position = Position()
    line = [position]
    while position.stones < _VARIETY_PLIES and not position.is_over():
        if position.mark == 1:
            moves = [move for move in position.board.centre_first if position.landing(move)]
            best_score = booked_solver(position.board).score(position)
            move = first_reaching(position, moves, best_score)
        else:
            move = champion.choose(position, Clock(seconds=_SECONDS))
        position = position.play(move)
        line.append(position)
    return tuple(line)
