from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectx.agents import Board, Position
from connectx.agents.kernels import bitboard
from connectx.agents.solver import OutOfTime, Solver, pairing, search, slices, zugzwang_rules
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.scores import evident_score, moves_to_win
from connectx.agents.solver.transposition_table import UNBOUNDED, look_up, store
from connectx.agents.solver.work_buffer import NODES, new_work_buffer
from support import (
    SHARED,
    after,
    brute_force,
    build_kernel,
    needs_shared,
    quiet_position,
    random_game,
)


def test_plain_solver_equals_brute_force(plain):
    searched = set()

    @settings(max_examples=150)
    @given(st.integers(1, 7), st.integers(1, 7), st.integers(1, 6), st.integers())
    def compare(rows, columns, inarow, seed):
        board = Board(rows, columns, inarow)
        solver = Solver(board, megabytes=1)
        for position in random_game(board, Random(seed)):
            if board.cells - position.stones <= 9:
                assert solver.score(position) == brute_force(position)
                if evident_score(position) is None:
                    searched.add(position)

    compare()
    assert len(searched) > 50


@pytest.mark.parametrize("board", [Board(), Board(4, 4, 3), Board(5, 6), Board(7, 9, 5)], ids=str)
@pytest.mark.quick_cases(2)
def test_compiled_solver_equals_brute_force_and_the_plain_one_node_for_node(board, monkeypatch):
    compiled = Solver(board, megabytes=1)
    assert compiled.kernel.wait().compiled
    monkeypatch.setenv("CONNECTX_PLAIN", "1")
    plain, random = Solver(board, megabytes=1), Random(0)
    for _ in range(60):
        position = quiet_position(board, random.randint(6, 11), random)
        assert compiled.score(position) == plain.score(position) == brute_force(position)
        best = compiled.move_reaching(position, brute_force(position))
        assert plain.move_reaching(position, brute_force(position)) == best
        assert -brute_force(position.play(best)) == brute_force(position)
    assert compiled.nodes == plain.nodes > 100


@pytest.mark.parametrize(
    "board", [Board(4, 5), Board(5, 4), Board(6, 5), Board(5, 6, 5), Board(6, 4, 3)], ids=str
)
@pytest.mark.quick_cases(2)
def test_the_zugzwang_bound_is_sound(board):
    bound_of = build_kernel(zugzwang_rules.zugzwang_bound, board, compiled=False)
    threats, random, claims = (
        build_kernel(bitboard.threats, board, compiled=False),
        Random(1),
        set(),
    )
    for _ in range(250):
        position = quiet_position(board, random.randint(2, 10), random)
        if evident_score(position) is None:
            defender, empty = position.opponent, board.cells - position.stones
            own = threats(defender, position.occupied)
            bound = bound_of(defender, position.occupied, own, empty)[0]
            assert -brute_force(position) >= bound
            claims.add(bound)
    assert 0 in claims
    assert max(claims) > 0


@pytest.mark.parametrize(
    "board",
    [Board(4, 5), Board(5, 4), Board(), Board(5, 9), Board(5, 6, 5), Board(6, 4, 3), Board(8, 8)],
    ids=str,
)
@pytest.mark.quick_cases(2)
def test_the_pairing_bound_is_sound(board):
    bound_of = build_kernel(pairing.pairing_bound, board, compiled=False)
    work, random, claims = new_work_buffer(board), Random(1), set()
    for _ in range(200):
        position = quiet_position(board, random.randint(2, 10), random)
        if evident_score(position) is None:
            for target in range(-4, 1):
                bound = bound_of(work, position.opponent, position.occupied, target)
                assert bound == -UNBOUNDED or -brute_force(position) >= bound >= target
                claims.add(bound)
    assert claims >= {-UNBOUNDED, 0}


