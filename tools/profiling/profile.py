"""Measure where an agent's time goes, in games under the conditions of Kaggle's runner.

`profile` builds the agent as `evaluate --runner` does, so that what is timed is what would be
uploaded. It plays one game at a time, since two at once would slow each other down.
"""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import contextmanager

from connectx.agents.players.time_control import ACT_TIMEOUT, OVERAGE
from connectx.agents.rules.board import STANDARD, Board
from connectx.tools.bundling.bundle import bundle
from connectx.tools.display.progress import progress
from connectx.tools.loading.agent import Agent, AgentLike, Submission
from connectx.tools.loading.load import require_present
from connectx.tools.matches.agent_factory import AgentFactory
from connectx.tools.matches.entrants import Entrant, enter
from connectx.tools.matches.pairings import games_to_play
from connectx.tools.profiling.measurements import Measurements
from connectx.tools.profiling.result import Profile
from connectx.tools.profiling.timed_games import play_timed_game
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.specification import MAIN


def profile(
    agent: AgentLike,
    games: int = 2,
    *,
    against: AgentLike = "negamax",
    board: Board = STANDARD,
    seed: int = 0,
    act_timeout: float = ACT_TIMEOUT,
    overage: float = OVERAGE,
) -> Profile:
    """Time an agent's moves as the runner would play them, and find the functions that are slow.

    Args:
        agent: A function, a spec, or the path of a file or notebook.
        games: How many games to play. The agent moves first in the first, and then takes turns.
        against: The opponent. One that is about as strong gives the longest games.
        board: The dimensions.
        seed: It governs the random choices of both agents.
        act_timeout: The seconds allowed for each move.
        overage: The extra seconds that each agent may spend over a whole game.

    Returns:
        The times, the functions and the advice. A forfeit is part of the result.

    Raises:
        InputError: If an agent cannot be loaded or built, or a setting is out of range.
    """
    settings = GameSettings(board, act_timeout, overage)
    games = games_to_play(games, paired=False)
    require_present(against)
    profiled = enter(agent, settings, runner=True)
    submission = _submission_of(profiled, board)
    opponent = enter(against, settings, runner=True)
    opponents = AgentFactory(opponent.code)
    timed_games = []
    with progress("games", games) as advance, _seeded(seed):
        for number in range(games):
            game_seed = random.getrandbits(31)
            move_function = opponents.new_move_function(game_seed + 1, settings.config)
            game = play_timed_game(
                submission, move_function, settings, seat=number % 2, seed=game_seed
            )
            timed_games.append(game)
            advance(1)
    entrant = Entrant.of(profiled, profiled.name)
    return Profile(entrant, opponent.name, Measurements(timed_games, settings))


def _submission_of(agent: Agent, board: Board) -> Submission:
    """Return the agent's built file. `enter` has built all but Kaggle's own two agents."""
    if isinstance(agent.code, Submission):
        return agent.code
    return Submission({MAIN: bundle(agent, board).content}, MAIN)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed Python's global generator, which Kaggle's negamax draws from, and restore it on exit."""
    state = random.getstate()
    random.seed(seed)
    try:
        yield
    finally:
        random.setstate(state)
