"""Work that a release left unfinished goes on with its original command, and its files open.

Each folder of `releases/` was written by that commit. A run was stopped at its first checkpoint.
"""

import shutil
from pathlib import Path

import pytest

from connectx.agents import Board, Position, make_agent
from connectx.agents.champion.planner.move_features import MoveFeatures
from connectx.agents.champion.planner.opponent_model import OpponentModel, Query
from connectx.agents.players.model import load_model
from connectx.agents.solver import Solver
from connectx.agents.solver.opening_book import shipped_book
from connectx.tools import analyze, tournament
from connectx.tools.training.checkpoints import read_checkpoint
from support import ask

slow = pytest.mark.slow
FIRST, SECOND = "bca8054", "e5121a2"
SMALL = "--rows=3 --columns=4 --inarow=3"
BOARD = Board(3, 4, 3)
ALPHAGO = f"alphago {SMALL} --games=200 --policy-epochs=2 --reinforce-rounds=1"
# By output: the command, and the last point of the curve when it is done.
IN_BOTH = {
    "dp": (f"value-iteration {SMALL}", {"largest change": 0}),
    "reward_table": ("reward-table --games=300", {"games": 300}),
    "sarsa": (f"sarsa {SMALL} --games=400 --tuples=4 --length=4", {"games": 400}),
    "move_order": ("move-order --rounds=2", {"round": 2}),
    "unlabelled": (f"alphago {SMALL} --stage=labels --games=5100", {"games": 5100}),
}
RUNS = {
    FIRST: IN_BOTH,
    SECOND: {
        **IN_BOTH,
        "alphago": (f"{ALPHAGO} --width=8", {"stage": "value"}),
        "taught": (
            f"alphago {SMALL} --stage=labels --teacher=heuristic --games=2010",
            {"games": 2010},
        ),
        "weights": (f"weights {SMALL} --games=110", {"games": 110}),
        "errors": ("errors --games=1", {"games": 1}),
    },
}


def unpack(release, folder):
    shutil.copytree(Path(__file__).parent / "releases" / release, folder, dirs_exist_ok=True)


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, name, marks=[] if name in ("dp", "reward_table") else [slow])
        for release in RUNS
        for name in RUNS[release]
    ],
)
def test_a_checkpoint_resumes_with_its_original_command(release, name, cli, tmp_path):
    unpack(release, tmp_path)
    (path,) = tmp_path.glob(f"{name}.*checkpoint")
    before, (command, end) = read_checkpoint(path), RUNS[release][name]
    result = cli("train", *command.split(), "-o", f"{name}.npz", "--resume", "--json")
    assert result.code == 0, result.err
    curve = result.json["curve"]
    assert curve[: len(before.curve)] == before.curve
    assert curve[-1].items() >= end.items()
    # The defaults of today must not have taken the place of those that the run began with.
    assert load_model(result.json["path"], None).settings.items() >= before.settings.items()
    assert not path.exists()


@slow
def test_labels_that_were_made_in_smaller_rounds_miss_no_game(cli, tmp_path):
    unpack(FIRST, tmp_path)
    result = cli("train", "alphago", "--stage=labels", "-o", "unlabelled.npz", "--resume", "--json")
    assert [point["games"] for point in result.json["curve"]] == [500, 5100]


@slow
def test_the_first_alphago_checkpoint_keeps_its_labels_and_its_networks_play(cli, tmp_path):
    unpack(FIRST, tmp_path)
    labels = (tmp_path / "alphago.labels.npz").read_bytes()
    trained = read_checkpoint(tmp_path / "alphago.npz.checkpoint").state["policy_0"]
    result = cli("train", *ALPHAGO.split(), "--value-epochs=1", "-o", "alphago.npz", "--resume")
    assert (result.code, "alphago:model=alphago.v1.npz" in result.err) == (0, True)
    assert (tmp_path / "alphago.labels.npz").read_bytes() == labels
    kept = load_model("alphago.v1.npz", "alphago").arrays["policy_0"]
    assert kept == pytest.approx(trained, abs=1e-3)
    for model in ("alphago.v1.npz", "alphago.npz"):
        agent = make_agent("alphago", model=model, simulations=0)
        assert agent.player.misfit(BOARD) is None
        assert ask(agent, Position(BOARD)) in range(4)


@pytest.mark.parametrize(
    ("name", "kind", "version", "player"),
    [
        ("sarsa", "sarsa", 2, "sarsa"),
        ("alphago", "alphago", 2, "alphago:simulations=2"),
        ("weights", "weights", 1, "minimax"),
        ("alphago.labels", "teacher-games", 2, None),
        ("move_order", "move-order", 2, None),
        ("errors", "errors", 1, None),
    ],
)
def test_the_second_releases_models_open(name, kind, version, player, plain):
    path = Path(__file__).parent / "releases" / SECOND / "done" / f"{name}.npz"
    model = load_model(path, kind)
    assert (model.version, bool(model.arrays)) == (version, True)
    if player:
        agent = make_agent(player, model=str(path))
        assert agent.player.misfit(BOARD) is None
        assert ask(agent, Position(BOARD)) in range(4)


def test_the_second_releases_opponent_model_still_forecasts(use_machine_code):
    use_machine_code("champion")
    path = Path(__file__).parent / "releases" / SECOND / "done" / "errors.npz"
    model = OpponentModel(load_model(path, "errors"))
    position = Position.from_moves([3, 3, 3, 3])
    solver = Solver(book=shipped_book(Board()))
    features = MoveFeatures(Board(), model.network)
    forecast = model.forecast(solver, features, Query(position, is_our_turn=False, effort=2))
    assert model.chances(position, forecast).sum(axis=0) == pytest.approx(1, abs=1e-5)
    assert model.estimates(position, forecast).shape == (7, *model.prior.shape)


@slow
def test_the_second_releases_book_and_log_go_on(cli, tmp_path, monkeypatch):
    unpack(SECOND, tmp_path)
    before = (tmp_path / "league" / "games.jsonl").read_text().splitlines()[1:]
    tournament(["leftmost.py", "random"], 4, out="league", jobs=1)
    after = (tmp_path / "league" / "games.jsonl").read_text().splitlines()[1:]
    assert (after[:2], len(after)) == (before, 4)
    assert len(analyze("league", seconds=0.01).games) == 4
    # The checkpoint has every answer.
    monkeypatch.setattr("connectx.tools.book.questions._answer_all", lambda *_: 1 / 0)
    flags = *SMALL.split(), "--depth=2", "--work=1", "--trials=0", "--megabytes=1"
    old = (tmp_path / "book.npz").read_bytes()
    assert cli("book", *flags, "-o", "book.npz").code == 0
    assert (tmp_path / "book.npz").read_bytes() == old
