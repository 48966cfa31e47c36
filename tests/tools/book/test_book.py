"""A small opening book is right, and making it can be resumed."""

from dataclasses import replace

import numpy as np
import pytest

from connectx.agents import Board, Position
from connectx.agents.champion.forks import Options, unstudied_debts
from connectx.agents.champion.opponents import shipped_population
from connectx.agents.champion.readings import CHANCES
from connectx.agents.players.model import load_model
from connectx.agents.solver.opening_book import Book
from connectx.tools.book.polls import polled
from connectx.tools.storage.journal import Journal
from support import after, brute_force

BOARD = Board(4, 4, 3)
MAKE = ["book", "--rows=4", "--columns=4", "--inarow=3", "--depth=3", "--work=1", "--trials=80"]
MAKE += ["--megabytes=1", "--json", "-o", "book.npz"]


@pytest.mark.slow
def test_a_small_book_is_right_resumes_and_verifies(cli, tmp_path, monkeypatch):
    made = cli(*MAKE).json
    path = tmp_path / "book.npz"
    assert min(made["scores"], made["wins"], made["traps"]) > 0
    book = Book(load_model(path, "book"))
    whole = path.read_bytes()
    position = Position(BOARD)
    assert book.score(position) == brute_force(position)
    assert -brute_force(position.play(*book.moves("wins", position))) == brute_force(position)

    journal = tmp_path / "book.npz.checkpoint"
    lines = journal.read_bytes().splitlines(True)
    answered = []
    append = Journal.append

    def counted(self, *entries):
        answered.extend(entries)
        append(self, *entries)

    monkeypatch.setattr(Journal, "append", counted)
    kept = len(lines) // 2
    journal.write_bytes(b"".join(lines[:kept]) + lines[kept][:3])
    path.unlink()
    cli(*MAKE)
    assert path.read_bytes() == whole
    assert 10 < len(answered) == len(lines) - kept  # Starting afresh gives the same bytes too.

    verify = "book", "--verify=999", "-o", path, "--json"
    entries = made["scores"] + made["wins"] + made["traps"]
    assert cli(*verify).json == {"checked": entries, "wrong": []}
    spoilt = {**book.model.arrays, "scores": book.model.arrays["scores"] + 1}
    path.write_bytes(replace(book.model, arrays=spoilt).to_bytes())
    result = cli(*verify)
    assert (result.code, len(result.json["wrong"])) == (1, made["scores"])


@pytest.mark.parametrize(
    ("stones", "mirrored", "merits", "played"),
    [
        (3, False, [0.7, 0.69, 0.1], {(0, 0): 0.5, (1, 0): 0.5}),
        (3, False, [0.7, 0.3, 0.1], {(0, 1): 1}),  # A later fork will cost less.
        (15, False, [0.7, 0.1, 0.3], {(0, 0): 0.5, (2, 0): 0.5}),  # There is no later turn.
        (15, False, [0.7, -np.inf, -np.inf], {(0, 1): 1}),  # Nor another move.
        (3, True, [0.7, 0.69, 0.1], {(0, 0): 1}),  # Its mirror image is the fork.
    ],
)
def test_a_fork_is_made_where_it_costs_least(stones, mirrored, merits, played):
    """`played` has the weight of each (move, forks still owed)."""
    debts = np.tile(unstudied_debts(stones + 2, 1), (1, 3, 1))
    options = Options(np.array([merits]), debts, np.full((1, 3), mirrored))
    (weights,) = options.chosen(np.array([[0.0, 1.0]]))
    assert {tuple(at): weights[tuple(at)] for at in np.argwhere(weights)} == played


@pytest.mark.slow
def test_a_poll_moves_each_engines_chances_to_its_vote():
    position = after("223")
    population = shipped_population()
    reading = np.full((7, CHANCES + population.player_count), 1 / 7)
    chances = polled(reading, position, 1)[:, CHANCES:]
    assert chances.sum(axis=0) == pytest.approx(1)
    assert set(chances[:, : population.slipper].argmax(axis=0)) <= {1, 4}
    assert chances[:, population.slipper :] == pytest.approx(1 / 7)
