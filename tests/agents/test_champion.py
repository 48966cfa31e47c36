import math
from functools import cache, partial
from random import Random

import numpy as np
import pytest

from connectx.agents import Board, Position, make_agent
from connectx.agents.champion import player
from connectx.agents.champion.grader import HORIZON, grades_of
from connectx.agents.champion.looker import Looker
from connectx.agents.champion.opponents import shipped_population
from connectx.agents.champion.readings import CHANCES, Reader
from connectx.agents.champion.timed_search import GUIDED, plain_config
from connectx.agents.champion.trapper import belief_after, ready_looker
from connectx.agents.champion.traps import TrapPlanner, moves_in
from connectx.agents.mcts.tree import Tree
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.scores import outcome_of, win_now
from connectx.tools.positions.labelled import shipped_positions
from support import ROOT, after, ask, brute_force, quiet_position


@pytest.fixture(autouse=True)
def as_in_a_built_file(use_machine_code):
    use_machine_code("champion")


@pytest.mark.parametrize("switch", ["on", "off"])
def test_it_plays_perfect_moves(switch):
    """A trap may lose sooner than it must, but keeps the outcome."""
    champion = make_agent(f"champion:traps={switch},seconds={0.3 if switch == 'on' else 5}")
    items = [item for item in shipped_positions()[:120] if item.position.stones not in range(14)]
    needed_thought = 0
    for item in items[: 25 if switch == "on" else None]:
        is_right = item.is_good if switch == "on" and item.best < 0 else item.is_perfect
        assert is_right(ask(champion, item.position))
        needed_thought += not is_right(item.position.sensible_move())
    assert needed_thought >= 3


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
        assert position.stones >= book.depth  # Any sooner, the book's scores answer for free.
        solver.clear()
        before = solver.nodes
        assert solver.move_reaching(position, 1) is not None
        # The book measured one of each mirror pair; the other may order its ties differently.
        assert solver.nodes - before <= 10 * book.model.settings["work"]


@pytest.mark.slow
def test_plain_python_spends_overage_on_solving_where_the_book_ends(plain):
    """Its one winning move takes 66,000 nodes to find, and the timed search misses it."""
    assert ask(make_agent("champion"), after("2253323223"), remainingOverageTime=600) == 5


@pytest.mark.slow
def test_in_plain_python_the_network_guides_the_search_better_than_rollouts(plain):
    items = [
        item
        for item in shipped_positions()
        if 8 <= item.position.stones < 18 and not all(map(item.is_good, item.position.safe_moves()))
    ]

    def errors(config, simulations):
        tree = Tree(Board(), config, Random(0))
        return sum(not i.is_good(tree.best_move(i.position, math.inf, simulations)) for i in items)

    # A simulation with the network costs about as much as seven without.
    network = shipped_population().network
    assert errors(plain_config(Board(), network), 15) < 0.6 * errors(GUIDED, 100)
    assert plain_config(Board(7, 8), network) is GUIDED


def test_plain_python_searches_with_the_network_when_it_cannot_solve(plain, monkeypatch):
    configs = []

    def recorded(*arguments):
        configs.append(plain_config(*arguments))
        return configs[-1]

    monkeypatch.setattr(player, "plain_config", recorded)
    champion = make_agent("champion:seconds=0.02")
    assert ask(champion, after("0660066015"), remainingOverageTime=0) in range(7)
    assert [config is GUIDED for config in configs] == [False]


def prepared_games(choose, count):
    """Games along the book's traps, while the first player keeps winning by `choose`."""
    book, random = shipped_book(Board()), Random(3)
    for seed in range(count):
        position = Position().play(3)
        while (moves := book.moves("traps", position)) and not position.winning_moves():
            position = position.play(random.choice(moves))
            position = position.play(choose(position, seed))
        yield position


def test_the_second_player_varies_its_prepared_lines():
    solver = Solver(book=shipped_book(Board()))

    def perfect(position, seed):
        lines[seed] = position if position.stones <= 16 else lines[seed]
        return solver.move_reaching(position, 1)

    lines = {}
    list(prepared_games(perfect, 30))
    assert len(set(lines.values())) >= 10


def test_the_prepared_lines_make_a_search_throw_away_its_win():
    def search(position, seed):
        return ask(make_agent(f"mcts:simulations=20000,rollouts=tactical,seed={seed}"), position)

    solver = Solver(book=shipped_book(Board()), megabytes=32)
    assert sum(solver.outcome(position) >= 0 for position in prepared_games(search, 10)) >= 7


SMALL = Board(4, 5)


