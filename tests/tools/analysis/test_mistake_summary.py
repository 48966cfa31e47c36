"""Over many games, `analyze` names a player's commonest kind of mistake."""

import random

import pytest

from connectx.agents import Board, Position
from connectx.agents.solver.scores import outcome_of
from connectx.tools import analyze, evaluate, score
from connectx.tools.analysis import blunders
from connectx.tools.analysis.blunders import blunder_in
from connectx.tools.positions.replay import Replay
from support import after, brute_force, cut_off_tables

BOARD = Board(5, 6)


@pytest.mark.parametrize(
    ("moves", "played", "found"),
    [
        ("010101", 2, (blunders.MISSED_WIN, [0])),
        ("01010", 2, (blunders.NO_BLOCK, [0])),
        ("00116262", 3, (blunders.UNDER_THREAT, [0, 1, 2, 4, 5, 6])),
        ("263", 6, (blunders.DOUBLE_THREAT, [1, 4])),
        ("263", 1, None),
        ("26364", 0, None),  # Nothing helps any more.
    ],
)
def test_the_kinds(moves, played, found):
    assert blunder_in(after(moves), played) == found


def planted(kind):
    """It keeps the outcome by any move, except that it makes this blunder whenever it can."""

    def agent(obs, config):
        from connectx.tools.positions.worker_solvers import warm_solver

        position = Position.from_observation(obs, config)
        moves = position.legal_moves()
        solver = warm_solver(position.board, 32)
        wrong = [m for m in moves if (blunder_in(position, m) or [None])[0] == kind]
        outcomes = {} if wrong else {m: -solver.outcome(position.play(m)) for m in moves}
        good = [move for move in outcomes if outcomes[move] == max(outcomes.values())]
        return random.choice(wrong or position.winning_moves() or good)

    return agent


@pytest.mark.parametrize("kind", list(blunders.KINDS)[:4])
@pytest.mark.quick_cases(1)
def test_a_planted_weakness_is_named_first(kind, tmp_path):
    match = evaluate(planted(kind), "minimax:depth=2", 24, board=BOARD, jobs=1)
    result = analyze(match, positions=tmp_path / "set.jsonl")
    summary = result.to_json()["summary"]
    assert summary["weakness"] == summary["kinds"][0]["kind"] == kind
    assert f"main weakness is {kind}" in result.parts()[1]
    example = summary["kinds"][0]["example"]
    assert blunder_in(Position.from_moves(example["moves"], BOARD), example["played"])[0] == kind
    stages = summary["by_seat_and_stage"].values()
    assert sum(sum(counts.values()) for counts in stages) == summary["thrown_away"] > 0
    assert score(planted(kind), tmp_path / "set.jsonl", board=BOARD, jobs=1).good < 0.7


def test_the_summary_counts_what_brute_force_does():
    board = Board(4, 4, 3)
    match = evaluate("random", "minimax", 30, board=board, jobs=1)
    thrown = 0
    for replay in match.replays:
        seat = replay.players.index("random")
        positions = replay.positions()
        best = max(outcome_of(brute_force(p)) for p in positions[seat:-1:2])
        thrown += best > replay.outcome_for(seat)
    summary = analyze(match).to_json()["summary"]
    assert (summary["thrown_away"], summary["losses"]) == (thrown, match.losses)
    assert 0 < sum(line["games"] for line in summary["losing_lines"]) <= match.losses
    assert analyze(match, player="mini").summary.results[1] == match.losses


