"""Benchmark the solver: against the `bitbully` solver, on two threads, and as machine code.

Every benchmark finds exact scores, with no opening book and with the transposition table cleared
for each position. The positions come from `--file`, or else from random openings.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache, partial
from random import Random
from time import perf_counter
from typing import Any

from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.errors import InputError
from connectx.tools.analysis.solve import read_games, solve
from connectx.tools.bench.cpu_targets import solved_by_numba
from connectx.tools.bench.measure import BenchSettings, Measure, optional_peer
from connectx.tools.positions.game_lists import Line
from connectx.tools.positions.notation import format_moves
from connectx.tools.positions.random_openings import random_opening
from connectx.tools.workers.scratch_folder import ScratchFolder

_POSITIONS_PER_TURN = 10
_REPEATS = 3


@dataclass
class _Run:
    """A run is one solver's scores for some positions, and its total cost."""

    scores: list[int] = field(default_factory=list)
    seconds: float = 0.0
    nodes: int = 0

    def add(self, other: _Run) -> None:
        self.scores += other.scores
        self.seconds += other.seconds
        self.nodes += other.nodes


def against_bitbully(settings: BenchSettings) -> Iterator[Measure]:
    """Compare time and nodes with bitbully's, and scores with both its and the file's."""
    bitbully = optional_peer("bitbully")
    run_peer: Callable[[list[Line]], _Run] | None = None
    if bitbully:
        run_peer = partial(_run_bitbully, bitbully, bitbully.BitBully(opening_book=None))

    for name, games in _position_sets(settings, {16: 150, 11: 50, 7: 10}).items():
        ours = _Run()
        theirs = _Run()
        # They take turns, so that a machine whose speed drifts slows both alike.
        for start in range(0, len(games), _POSITIONS_PER_TURN):
            turn = games[start : start + _POSITIONS_PER_TURN]
            ours.add(_run_ours(turn))
            if run_peer:
                theirs.add(run_peer(turn))

        count = len(games)
        what = f"solver, {name} ({count})"
        yield Measure(
            what,
            "ms",
            1e3 * ours.seconds / count,
            peer="bitbully",
            theirs=1e3 * theirs.seconds / count,
            note=_compare_scores(ours, theirs, games),
        )
        yield Measure(
            what, "nodes", ours.nodes / count, peer="bitbully", theirs=theirs.nodes / count
        )


def two_threads(settings: BenchSettings) -> Iterator[Measure]:
    """Time the solver on two threads, beside one."""
    for name, games in _position_sets(settings, {6: 10}).items():
        one = 1e3 * _run_ours(games, threads=1).seconds / len(games)
        two = 1e3 * _run_ours(games, threads=2).seconds / len(games)
        yield Measure(f"solver on two threads, {name}", "ms", two, peer="one thread", theirs=one)


def against_numba(settings: BenchSettings) -> Iterator[Measure]:
    """Time a built file's machine code, beside numba's for the same target. Each gets its best."""
    if settings.target is None:
        raise InputError("the benchmark 'embedded' needs a --target, such as x86-64-v3")
    for name, games in _position_sets(settings, {11: 100}).items():
        our_seconds = []
        numba_seconds = []
        with ScratchFolder() as folder:
            file = folder / "positions.txt"
            file.write_text("\n".join(format_moves(game.moves) for game in games))
            for _ in range(_REPEATS):
                our_seconds.append(_run_ours(games).seconds)
                solutions = solved_by_numba(settings.target, file)
                numba_seconds.append(sum(solved["seconds"] for solved in solutions))
        yield Measure(
            f"embedded solver, {name} ({len(games)})",
            "ms",
            1e3 * min(our_seconds) / len(games),
            peer="numba",
            theirs=1e3 * min(numba_seconds) / len(games),
        )


def _position_sets(
    settings: BenchSettings, count_by_plies: dict[int, int]
) -> dict[str, list[Line]]:
    """Return the games of each file by name; or with no files, sets of random openings."""
    if settings.files:
        sets = {path.stem: read_games(path, STANDARD) for path in settings.files}
    else:
        sets = {
            f"{plies} random stones": _random_games(plies, count)
            for plies, count in count_by_plies.items()
        }
    return {name: games[: settings.limit] for name, games in sets.items()}


@lru_cache
def _random_games(plies: int, count: int) -> list[Line]:
    random = Random(plies)
    return [
        Line(number, random_opening(STANDARD, plies, random), score=None)
        for number in range(1, count + 1)
    ]


def _run_ours(games: list[Line], threads: int = 1) -> _Run:
    move_lists = [game.moves for game in games]
    solutions = solve(*move_lists, book=False, cold=True, threads=threads, all_moves=False)
    run = _Run()
    for solved in solutions.positions:
        run.add(_Run([solved.score], solved.seconds, solved.nodes))
    return run


def _run_bitbully(bitbully: Any, solver: Any, games: list[Line]) -> _Run:
    run = _Run()
    nodes_before = solver.get_node_counter()
    for game in games:
        board = bitbully.Board(game.moves)
        solver.reset_transposition_table()
        started = perf_counter()
        run.scores.append(solver.mtdf(board))
        run.seconds += perf_counter() - started
    run.nodes = solver.get_node_counter() - nodes_before
    return run


def _compare_scores(ours: _Run, theirs: _Run, games: list[Line]) -> str:
    pairs = list(zip(ours.scores, theirs.scores, strict=False))  # The peer may be missing.
    for score, game in zip(ours.scores, games, strict=True):
        if game.score is not None:
            pairs.append((score, game.score))
    differing = sum(1 for score, other in pairs if score != other)
    return f"{differing} of {len(pairs)} comparisons differ"
