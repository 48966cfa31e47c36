"""The solver beside bitbully: exact scores, one thread, a cold table, no book."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import lru_cache
from random import Random
from time import perf_counter
from typing import Any

from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.errors import InputError
from connectx.tools.analysis.solve import read_games, solve
from connectx.tools.bench.cpu_targets import solved_by_numba
from connectx.tools.bench.measure import BenchSettings, Measure, optional_peer
from connectx.tools.positions.notation import format_moves
from connectx.tools.positions.random_openings import random_opening
from connectx.tools.workers.scratch_folder import ScratchFolder

Games = list[tuple[list[int], int | None]]
Outcome = tuple[list[int], float, int]  # Scores, seconds and nodes.


@lru_cache
def _random_games(plies: int, count: int) -> Games:
    random = Random(plies)
    return [(random_opening(STANDARD, plies, random), None) for _ in range(count)]


def _sets(settings: BenchSettings, defaults: dict[int, int]) -> dict[str, Games]:
    sets = {path.stem: read_games(path, STANDARD) for path in settings.files}
    sets = sets or {
        f"{plies} random stones": _random_games(plies, n) for plies, n in defaults.items()
    }
    return {name: games[: settings.limit] for name, games in sets.items()}


def _bitbully(solver: Any, peer: Any, games: Games) -> Outcome:
    scores, seconds, before = [], 0.0, solver.get_node_counter()
    for moves, _ in games:
        board = peer.Board(moves)
        solver.reset_transposition_table()
        started = perf_counter()
        scores.append(solver.mtdf(board))
        seconds += perf_counter() - started
    return scores, seconds, solver.get_node_counter() - before


def _in_turns(games: Games, *solvers: Callable[[Games], Outcome]) -> list[Outcome]:
    """A few positions at a time, so that a machine whose speed drifts slows all alike."""
    turns = [[run(games[at : at + 10]) for run in solvers] for at in range(0, len(games), 10)]
    return [
        ([s for part in parts for s in part[0]], sum(p[1] for p in parts), sum(p[2] for p in parts))
        for parts in zip(*turns, strict=True)
    ]


def _ours(games: Games, threads: int = 1) -> Outcome:
    lines = [moves for moves, _ in games]
    solved = solve(*lines, book=False, cold=True, threads=threads, all_moves=False).positions
    return [s.score for s in solved], sum(s.seconds for s in solved), sum(s.nodes for s in solved)


def against_bitbully(settings: BenchSettings) -> Iterator[Measure]:
    peer = optional_peer("bitbully")
    solver = peer and peer.BitBully(opening_book=None)

    def theirs(games: Games) -> Outcome:
        return _bitbully(solver, peer, games) if peer else ([], 0.0, 0)

    for name, games in _sets(settings, {16: 150, 11: 50, 7: 10}).items():
        (scores, seconds, nodes), (peers, their_seconds, their_nodes) = _in_turns(
            games, _ours, theirs
        )
        answers = [
            *zip(scores, peers, strict=False),
            *zip(scores, (s for _, s in games), strict=True),
        ]
        checked = [ours == other for ours, other in answers if other is not None]
        note = f"{checked.count(False)} of {len(checked)} comparisons differ"
        what, count = f"solver, {name} ({len(games)})", len(games)
        yield Measure(
            what, "ms", 1e3 * seconds / count, "bitbully", 1e3 * their_seconds / count, note
        )
        yield Measure(what, "nodes", nodes / count, "bitbully", their_nodes / count)


def two_threads(settings: BenchSettings) -> Iterator[Measure]:
    for name, games in _sets(settings, {6: 10}).items():
        one, two = (1e3 * _ours(games, threads)[1] / len(games) for threads in (1, 2))
        yield Measure(f"solver on two threads, {name}", "ms", two, "one thread", one)


def against_numba(settings: BenchSettings) -> Iterator[Measure]:
    """A bundle's machine code beside numba's for the same target. Each gets its best of three."""
    if settings.target is None:
        raise InputError("the benchmark 'embedded' needs a --target, such as x86-64-v3")
    for name, games in _sets(settings, {11: 100}).items():
        with ScratchFolder() as folder:
            file = folder / "positions.txt"
            file.write_text("\n".join(format_moves(moves) for moves, _ in games))
            runs = [
                (_ours(games)[1], sum(p["seconds"] for p in solved_by_numba(settings.target, file)))
                for _ in range(3)
            ]
        ours, theirs = (1e3 * min(seconds) / len(games) for seconds in zip(*runs, strict=True))
        yield Measure(f"embedded solver, {name} ({len(games)})", "ms", ours, "numba", theirs)
