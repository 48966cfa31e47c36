import ast
import importlib
import pickle
import sys

import pytest

from connectx.agents import Board, InputError, Position, make_agent
from connectx.agents.registry import PLAYERS, parse_spec, player_class
from support import ROOT, after, ask, play_out

ODD_BOARDS = [(1, 1, 4), (7, 1, 4), (1, 7, 4), (6, 7, 1), (3, 3, 9), (13, 15, 4)]


def quick(name):
    return f"{name}:seconds=0.003" if "seconds" in player_class(name)().options() else name


@pytest.mark.parametrize("size", ODD_BOARDS, ids=str)
@pytest.mark.parametrize("name", PLAYERS)
def test_it_finishes_legal_games_on_odd_boards(name, size, plain):
    agent = make_agent(quick(name))
    assert play_out(agent, agent, Board(*size)).is_over()


@pytest.mark.parametrize("name", PLAYERS)
def test_its_module_has_a_ready_agent(name, plain):
    module = importlib.import_module(PLAYERS[name].partition(":")[0])
    assert type(module.agent.player) is player_class(name)  # Any of them would take this win.
    move = ask(module.agent, after("010101"))
    assert move in (range(7) if name == "random" else [0])


def test_a_used_agent_can_be_pickled_and_plays_the_same():
    agent = make_agent("mcts:simulations=50,seed=3")
    first = [ask(agent, after(moves)) for moves in ("", "33", "0")]
    copy = pickle.loads(pickle.dumps(agent.player))
    assert (copy.simulations, copy.seed) == (50, 3)
    agent = importlib.import_module("connectx.agents.players.player").as_agent(copy)
    assert [ask(agent, after(moves)) for moves in ("", "33", "0")] == first


def test_specs():
    assert parse_spec("mcts: seconds=0.5, seed=1") == ("mcts", {"seconds": 0.5, "seed": 1})
    assert parse_spec("champion:traps=off") == ("champion", {"traps": False})
    assert parse_spec(r"sarsa:model=C:\a,b.npz")[1] == {"model": r"C:\a,b.npz"}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("minimx", "did you mean 'minimax'"),
        ("minimax:dept=3", "did you mean 'depth'"),
        ("minimax:depth=0", "from 1 to"),
        ("minimax:depth=2.5", "whole number"),
        ("minimax:3", "name=value"),
        ("minimax:depth=1,depth=2", "twice"),
        ("mcts:seconds=nan", "must be from"),
        ("mcts:rollouts=plan", "did you mean 'plain'"),
        ("champion:traps=maybe", "on or off"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(InputError, match=message):
        make_agent(spec)


def test_agents_import_only_what_kaggle_has():
    seen = set()
    for path in (ROOT / "agents").rglob("*.py"):
        allowed = {"numba", "llvmlite"} if path.parent.name == "jit" else set()  # It may fail.
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            for name in [node.module] if isinstance(node, ast.ImportFrom) else names:
                top = name.partition(".")[0]
                is_promised = top in {*sys.stdlib_module_names, "numpy", *allowed}
                assert is_promised or name.startswith("connectx.agents"), (path, name)
                seen.add(top)
    assert seen >= {"connectx", "numpy", "numba"}


def test_a_position_can_be_given_to_an_agent_that_reads_attributes():
    position = Position.from_moves([3])
    obs = pickle.loads(pickle.dumps(position.observation()))
    assert (obs.mark, obs["mark"], position.board.config().columns) == (2, 2, 7)


def test_the_reward_table_advises_no_training_that_would_be_refused(capsys):
    ask(make_agent("reward-table"), Position())
    assert capsys.readouterr().err.endswith("try it with --game tictactoe\n")
