from functools import cache
from random import Random

import pytest

from connectx.agents import Board, Position, make_agent
from connectx.agents.champion import traps
from connectx.agents.champion.traps import NEAR_SLIP, RANDOM_SLIP, TrapPlanner
from connectx.agents.solver import Solver
from connectx.agents.solver.book import shipped_book
from connectx.agents.solver.scores import outcome_of
from connectx.tools.positions.labelled import shipped_positions
from support import ask, brute_force, quiet_position


@pytest.mark.parametrize("switch", ["on", "off"])
def test_it_plays_perfect_moves(switch):
    champion = make_agent(f"champion:traps={switch},seconds=5")
    items = [item for item in shipped_positions()[:120] if item.position.stones not in range(14)]
    for item in items[: 25 if switch == "on" else None]:
        assert item.is_perfect(ask(champion, item.position))


def test_it_beats_a_perfect_opponent_as_first_player():
    champion, random = make_agent("champion"), Random(0)
    solver = Solver(book=shipped_book(Board()))
    position = Position()
    while not position.is_over():
        if position.mark == 1:
            position = position.play(ask(champion, position))
        else:
            scores = solver.move_scores(position)
            best = [move for move in scores if scores[move] == max(scores.values())]
            position = position.play(random.choice(best))
    assert position.is_lost()
    assert position.stones == 41


def test_where_the_stored_strategy_ends_plain_python_can_finish():
    book, random = shipped_book(Board()), Random(1)
    solver = Solver(megabytes=2, book=book)
    for _ in range(200):
        position = Position()
        while moves := book.moves("wins", position):
            position = position.play(moves[0])
            position = position.play(random.choice(position.safe_moves() or position.legal_moves()))
        solver.clear()
        before = solver.nodes
        assert solver.move_reaching(position, 1) is not None
        # The book measured one of each mirror pair; the other may order its ties differently.
        assert solver.nodes - before <= 10 * book.model.settings["work"]


def test_the_second_player_varies_its_prepared_lines():
    book, layer, forks = shipped_book(Board()), [Position().play(3)], 0
    for _ in range(5):
        forks += sum(len(book.moves("traps", position)) > 1 for position in layer)
        layer = [p.play(move) for p in layer for move in book.moves("traps", p)]
        layer = [
            p.play(m) for p in layer for m in p.legal_moves() if book.moves("traps", p.play(m))
        ]
    assert layer
    assert forks


def test_the_prepared_lines_make_a_search_throw_away_its_win():
    book, random, fooled = shipped_book(Board()), Random(3), 0
    solver = Solver(book=book, megabytes=32)
    for seed in range(10):
        search, position = make_agent(f"mcts:simulations=50000,seed={seed}"), Position().play(3)
        while (moves := book.moves("traps", position)) and solver.outcome(position) < 0:
            position = position.play(random.choice(moves))
            position = position.play(ask(search, position))
        fooled += solver.outcome(position) >= 0
    assert fooled >= 7


def exact_scores(positions, low, high):
    return [min(max(brute_force(position), low), high) for position in positions]


def test_the_planner_goes_where_the_polled_search_errs(monkeypatch):
    monkeypatch.setattr(traps, "_FIRST_POLL", 0)

    def leftmost(position):
        return (position.safe_moves() or position.legal_moves())[0]

    def poll(position, _):
        return [float(move == leftmost(position)) for move in range(5)]

    def points(position, poll):
        planner = TrapPlanner(exact_scores, poll)
        while brute_force(position) <= 0 and not position.is_over():
            root = planner.node(position, brute_force(position))
            while not root.settled:
                planner.grow(root)
            position = position.play(planner.best_moves(position, root)[0])
            if position.is_over() or position.winning_moves():
                return -outcome_of(brute_force(position))
            position = position.play(leftmost(position))
        return outcome_of(brute_force(position))

    random = Random(5)
    starts = [quiet_position(Board(4, 5), 8, random) for _ in range(40)]
    assert sum(points(p, poll) for p in starts) > sum(points(p, None) for p in starts)


@cache
def expected_score(position):
    """Full expectimax for the side to move, among its best moves, against the slipping model."""
    score = brute_force(position)
    if score > 0 or position.is_over():
        return (outcome_of(score) + 1) / 2
    options = [position.play(m) for m in position.safe_moves() or position.legal_moves()]
    return max(after_our_move(child) for child in options if -brute_force(child) == score)


def after_our_move(position):
    if position.is_over() or position.winning_moves():
        return 0.0 if position.winning_moves() else 0.5
    replies = [position.play(m) for m in position.safe_moves() or position.legal_moves()]
    scores = sorted({min(brute_force(reply), 1) for reply in replies})

    def mean(wanted):
        values = [expected_score(r) for r in replies if min(brute_force(r), 1) in wanted]
        return sum(values) / len(values)

    slips = RANDOM_SLIP * mean(scores) + NEAR_SLIP * mean(scores[1:2] or scores)
    return (1 - RANDOM_SLIP - NEAR_SLIP) * mean(scores[:1]) + slips


def test_the_planner_converges_to_full_expectimax():
    random, gains = Random(2), 0
    for _ in range(60):
        position = quiet_position(Board(4, 5), 9, random)
        planner = TrapPlanner(exact_scores)
        root = planner.node(position, min(brute_force(position), 1))
        while not root.settled:
            planner.grow(root)
        assert root.value == pytest.approx(expected_score(position))
        gains += root.value not in (0, 0.5, 1)
    assert gains > 5
