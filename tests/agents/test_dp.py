import numpy as np
import pytest

from connectx.agents import Board, InputError, Position, make_agent
from connectx.agents.dp.state_space import layers_of
from connectx.agents.dp.sweeps import OURS, THEIRS, Values, random_move
from connectx.agents.rules.board import TICTACTOE
from connectx.agents.rules.symmetry import decode
from connectx.agents.solver import Solver
from connectx.agents.solver.scores import outcome_of
from connectx.tools import train
from connectx.tools.training.dp import DpSettings, PolicyIteration, ValueIteration
from support import ask, brute_force


@pytest.mark.parametrize(
    ("board", "states", "value"),
    [
        (Board(3, 3, 3), 694, 0),
        (Board(3, 4, 3), 7_157, 1),
        (Board(4, 4, 3), 41_750, 1),
        (Board(4, 5, 3), 613_459, 1),
        (Board(4, 4, 4), 161_029, 0),
        (Board(5, 4, 4), 1_706_255, 0),
        (Board(4, 5, 4), 3_945_711, 0),
        (TICTACTOE, 5_478, 0),
    ],
    ids=str,
)
def test_known_counts_and_outcomes(board, states, value):
    summary = converged(ValueIteration, board).summary()
    assert (summary["states"], summary["value"]) == (states, value)
    assert np.sign(summary["start_value"]) == value


def converged(method, board, **options):
    trainer, sweeps = method(board, DpSettings(**options)), 0
    while not trainer.is_finished(sweeps):
        trainer.learn(sweeps)
        sweeps += 1
    return trainer


def test_tic_tac_toe_classes():
    layers = list(layers_of(TICTACTOE))
    assert sum(len(layer.keys) for layer in layers) == 765
    assert [len(layer.playing) for layer in layers] == [1, 3, 12, 38, 108, 153, 183, 95, 34, 0]


@pytest.mark.parametrize("inarow", [3, 4])
@pytest.mark.quick_cases(1)
def test_both_iterations_agree_with_the_solver_on_every_position_of_4x4(inarow):
    board = Board(4, 4, inarow)
    by_value = converged(ValueIteration, board, synchronous=True).values
    by_policy, solver = converged(PolicyIteration, board).values, Solver(board, megabytes=4)
    for layer, values, others in zip(
        by_value.layers, by_value.values, by_policy.values, strict=True
    ):
        assert np.array_equal(values, others)
        movers, occupied = decode(board, layer.keys)
        pairs = zip(movers.tolist(), occupied.tolist(), strict=True)
        outcomes = [solver.outcome(Position(board, *pair)) for pair in pairs]
        assert np.sign(values[OURS]).tolist() == outcomes


@pytest.mark.parametrize("seat", [0, 1])
@pytest.mark.parametrize("board", [TICTACTOE, Board(3, 4, 3)], ids=str)
def test_no_line_of_play_does_better_against_it_than_the_boards_value(board, seat):
    agent = make_agent("dp")

    def worst(position):
        if position.is_over():
            return position.is_lost() * (-1 if position.stones % 2 == seat else 1)
        if position.stones % 2 == seat:
            # In a seat that is lost from the start, the worst line alone would show nothing.
            played = position.play(ask(agent, position))
            assert outcome_of(-brute_force(played)) == outcome_of(brute_force(position))
            return worst(played)
        return min(worst(position.play(move)) for move in position.legal_moves())

    assert worst(Position(board)) == outcome_of(brute_force(Position(board))) * (-1) ** seat


def test_values_against_a_random_opponent_are_the_known_odds():
    values = Values(list(layers_of(TICTACTOE)), random_move, discount=1)
    values.evaluate(None)
    assert values.values[0][OURS, 0] == pytest.approx((737 - 363) / 1260)
    values.improve()
    assert values.values[0][OURS, 0] == pytest.approx(191 / 192)


def test_a_draw_is_worth_its_reward_to_both_seats_and_is_not_a_win():
    trainer = converged(ValueIteration, TICTACTOE, draw_reward=0.3)
    assert trainer.values.values[0][[OURS, THEIRS], 0] == pytest.approx([0.3 * 0.8**9] * 2)
    assert trainer.summary()["value"] == 0


@pytest.mark.parametrize("board", [Board(), Board(64, 64)], ids=str)
def test_a_large_board_is_refused_with_its_size_and_another_agent(board, tmp_path):
    with pytest.raises(InputError, match=r"about \d\.\de\d+ positions.*champion"):
        train("value-iteration", tmp_path / "dp.npz", board=board)


def test_on_another_board_it_says_so_and_plays_sensibly(tmp_path, capsys):
    path = train("value-iteration", tmp_path / "dp.npz", board=Board(3, 3, 3)).path
    assert ask(make_agent(f"dp:model={path}"), Position.from_moves([0, 1, 0, 1, 0])) == 0
    assert "does not fit 7x6" in capsys.readouterr().err