def test_forfeits_and_names_with_markup_on_the_page(browse, tmp_path):
    names = "<img src=x onerror=alert(1)>", "b"
    games = [Replay("a", BOARD, [2, 2], names, (0, "a time-out"))] * 2
    games.append(Replay("b", BOARD, [2, 3, 2, 3, 0, 3, 0, 3], names))
    result = analyze(games, html=tmp_path / "page.html", seconds=0.2)
    assert result.to_json()["summary"]["forfeits"] == {"a time-out": 2}
    (tmp_path / "cell.html").write_text(result._repr_html_() + games[2]._repr_html_())
    page = browse(tmp_path / "page.html")
    cell = browse(tmp_path / "cell.html", width=1000)
    for frame in [page, *cell.frames]:
        assert frame.locator("img").count() == 0
    assert page.inner_text(".ply") == "After move 2"
    page.select_option(".games", index=2)
    assert page.inner_text(".ply") == f"Before move {result.games[2].deciding_ply}"
    assert names[0] in page.inner_text(".players")
    assert names[0] in cell.frames[1].inner_text(".players")


@pytest.mark.slow
def test_the_page_of_many_games(browse, tmp_path):
    match = evaluate("random", "minimax", 30, board=BOARD, openings=2, jobs=1)
    summary = analyze(match, html=tmp_path / "page.html").to_json()["summary"]
    games = [kind["games"] for kind in summary["kinds"]]
    assert games == sorted(games, reverse=True)
    assert sum(games) == summary["thrown_away"]
    page = browse(tmp_path / "page.html", width=390)
    assert cut_off_tables(page) == 0
    top_of = lambda selector: page.locator(selector).bounding_box()["y"]  # noqa: E731
    assert top_of("#summary") < top_of(".games")
    titles = page.locator(".games option").all_inner_texts()
    assert len({title.partition(". ")[2] for title in titles}) == len(titles)

    examples = page.locator(".examples button")
    assert examples.all_inner_texts() == [kind["kind"] for kind in summary["kinds"]]
    for example in examples.all():
        example.click()
        assert "Better: " in page.inner_text(".comment")

    page.select_option(".games", index=3)
    page.click(".forward")
    before = page.inner_text("#board")
    page.select_option(".games", index=5)
    page.go_back()
    assert (page.input_value(".games"), page.inner_text("#board")) == ("3", before)

    page.locator(".moves button").last.click()
    grid = page.locator(".grid").bounding_box()
    assert 0 <= grid["y"] <= 700 - grid["height"]


def test_results_are_split_by_opponent_and_random_openings_are_nobodys():
    lost = [2, 3, 2, 3, 0, 3, 0, 3]
    games = [Replay("a", BOARD, lost, ("me", "x")), Replay("b", BOARD, lost, ("y", "me"), None, 7)]
    result = analyze(games).to_json()
    assert result["summary"]["by_opponent"] == [
        {"opponent": "x", "wins": 0, "draws": 0, "losses": 1},
        {"opponent": "y", "wins": 1, "draws": 0, "losses": 0},
    ]
    played, drawn = result["games"]
    assert played["mistakes"] != []
    assert (drawn["mistakes"], drawn["deciding_ply"]) == ([], None)


@pytest.mark.slow
@pytest.mark.parametrize("depth", [2, 4])
def test_the_advised_depth_avoids_the_share_that_is_claimed(depth, tmp_path):
    match = evaluate(f"minimax:depth={depth}", "mcts:simulations=300", 40, openings=4)
    result = analyze(match, positions=tmp_path / "set.jsonl")
    advice = result.to_json()["summary"]["advice"]
    assert advice["depth"] > depth
    assert result.parts()[1] == advice["text"]
    measured = score(f"minimax:depth={advice['depth']}", tmp_path / "set.jsonl")
    assert len(measured.answers) == len({mistake.position for mistake in result.summary.mistakes})
    assert abs(measured.good - advice["avoids"]) < 0.1


def test_a_game_between_two_copies_of_one_agent_counts_once():
    moves = [2, 3, 2, 3, 0, 3, 0, 3]
    games = [Replay("a", BOARD, moves, ("me", "me")), Replay("b", BOARD, moves, ("other", "me"))]
    summary = analyze(games, seconds=0.2).to_json()["summary"]
    counts = [summary[key] for key in ("games", "against_itself", "wins", "losses", "thrown_away")]
    assert counts == [2, 1, 1, 0, 1]


def test_a_position_shows_as_a_board():
    assert after("334")._repr_html_().count("#d63b3b") == 2
