from dataclasses import replace

from connectx.agents import Board, Position
from connectx.agents.players.model import load_model
from connectx.agents.solver.book import Book
from support import brute_force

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
