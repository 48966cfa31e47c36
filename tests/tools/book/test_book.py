"""A small opening book is right, and making it can be resumed."""

from dataclasses import replace

import numpy as np
import pytest

from connectx.agents import Board, Position
from connectx.agents.champion.planner.opponent_model import Query, shipped_opponent_model
from connectx.agents.players.model import load_model
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import Book, shipped_book
from connectx.tools.book import forecasts
from connectx.tools.book.forecasts import Forecaster
from connectx.tools.book.generate import questions_for
from connectx.tools.sparring.opponents import is_polled
from connectx.tools.storage.journal import Journal
from connectx.tools.workers.pool import open_pool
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


@pytest.fixture
def forecaster(tmp_path):
    with open_pool(1) as pool, questions_for(tmp_path / "book.npz", Board(), pool) as questions:
        yield Forecaster(shipped_book(Board()), questions, megabytes=8)


@pytest.mark.slow
def test_a_mirror_image_gets_the_mirrored_forecast(forecaster):
    position = after("33333300")  # The centre is full.
    own, mirrored = forecaster([Query(position, False), Query(position.mirrored(), False)])
    assert own.moves.tolist() == mirrored.moves.tolist() == [0, 1, 2, 4, 5, 6]
    scores = Solver(book=shipped_book(Board())).move_scores(position)
    assert own.scores.tolist() == [max(scores[move], -1) for move in own.moves]
    assert own.scores.tolist() != mirrored.scores.tolist() == own.scores.tolist()[::-1]
    assert own.policies == pytest.approx(mirrored.policies[::-1])


@pytest.mark.slow
def test_a_poll_follows_the_other_engines_votes(forecaster, monkeypatch):
    position = after("3333")
    network = shipped_opponent_model().engines.index("network 150")
    (unpolled,) = forecaster([Query(position, False, forecaster.most_effort - 1)])
    monkeypatch.setattr(forecasts, "engine_move", lambda *_, seed: 2)
    (polled,) = forecaster([Query(position, False, forecaster.most_effort)])
    assert polled.policies[2, network] > 5 * unpolled.policies[2, network]


def test_no_engine_has_a_vote_on_its_own_move():
    model = shipped_opponent_model()
    voters = [engine for engine in model.engines if is_polled(engine)]
    weights = model.model.arrays["weights3"][:, -len(voters) :]
    own = [(model.engines.index(engine), column) for column, engine in enumerate(voters)]
    assert sorted(map(tuple, np.argwhere(weights == 0))) == own
