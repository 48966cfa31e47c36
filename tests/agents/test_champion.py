import math
from dataclasses import replace
from random import Random

import pytest

from connectx.agents import Board, InputError, Position, make_agent
from connectx.agents.champion import player
from connectx.agents.champion.planner.opponent_model import shipped_opponent_model
from connectx.agents.champion.player import Champion
from connectx.agents.champion.timed_search import GUIDED, plain_config
from connectx.agents.mcts.tree import Tree
from connectx.agents.players.time_control import Clock
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import Book, move_mask, open_book, shipped_book
from connectx.tools import evaluate
from connectx.tools.positions.labelled import shipped_positions
from support import ROOT, after, ask, bundled, play_file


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
    """Its one winning move takes over 30,000 nodes to find, and the timed search misses it."""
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
    network = shipped_opponent_model().network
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


def test_the_second_player_plays_its_prepared_lines_in_both_mirror_images():
    solver = Solver(book=shipped_book(Board()))
    champion = make_agent("champion:seed=0,seconds=0.01")
    position = after("3")
    while len(moves := {ask(champion, position) for _ in range(20)}) == 1:
        position = position.play(*moves)
        position = position.play(solver.move_reaching(position, 1))
    assert position == position.mirrored()
    assert moves == {6 - move for move in moves}


def test_the_prepared_lines_make_a_search_throw_away_its_win():
    def search(position, seed):
        return ask(make_agent(f"mcts:simulations=20000,rollouts=tactical,seed={seed}"), position)

    solver = Solver(book=shipped_book(Board()), megabytes=32)
    assert sum(solver.outcome(position) >= 0 for position in prepared_games(search, 10)) >= 7


@pytest.fixture
def own_book(tmp_path):
    """A book that answers the centre in the second column, which the shipped one does not."""
    shipped, position = shipped_book(Board()), after("3")
    assert 1 not in shipped.moves("traps", position)
    traps = {position.folded_key(): move_mask(position, [1])}
    book = Book.of(Board(), {"depth": 8}, scores=shipped.entries("scores"), traps=traps)
    path = tmp_path / "own.npz"
    path.write_bytes(book.model.to_bytes())
    return path


def test_it_plays_and_builds_with_a_given_book(own_book, tmp_path):
    spec = f"champion:book={own_book}"
    assert ask(make_agent(spec), after("3")) == 1
    built = tmp_path / "built.py"
    built.write_text(bundled(spec))
    own_book.unlink()
    assert play_file(built, [after("3")])[0] == [1]


@pytest.mark.parametrize("fits", [True, False])
def test_a_books_prior_is_used_only_if_it_fits(own_book, fits, capsys):
    opponents, model = shipped_opponent_model(), open_book(str(own_book)).model
    prior = opponents.prior[::-1] if fits else opponents.prior[1:]
    settings = {**model.settings, "engines": opponents.engines}
    path = own_book.with_name("prepared.npz")
    path.write_bytes(
        replace(model, arrays={**model.arrays, "prior": prior}, settings=settings).to_bytes()
    )
    champion = Champion(book=str(path))
    assert champion.choose(after("3"), Clock(seconds=0.1)) == 1
    assert (champion._engine._planner.belief == (prior if fits else opponents.prior)).all()
    assert ("only its moves are used" in capsys.readouterr().err) != fits


def test_a_book_that_does_not_fit_is_refused_by_name(own_book, tmp_path):
    with pytest.raises(InputError, match=r"own\.npz is for 7x6.*does not fit 5x4"):
        evaluate(f"champion:book={own_book}", "random", 2, board=Board(4, 5))
    model = shipped_book(Board()).model
    cut = replace(model, arrays={**model.arrays, "traps": model.arrays["traps"][:-1]})
    own_book.write_bytes(cut.to_bytes())
    with pytest.raises(InputError, match=r"own\.npz is damaged"):
        evaluate(f"champion:book={own_book}", "random", 2)


def test_a_model_guides_the_timed_search_and_one_for_another_board_is_left_out(plain, capsys):
    model = ROOT / "agents" / "data" / "alphago.npz"
    champion = make_agent("champion", model=model, seconds=0.01)
    assert any("policy_priors" in variant.name for variant in champion.player.kernels(Board()))
    assert ask(champion, Position(Board(20, 20))) in range(20)
    assert "does not fit 20x20" in capsys.readouterr().err
