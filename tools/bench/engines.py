"""Compare agents that use `@njit` with their built files, which run without numba.

Each agent is asked for its move in the same positions, at home and under the runner's conditions.
It must search to a fixed depth, so that both do the same work. `data` has three such agents, in
different styles, and `--file` names others.
"""

from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from random import Random

from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.bundling.bundle import bundle
from connectx.tools.loading.agent import Program
from connectx.tools.loading.load import load
from connectx.tools.loading.move_sample import ask
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.loading.trial_worker import TrialWorker
from connectx.tools.positions.random_openings import random_opening
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.specification import MAIN
from connectx.tools.storage.files import MEGABYTE
from connectx.tools.workers.runner_worker import RunnerWorker
from connectx.tools.workers.scratch_folder import ScratchFolder

_SAMPLES = Path(__file__).parent / "data"
_POSITIONS = 30
_GAMES = 100
_GAME_SETTINGS = GameSettings()


def built_against_numba(settings: BenchSettings) -> Iterator[Measure]:
    """Measure each engine's speed, its first move, and the growth of its memory over many games."""
    with ScratchFolder() as folder:
        # Inside connectx they would count as library code, which a build does not compile.
        samples = [Path(shutil.copy(file, folder)) for file in sorted(_SAMPLES.glob("*.py"))]
        for file in settings.files or samples:
            yield from _measures_of(file, settings.limit or _GAMES)


def _measures_of(file: Path, games: int) -> Iterator[Measure]:
    agent = load(file, Request(_GAME_SETTINGS, Purpose.UPLOAD))
    if not isinstance(agent.code, Program) or agent.code.engine is None:
        raise InputError(f"{file} is not an agent with @njit functions")
    files = {MAIN: bundle(agent, _GAME_SETTINGS.board).content}
    with closing(TrialWorker(agent.code)) as at_home, closing(RunnerWorker(files, MAIN)) as built:
        built.new_game()
        first_move = ask(built, _GAME_SETTINGS, 0, ())
        yield _speed(file.name, at_home, built)
        yield Measure(f"{file.name}, first move", "s", first_move.seconds)
        yield _memory_growth(file.name, built, games)


def _speed(name: str, at_home: TrialWorker, built: RunnerWorker) -> Measure:
    at_home.load(0, _GAME_SETTINGS.max_move_seconds)
    random = Random(0)
    board = _GAME_SETTINGS.board
    openings = [tuple(random_opening(board, index % 20, random)) for index in range(_POSITIONS)]
    for index, moves in enumerate(openings):  # numba compiles during these, so they are not timed.
        ask(at_home, _GAME_SETTINGS, index, moves)
        ask(built, _GAME_SETTINGS, index, moves)
    home_seconds = 0.0
    built_seconds = 0.0
    same_moves = 0
    for index, moves in enumerate(openings):
        expected = ask(at_home, _GAME_SETTINGS, index, moves)
        reply = ask(built, _GAME_SETTINGS, index, moves)
        home_seconds += expected.seconds
        built_seconds += reply.seconds
        if reply.converted_move is not None and reply.converted_move == expected.converted_move:
            same_moves += 1
    return Measure(
        what=f"{name}, a move",
        unit="ms",
        ours=1000 * built_seconds / _POSITIONS,
        peer="numba",
        theirs=1000 * home_seconds / _POSITIONS,
        note=f"the same move in {same_moves} of {_POSITIONS}",
    )


def _memory_growth(name: str, built: RunnerWorker, games: int) -> Measure:
    """Play random moves against the agent, loaded anew for each game, and compare two peaks."""
    random = Random(0)
    halfway_peak = 0
    for game in range(games):
        if game == games // 2:
            halfway_peak = built.supervisor.peak_memory
        built.new_game()
        position = Position(_GAME_SETTINGS.board)
        moves: tuple[int, ...] = ()
        while not position.is_over():
            move: int | None = random.choice(position.legal_moves())
            if len(moves) % 2 == game % 2:
                move = ask(built, _GAME_SETTINGS, game, moves).converted_move
            if move is None:
                raise InputError(f"{name} failed in its built file: try `connectx build` on it")
            position = position.play(move)
            moves += (move,)
    peak = built.supervisor.peak_memory
    return Measure(
        what=f"{name}, growth of memory",
        unit="MB",
        ours=(peak - halfway_peak) / MEGABYTE,
        note=f"in the second half of {games} games, to {peak / MEGABYTE:.0f} MB",
    )