def exact_grades(position, moves):
    return [max(-brute_force(position.play(move)), -1) for move in moves]


def planner_for(reader, **options):
    def ask(questions):
        return [reader.read(position, *known) for position, known in questions]

    return TrapPlanner(reader.population, ask, **options)


@pytest.mark.slow
def test_the_planner_converges_to_full_expectimax():
    population, kind = shipped_population(), 0
    reader = Reader(population, Looker(SMALL, population.network), exact_grades)

    @cache
    def ours(position):
        score = brute_force(position)
        if score > 0 or not position.safe_moves():
            return (outcome_of(score) + 1) / 2
        options = [position.play(move) for move in position.safe_moves()]
        return max(theirs(p) for p in options if outcome_of(-brute_force(p)) == outcome_of(score))

    @cache
    def theirs(position):
        position = min(position, position.mirrored(), key=Position.key)
        if not (moves := position.safe_moves()):
            return 0.5 if position.is_over() else 1.0
        chances = reader.read(position, 0)[:, CHANCES + kind]
        return sum(chances[move] * ours(position.play(move)) for move in moves)

    random, gains, certain = Random(2), 0, np.eye(len(population.prior))[kind]
    for _ in range(30):
        position, planner = quiet_position(SMALL, 8, random), planner_for(reader, looks=())
        if brute_force(position) > 0 or not position.safe_moves():
            continue
        root = planner.start(position, -outcome_of(brute_force(position)), certain, ours=True)
        planner.sweep(root, 0)
        (merits,) = root.merits()
        assert merits.max() == pytest.approx(ours(position), abs=1e-4)
        for move in moves_in(position, [merits.argmax()]):
            assert theirs(position.play(move)) == pytest.approx(ours(position), abs=1e-4)
        gains += merits.max() not in (0, 0.5, 1)
    assert gains > 5


@pytest.mark.slow
def test_a_sweep_that_runs_out_of_time_loses_nothing():
    population = shipped_population()
    reader = Reader(population, Looker(SMALL, population.network), exact_grades)

    def first_few(questions):
        unanswered.extend(questions[3:])
        return [reader.read(position, *known) for position, known in questions[:3]]

    random, unanswered = Random(5), []
    while brute_force(position := quiet_position(SMALL, 8, random)) > 0:
        pass
    merits = []
    for planner, sweeps in [
        (planner_for(reader, looks=()), 1),
        (TrapPlanner(population, first_few, looks=()), 50),
    ]:
        certain = np.eye(len(population.prior))[0]
        root = planner.start(position, -outcome_of(brute_force(position)), certain, ours=True)
        for _ in range(sweeps):
            planner.sweep(root, 0)
        merits.append((planner.work, *root.merits()[0]))
    assert unanswered
    assert merits[0] == pytest.approx(merits[1], abs=1e-4)


def test_the_grades_are_the_solvers():
    solver, random, kinds = Solver(megabytes=8), Random(4), set()
    ready_looker(Board(), shipped_population().network)
    for _ in range(40):
        position = quiet_position(Board(), random.randint(10, 28), random)
        moves = [] if position.winning_moves() else position.safe_moves()
        grades = grades_of(solver, position, moves) if moves else []
        for move, grade in zip(moves, grades, strict=True):
            score = -solver.score(position.play(move))
            is_soon = score > max(win_now(position) - HORIZON, 0)
            assert grade == (score if is_soon else outcome_of(score))
            kinds.add("soon" if is_soon else grade)
    assert kinds == {"soon", -1, 0, 1}


def test_an_error_in_the_opening_shows_that_the_opponent_has_no_book():
    population, solver = shipped_population(), Solver(book=shipped_book(Board()))
    reader = Reader(
        population, ready_looker(Board(), population.network), partial(grades_of, solver)
    )
    after_error, after_best = (
        belief_after(reader, population.prior, after("3333"), move) for move in (0, 3)
    )
    has_book, is_engine = population.openings > 4, population.kinds < population.slipper
    assert after_error[has_book].sum() < 0.5 * after_error[is_engine].sum()
    assert after_best[has_book].sum() > 0.8 * after_best[is_engine].sum()


def test_a_model_guides_the_timed_search_and_one_for_another_board_is_left_out(plain, capsys):
    model = ROOT / "agents" / "data" / "alphago.npz"
    champion = make_agent("champion", model=model, seconds=0.01)
    assert any("policy_priors" in variant.name for variant in champion.player.kernels(Board()))
    assert ask(champion, Position(Board(20, 20))) in range(20)
    assert "does not fit 20x20" in capsys.readouterr().err
