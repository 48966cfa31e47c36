"""Which kernels go into a built file."""

import ast
import gc
import weakref

import pytest

from connectx.agents import Board, InputError
from connectx.agents.players.player import new_player_listeners
from connectx.agents.registry import make_player
from connectx.agents.solver import Solver
from connectx.tools.loading.kernel_discovery import PlayerRecorder, kernels_named_in, kernels_of
from connectx.tools.loading.load import load
from connectx.tools.loading.request import Request
from connectx.tools.runner.game_settings import GameSettings


def declared_by(spec):
    return set(kernels_of([make_player(spec)], Board()))


@pytest.fixture
def recorder():
    recorder = PlayerRecorder()
    yield recorder
    new_player_listeners.pop()


def test_a_short_lived_player_is_recorded_and_not_kept_alive(recorder):
    player = weakref.ref(make_player("mcts:rollouts=plain"))
    gc.collect()
    assert player() is None
    assert set(recorder.kernels(Board())) == declared_by("mcts:rollouts=plain") != set()


def test_a_player_that_could_not_be_made_has_no_kernels(recorder):
    with pytest.raises(InputError):
        make_player("minimax", depth=-1)
    assert recorder.kernels(Board()) == []


def test_a_trial_leaves_out_the_ready_agents(write):
    source = (
        "from connectx import make_agent\n"
        "def agent(obs, config):\n"
        "    make_agent('mcts', rollouts='pla' + 'in')\n"
        "    return 0\n"
    )
    agent = load(write("main.py", source), Request(GameSettings()))
    assert set(agent.code.kernels) == declared_by("mcts:rollouts=plain") != declared_by("mcts")


def test_the_code_shows_players_and_solvers_that_no_trial_makes():
    def named_in(source, *imported):
        return set(kernels_named_in([ast.parse(source)], imported, Board()))

    assert named_in("make_agent('minimax', depth=2)") == declared_by("minimax")
    assert named_in("", "connectx.agents.mcts") == declared_by("mcts")
    assert named_in("Solver()") == {variant.name for variant in Solver.kernels(Board())}
    assert named_in("", "connectx.agents") == set()
