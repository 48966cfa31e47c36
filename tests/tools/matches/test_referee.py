import time
from enum import IntEnum
from random import Random

import kaggle_environments
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectx.agents import Board, make_agent
from connectx.agents.kernels import accelerator
from connectx.agents.kernels.jit import compiler
from connectx.tools.loading.agent import Local
from connectx.tools.matches.agent_factory import AgentFactory
from connectx.tools.matches.referee import play_game
from connectx.tools.runner.game_settings import GameSettings

NONSENSE = [None, True, False, "3", "", 2.5, -1, 99, [], [1], {}, np.int64(0), ValueError("x")]
NONSENSE += [IntEnum("Column", "ONE").ONE, 10**30, "raise", "scribble"]


def fast_game(agents, game_settings):
    movers = [
        AgentFactory(Local(agent), strict=True).new_move_function(0, game_settings.config)
        for agent in agents
    ]
    return play_game(game_settings, movers, [], lambda game, allowed: None)


def misbehaving(seed, step, nonsense, seen):
    def agent(obs, config):
        seen.append((dict(obs) | {"board": list(obs.board)}, config.rows, config["actTimeout"]))
        move = Random(seed + obs.step).choice(
            [c for c in range(config.columns) if not obs.board[c]]
        )
        if obs.step != step:
            return move
        if nonsense == "scribble" if isinstance(nonsense, str) else False:
            obs.board[:] = [1] * len(obs.board)
            config.rows = 0
            return move
        return 1 / 0 if isinstance(nonsense, str) and nonsense == "raise" else nonsense

    return agent


@settings(max_examples=80)
@given(
    st.builds(Board, st.integers(1, 6), st.integers(1, 7), st.integers(1, 5)),
    st.integers(0, 10**6),
    st.integers(0, 9),
    st.sampled_from(range(len(NONSENSE))),
)
def test_both_referees_agree_with_kaggle_itself(board, seed, step, kind):
    truth = []
    env = kaggle_environments.make("connectx", board.config())
    last = env.run([misbehaving(seed, step, NONSENSE[kind], truth)] * 2)[-1]
    rewards = [state.reward for state in last]
    winner = (
        1 - rewards.index(None) if None in rewards else rewards.index(1) if 1 in rewards else None
    )
    statuses = {state.status for state in last} - {"DONE"}
    cause = "error" if statuses == {"ERROR"} else "invalid" if statuses else None
    for referee in ("fast", "kaggle"):
        seen = []
        agents = [misbehaving(seed, step, NONSENSE[kind], seen)] * 2
        game = fast_game(agents, GameSettings(board, referee=referee))
        assert (game.winner, game.forfeit, seen) == (winner, cause, truth)
        assert len(game.moves) == sum(map(bool, last[0].observation.board))


@pytest.mark.parametrize("referee", ["fast", "kaggle"])
def test_overage_is_one_pool_for_the_game(referee):
    left = []

    def slow(obs):
        left.append(obs.remainingOverageTime)
        time.sleep(0.5)
        return obs.step % 7

    game = fast_game(
        [slow, lambda: 6], GameSettings(act_timeout=0.1, overage=0.75, referee=referee)
    )
    assert (game.forfeit, game.winner, len(game.moves)) == ("timeout", 1, 2)
    assert left[0] == 0.75
    assert 0 <= left[1] <= 0.35


@pytest.mark.parametrize("referee", ["fast", "kaggle"])
def test_a_whole_float_is_invalid_rather_than_a_crash(referee):
    assert fast_game([lambda: 3.0] * 2, GameSettings(referee=referee)).forfeit == "invalid"


def test_waiting_for_the_compiler_is_no_part_of_an_agents_time_a_move(monkeypatch):
    monkeypatch.setattr(
        compiler, "compiled_function", lambda variant: time.sleep(0.5) or (lambda *_: 0)
    )
    monkeypatch.setattr(accelerator, "_accelerators", {})
    inner, elapsed = make_agent("heuristic"), []

    def timed(obs, config):
        started = time.perf_counter()
        move = inner(obs, config)
        elapsed.append(time.perf_counter() - started)
        return move

    game = fast_game([timed, lambda: 9], GameSettings())
    assert game.seconds[0] < elapsed[0] - 0.4


def test_kaggles_step_limit_draws_a_very_long_game():
    game = fast_game([lambda obs: obs.step % 40] * 2, GameSettings(Board(40, 40, 50)))
    assert (len(game.moves), game.winner) == (999, None)