@pytest.mark.parametrize("board", [Board(3, 4, 3), Board(2, 5, 3), Board(4, 3, 3)], ids=str)
def test_positions_that_are_their_own_mirror_images_have_their_true_scores(board, plain):
    solver = Solver(board, megabytes=1)
    last = board.columns - 1
    pairs = [[column, column, last - column, last - column] for column in range(last // 2)]
    for moves in [[], *pairs]:
        position = Position.from_moves(moves, board)
        assert position == position.mirrored()
        assert solver.score(position) == brute_force(position)


def test_a_full_column_is_no_mirror_image_of_a_shorter_one(plain):
    position = Position.from_moves([0, 0, 0, 0, 3, 3, 3], Board(4, 4))
    assert Solver(position.board, megabytes=1).score(position) == brute_force(position) == 0


@pytest.mark.parametrize("board", [Board(2, 5), Board(3, 4), Board(4, 4), Board(6, 2)], ids=str)
def test_moves_are_left_out_only_where_a_position_is_its_own_mirror_image(board):
    moves_to_search = build_kernel(search._without_mirror_images, board, compiled=False)
    layer = {Position(board)}
    for _ in range(9):
        layer = {position.play(move) for position in layer for move in position.legal_moves()}
        layer = {position for position in layer if not position.is_over()}
        for position in layer:
            moves = moves_to_search(position.mover, position.occupied, board.full)
            assert (moves != board.full) == (position == position.mirrored())


def test_a_second_thread_joins_only_a_search_that_is_slow():
    solver = Solver(threads=2, megabytes=8)
    solver.kernel.wait()
    second = solver._search.work_buffers[1]
    with solver.limit(seconds=60):
        solver.score(quiet_position(Board(), 14, Random(0)))
    assert second[NODES] == 0
    with pytest.raises(OutOfTime), solver.limit(seconds=0.4):
        solver.score(Position())
    assert second[NODES] > 0


def test_a_solver_that_can_start_no_thread_searches_alone(monkeypatch):
    def refuse(*_):
        raise RuntimeError("can't start new thread")

    solver, position = Solver(threads=2, megabytes=8), after("33342241")
    monkeypatch.setattr(slices.ThreadPoolExecutor, "submit", refuse)
    assert solver.score(position) == shipped_book(Board()).score(position)


def test_an_entry_that_is_half_written_gives_no_false_bound():
    put, get = (build_kernel(kernel, Board(), compiled=False) for kernel in (store, look_up))
    old = [0] * 4
    put(old, 0, (11, 22), (-UNBOUNDED, 3), 1)
    new = list(old)
    put(new, 0, (11, 22), (1, 3), 1)
    assert get(new, 0, 11, 22) == (1, 3)
    for first, second in ((old, new), (new, old)):
        assert get([first[0], second[1], 0, 0], 0, 11, 22) == (-UNBOUNDED, UNBOUNDED)


def test_windows_clamp_and_threads_agree():
    one, two, random = Solver(megabytes=8), Solver(threads=2, megabytes=8), Random(2)
    for _ in range(12):
        position = quiet_position(Board(), 30, random)
        score = one.score(position)
        assert two.score(position) == score
        one.clear()
        assert one.score(position, -2, 3) == min(max(score, -2), 3)


def test_an_interrupted_search_leaves_the_table_sound():
    solver, position = Solver(megabytes=8), after("33342241")
    expected, interruptions = shipped_book(Board()).score(position), 0
    while True:
        solver.node_limit = solver.nodes + 5000
        try:
            assert solver.score(position) == expected
            break
        except OutOfTime:
            interruptions += 1
    assert interruptions > 3


def test_the_book_knows_the_published_opening():
    solver = Solver(book=shipped_book(Board()), megabytes=1)
    assert list(solver.move_scores(Position()).values()) == [-2, -1, 0, 1, 0, -1, -2]
    assert moves_to_win(Position(), 1) == 21
    assert solver.nodes == 0


def test_the_book_has_every_early_position_and_agrees_with_search():
    book, solver, random = shipped_book(Board()), Solver(megabytes=32), Random(3)
    assert book.depth >= 8
    for _ in range(300):
        for position in random_game(Board(), random)[: book.depth + 1]:
            assert evident_score(position) is not None or book.score(position) is not None
    for _ in range(8):
        position = quiet_position(Board(), 34, random)
        assert book.score(position.mirrored()) == solver.score(position)


@needs_shared
@pytest.mark.parametrize("name", ["endgame_L1", "midgame_L1", "midgame_L2", "opening_L1"])
def test_published_scores(name):
    solver = Solver(megabytes=32)
    lines = (SHARED / "solved" / f"7x6_{name}.txt").read_text().splitlines()
    assert len(lines) >= 100
    for line in lines:
        moves, score = line.split()
        assert solver.score(after(moves)) == int(score)
