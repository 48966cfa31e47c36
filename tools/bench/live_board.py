"""Time the live board's verdicts, from a request on its web socket to the answer.

The positions are those of whole games between weak searchers, in the order of play.
"""

from __future__ import annotations

import asyncio
import json
from collections.abc import Iterator
from itertools import pairwise
from random import Random
from time import perf_counter

import numpy as np
from tornado.websocket import WebSocketClientConnection, websocket_connect

from connectx.agents.rules.board import STANDARD
from connectx.tools.analysis.verdict import ready_solver
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.live_board.board_setup import setup_for
from connectx.tools.live_board.server import serving
from connectx.tools.positions.quick_games import quick_game

_GAMES = 10


def verdicts(settings: BenchSettings) -> Iterator[Measure]:
    """Measure the time until every column has its outcome, and until it has its exact score."""
    ready_solver(STANDARD)  # Compiling is not timed.
    with serving(setup_for(None, [], STANDARD, one_based=False)) as link:
        address = link.replace("http://", "ws://").replace("/?", "/socket?")
        times = asyncio.run(_time_games(address, settings.limit or _GAMES))
    for what, seconds in zip(("outcomes", "exact scores"), np.transpose(times), strict=True):
        note = f"median of {len(seconds)} clicks; 90% within {np.quantile(seconds, 0.9):.3f} s"
        yield Measure(f"live board, {what} of all columns", "s", np.median(seconds), note=note)


async def _time_games(address: str, games: int) -> list[tuple[float, float]]:
    connection = await websocket_connect(address)
    random = Random(0)
    times: list[tuple[float, float]] = []
    for _ in range(games):
        moves: list[int] = []
        for before, after in pairwise(quick_game(STANDARD, random)):
            moves += [move for move in before.legal_moves() if before.play(move) == after]
            times.append(await _time_one_click(connection, moves, number=len(times)))
    connection.close()
    return times


async def _time_one_click(
    connection: WebSocketClientConnection, moves: list[int], number: int
) -> tuple[float, float]:
    started = perf_counter()
    request = {"kind": "verdicts", "id": number, "game": 0, "moves": moves}
    await connection.write_message(json.dumps(request))
    until_outcomes = None
    while True:
        answer = json.loads(await connection.read_message() or "")
        if answer["id"] != number:
            continue
        seconds = perf_counter() - started
        if all(answer["columns"]):
            until_outcomes = until_outcomes or seconds
            if answer["is_final"]:
                return until_outcomes, seconds
