"""What traps are worth: the champion as second player, with them and without."""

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
from connectx.tools.sparring.opponents import Sparrer, field, first_reaching
from connectx.tools.sparring.spar import as_second_player

_SECONDS, _SEEDS, _PLIES = 0.1, 30, 16


def _with_and_without(opponents: Mapping[str, AgentLike], games: int) -> Iterator[Measure]:
    specs = (f"champion:traps={switch},seconds={_SECONDS}" for switch in ("on", "off"))
    trapping, plain = (as_second_player(spec, opponents, games).tallies for spec in specs)
    for name in opponents:
        on, off = trapping[name].samples, plain[name].samples
        margin = Z * math.sqrt((on.variance + off.variance) / on.size)
        note = f"{100 * (on.mean - off.mean):+.1f} ± {100 * margin:.1f} points; {games} games each"
        yield Measure(
            f"against {name}", "% score", 100 * on.mean, "traps=off", 100 * off.mean, note
        )


def traps(settings: BenchSettings) -> Iterator[Measure]:
    yield from _with_and_without(field("measuring"), settings.limit or 100)


def slips(settings: BenchSettings) -> Iterator[Measure]:
    slipper = {"perfect play with 5% random slips": Sparrer(engine=None, slips=0.05)}
    yield from _with_and_without(slipper, settings.limit or 1000)


def variety(settings: BenchSettings) -> Iterator[Measure]:
    """Against a perfect player that always takes the most central of its best moves."""
    lines = []
    for seed in range(_SEEDS):
        champion, line = Champion(seed=seed), [Position()]
        while len(line) <= _PLIES and not (position := line[-1]).is_over():
            if position.mark == 1:
                moves = filter(position.landing, position.board.centre_first)
                move = first_reaching(
                    position, moves, booked_solver(position.board).score(position)
                )
            else:
                move = champion.choose(position, Clock(seconds=_SECONDS))
            line.append(position.play(move))
        lines.append(tuple(line))
    commonest = max(map(lines.count, lines))
    note = f"of {_SEEDS} seeds; the commonest came up {commonest} times"
    yield Measure(f"lines through move {_PLIES}", "lines", len(set(lines)), note=note)
    unmirrored = {tuple(map(Position.folded_key, line)) for line in lines}
    yield Measure("the same, less mirror images", "lines", len(unmirrored))
