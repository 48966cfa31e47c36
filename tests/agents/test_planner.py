"""The trap planner: its features, its belief, and its search against a plain expectimax."""

from functools import cache
from random import Random

import numpy as np
import pytest

from connectx.agents import Board, Position
from connectx.agents.champion.planner.belief import BLUNDERER, OPENING_PLIES
from connectx.agents.champion.planner.expectimax import Expectimax, our_query
from connectx.agents.champion.planner.live import LivePlanner
from connectx.agents.champion.planner.move_features import (
    MOST_EFFORT,
    MoveFeatures,
    exact_scores,
    feature_count,
)
from connectx.agents.champion.planner.opponent_model import Query, shipped_opponent_model
from connectx.agents.players.time_control import Clock
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.scores import outcome_of
from support import after, brute_force, quiet_position

SMALL = Board(4, 5)
MODEL = shipped_opponent_model()
FIRST_TYPE = np.zeros_like(MODEL.prior)
FIRST_TYPE[0, 0] = 1


@pytest.fixture(autouse=True)
def as_in_a_built_file(use_machine_code):
    use_machine_code("champion")


def forecaster(board):
    solver, features = Solver(board, megabytes=8), MoveFeatures(board, MODEL.network)
    return cache(lambda query: MODEL.forecast(solver, features, query))


def tree_of(position, ask):
    query = our_query(position, -outcome_of(brute_force(position)))
    return Expectimax(query, FIRST_TYPE, MODEL, ask, most_effort=0, skips_mirrors=False)


def unwon_positions(count):
    random = Random(2)
    positions = [quiet_position(SMALL, 8, random) for _ in range(count)]
    return [p for p in positions if brute_force(p) <= 0 and p.safe_moves()]


@pytest.mark.slow
def test_sweeps_converge_to_a_plain_expectimax():
    forecast = forecaster(SMALL)

    @cache
    def ours(position):
        outcome = outcome_of(brute_force(position))
        if outcome > 0 or not position.safe_moves():
            return (outcome + 1) / 2
        children = map(position.play, position.safe_moves())
        return max(
            theirs(child) for child in children if outcome_of(-brute_force(child)) == outcome
        )

    @cache
    def theirs(position):
        if position.is_over():
            return 0.5
        chances = MODEL.chances(position, forecast(Query(position, is_our_turn=False)))[:, 0, 0]
        return chances @ [ours(position.play(move)) for move in position.safe_moves()]

    gains = 0
    for position in unwon_positions(30):
        tree = tree_of(position, lambda queries: list(map(forecast, queries)))
        for _ in range(8):
            tree.sweep(0, lambda node: range(5))
        assert tree.root.value[0, 0] == pytest.approx(ours(position), abs=1e-4)
        assert theirs(position.play(tree.root.best_move())) == pytest.approx(
            ours(position), abs=1e-4
        )
        gains += ours(position) not in (0, 0.5, 1)
    assert gains > 5


@pytest.mark.slow
def test_a_sweep_that_runs_out_of_time_loses_nothing():
    forecast, unanswered = forecaster(SMALL), []

    def first_few(queries):
        unanswered.extend(queries[3:])
        return list(map(forecast, queries[:3]))

    position = max(unwon_positions(10), key=lambda position: len(position.safe_moves()))
    whole = tree_of(position, lambda queries: list(map(forecast, queries)))
    hurried = tree_of(position, first_few)
    for tree in (whole, *[hurried] * 50):
        tree.sweep(0, lambda node: range(5))
    assert unanswered
    assert hurried.work == pytest.approx(whole.work)
    assert hurried.root.values == pytest.approx(whole.root.values, abs=1e-4)


def test_features_depend_only_on_the_position_and_the_effort():
    solver, features = Solver(megabytes=8), MoveFeatures(Board(), MODEL.network)

    def of(position, effort):
        moves = position.safe_moves()
        scores = exact_scores(solver, position, moves)
        assert scores == [max(solver.move_scores(position)[move], -1) for move in moves]
        return features.of(position, moves, np.array(scores), effort)

    position = after("33333320110554")
    quick = of(position, 0)
    of(after("3333332011055446"), 1)
    thorough = of(position, MOST_EFFORT)
    assert thorough.shape == (len(position.safe_moves()), feature_count(MOST_EFFORT))
    assert np.array_equal(thorough[:, : feature_count(0)], quick)


def belief_after(moves):
    planner = LivePlanner(Solver(book=shipped_book(Board())), MODEL.prior)
    planner.note_reply(after(moves[:-1]), after(moves))
    planner.catch_up(Clock(seconds=10))
    return planner.belief


def test_an_error_in_the_opening_shows_that_the_opponent_has_no_book():
    has_a_book = OPENING_PLIES > 4
    assert belief_after("33332")[has_a_book].sum() < 0.2
    assert belief_after("33333")[has_a_book].sum() > MODEL.prior[has_a_book].sum()


def test_a_move_that_no_engine_plays_is_put_down_to_the_blunderer_and_rules_nobody_out():
    belief, blunderer = belief_after("0"), MODEL.engines.index(BLUNDERER)
    assert belief[:, blunderer].sum() > MODEL.prior[:, blunderer].sum()
    assert belief.min() > 0


def test_in_a_drawn_position_only_drawing_moves_are_traps():
    solver, random, tested = Solver(megabytes=8), Random(1), 0
    for _ in range(150):
        position = quiet_position(Board(), 16, random)
        scores = solver.move_scores(position)
        if max(scores.values()) == 0 and any(scores[move] for move in position.safe_moves()):
            moves = LivePlanner(solver, MODEL.prior).best_moves(position, 0, Clock(seconds=0.2))
            assert {scores[move] for move in moves} <= {0}
            tested += bool(moves)
    assert tested >= 3


def test_with_no_time_it_has_no_traps():
    position, clock = Position.from_moves([3] * 5 + [0] * 4), Clock(seconds=0)
    assert LivePlanner(Solver(megabytes=2), MODEL.prior).best_moves(position, -1, clock) == []
