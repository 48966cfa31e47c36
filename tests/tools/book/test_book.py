from dataclasses import replace

import numpy as np
import pytest

from connectx.agents import Board, Position
from connectx.agents.champion.opponents import shipped_population
from connectx.agents.champion.readings import Reading
from connectx.agents.champion.traps import Node
from connectx.agents.players.model import load_model
from connectx.agents.solver.book import Book
from connectx.tools.book.forks import Forker
from support import after, brute_force

BOARD = Board(4, 4, 3)
MAKE = ["book", "--rows=4", "--columns=4", "--inarow=3", "--depth=3", "--work=1", "--trials=80"]
MAKE += ["--megabytes=1", "--json", "-o", "book.npz"]


def test_a_small_book_is_right_resumes_and_verifies(cli, tmp_path):
    made, path = cli(*MAKE).json, tmp_path / "book.npz"
    assert min(made["scores"], made["wins"], made["traps"]) > 0
    book, whole = Book(load_model(path, "book")), path.read_bytes()
    position = Position(BOARD)
    assert book.score(position) == brute_force(position)
    assert -brute_force(position.play(*book.moves("wins", position))) == brute_force(position)

    journal = tmp_path / "book.npz.checkpoint"
    journal.write_bytes(journal.read_bytes()[:150])
    path.unlink()
    cli(*MAKE)
    assert path.read_bytes() == whole

    assert cli("book", "--verify=999", "-o", path, "--json").json["wrong"] == []
    spoilt = {**book.model.arrays, "scores": book.model.arrays["scores"] + 1}
    path.write_bytes(replace(book.model, arrays=spoilt).to_bytes())
    assert cli("book", "--verify=999", "-o", path).code == 1


def node_with(position, merits):
    values = np.outer(merits, np.ones(len(shipped_population().prior)))
    reading = Reading(list(range(len(merits))), [1] * len(merits), values)
    return Node(position, True, 1, reading, values, values[0], [0.0] * len(merits))


@pytest.mark.parametrize(
    ("moves", "merits", "played"),
    [
        ("332", [0.7, 0.69, 0.1], (0, 1)),
        ("332", [0.7, 0.3, 0.1], (0,)),  # A later fork will cost less.
        ("333333222222444", [0.7, 0.3, 0.1], (0, 1)),  # There is no later turn.
        ("333", [0.7, 0.69, 0.1], (0,)),  # Its mirror image is the fork.
    ],
)
def test_a_fork_is_made_where_it_costs_least(moves, merits, played):
    node = node_with(after(moves), merits)
    assert Forker().best(node, shipped_population().prior, 1)[1] == played
