from random import Random
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kaggle_environments.envs.connectx import connectx as kaggle

from connectx.agents import Board, InputError, Position
from connectx.agents.kernels import bitboard
from connectx.agents.rules.board import TICTACTOE
from connectx.agents.rules.symmetry import canonical_key, decode, encode
from support import after, build_kernel, random_game

boards = st.builds(Board, st.integers(1, 13), st.integers(1, 15), st.integers(1, 8))


@given(boards, st.integers())
def test_rules_agree_with_kaggles(board, seed):
    random, config = Random(seed), SimpleNamespace(**board.config())
    position, cells = Position(board), [0] * board.cells
    while not position.is_over():
        assert position.legal_moves() == [c for c in range(board.columns) if not cells[c]]
        move, mark = random.choice(position.legal_moves()), position.mark
        kaggle.play(cells, move, mark, config)
        position = position.play(move)
        assert position.cells() == cells
        assert position.is_lost() == kaggle.is_win(cells, move, mark, config)
        assert Position.from_cells(cells, board) == position


@given(boards, st.integers())
def test_threats_are_the_cells_that_complete_a_line(board, seed):
    threats, random = build_kernel(bitboard.threats, board, compiled=False), Random(seed)
    position = random.choice(random_game(board, random)[:-1])
    empty = [1 << bit for bit in board.cell_bits if not position.occupied >> bit & 1]
    expected = sum(cell for cell in empty if board.lines(position.mover | cell))
    assert threats(position.mover, position.occupied) == expected


@given(st.one_of(boards, st.just(TICTACTOE)), st.integers())
def test_safe_moves_are_those_that_allow_no_win(board, seed):
    for position in random_game(board, Random(seed))[-6:-1]:
        safe = [move for move in position.legal_moves() if not position.play(move).winning_moves()]
        assert position.safe_moves() == (position.winning_moves() or safe)


def test_counts_of_positions_by_ply():
    layer, counts = {Position()}, []
    for _ in range(6):
        layer = {position.play(move) for position in layer for move in position.legal_moves()}
        counts.append(len(layer))
    assert counts == [7, 49, 238, 1120, 4263, 16422]


def test_observations_may_be_dicts_or_objects_and_need_little():
    position = after("334")
    obs = {"board": position.cells(), "mark": 2}
    assert Position.from_observation(obs, {}) == position
    config = SimpleNamespace(rows=6, columns=7, inarow=4)
    assert Position.from_observation(SimpleNamespace(**obs), config) == position


@pytest.mark.parametrize(
    ("moves", "cause"), [("7", "off the board"), ("0000000", "full"), ("01010101", "after the end")]
)
def test_illegal_moves_are_named(moves, cause):
    with pytest.raises(InputError, match=f"move {len(moves)} .*{cause}"):
        after(moves)


def test_a_sensible_move_wins_before_it_blocks():
    assert after("010101").sensible_move() == 0
    assert after("01010").sensible_move() == 0


@pytest.mark.parametrize("board", [TICTACTOE, Board(4, 5)])
def test_moves_map_back_from_the_stored_orientation(board):
    for position in (p for seed in range(30) for p in random_game(board, Random(seed))[:-1]):
        assert decode(board, encode(board, *position[1:])) == position[1:]
        key, move_map = canonical_key(position)
        stored = Position(board, *decode(board, key))
        for move in position.legal_moves():
            assert (
                canonical_key(position.play(move))[0]
                == canonical_key(stored.play(move_map[move]))[0]
            )
