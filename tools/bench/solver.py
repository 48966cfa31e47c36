"""The solver beside bitbully: exact scores, one thread, a cold table, no book."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from random import Random
from time import perf_counter
from typing import Any

from connectx.agents.rules.board import STANDARD
from connectx.tools.analysis.solve import read_games, solve
from connectx.tools.bench.measure import BenchSettings, Measure, optional_peer
from connectx.tools.positions.sampling import random_opening

Games = list[tuple[list[int], int | None]]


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


def _bitbully(peer: Any, games: Games) -> tuple[list[int], float, int]:
    """Scores, seconds and nodes."""
    solver, scores, seconds = peer.BitBully(opening_book=None), [], 0.0
    for moves, _ in games:
        board = peer.Board(moves)
        solver.reset_transposition_table()
        started = perf_counter()
        scores.append(solver.mtdf(board))
        seconds += perf_counter() - started
    return scores, seconds, solver.get_node_counter()


def _ours(games: Games, threads: int = 1) -> tuple[list[int], float, int]:
    lines = [moves for moves, _ in games]
    solved = solve(*lines, book=False, cold=True, threads=threads, all_moves=False).positions
    return [s.score for s in solved], sum(s.seconds for s in solved), sum(s.nodes for s in solved)


def against_bitbully(settings: BenchSettings) -> Iterator[Measure]:
    peer = optional_peer("bitbully")
    for name, games in _sets(settings, {16: 150, 11: 50, 7: 10}).items():
        scores, seconds, nodes = _ours(games)
        peers, their_seconds, their_nodes = _bitbully(peer, games) if peer else ([], 0.0, 0)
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
