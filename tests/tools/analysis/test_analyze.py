"""`analyze` finds exactly the moves that change the outcome, and shows them safely."""

import json
import re
from itertools import pairwise
from random import Random

import kaggle_environments
import pytest

from connectx.agents import Board, InputError
from connectx.agents.solver.scores import outcome_of
from connectx.tools import analyze, tournament
from support import SHARED, brute_force, cut_off_tables, needs_shared, random_game, stones_on

NAMES = ["<script>document.title='hacked'</script>", "[bold]</script>\x1b[31m"]


def episode(answers, **config):
    env = kaggle_environments.make("connectx", config, info={"TeamNames": NAMES})
    env.run([lambda obs: answers[obs.step]] * 2)
    return env.toJSON()


@pytest.fixture(scope="module")
def blunders():
    """X throws its win away on move 3, and O hands it back."""
    return episode([3, 3, 0, 0, 2, 2, 1])


def test_mistakes_are_exactly_the_moves_that_change_the_outcome():
    board = Board(4, 4, 3)
    found = 0
    for seed in range(8):
        game = random_game(board, Random(seed))
        moves = [next(m for m in a.legal_moves() if a.play(m) == b) for a, b in pairwise(game)]
        outcomes = [outcome_of(brute_force(position)) for position in game]
        expected = [n for n in range(1, len(game)) if -outcomes[n] < outcomes[n - 1]]
        mistakes = analyze("".join(map(str, moves)), board=board).mistakes
        assert [mistake["ply"] for mistake in mistakes] == expected
        for mistake in mistakes:
            before = game[mistake["ply"] - 1]
            assert -brute_force(before.play(mistake["better"])) == brute_force(before)
        found += len(mistakes)
    assert found > 5


def test_a_first_move_off_centre_is_a_mistake(cli):
    (mistake,) = cli("analyze", "3", "--one-based", "--json").json["mistakes"]
    assert [mistake[key] for key in ("ply", "played", "better", "after")] == [1, 3, 4, "draw"]


def test_what_cannot_be_solved_is_unknown():
    review = analyze("0101010", board=Board(20, 20))
    assert [ply["before"] for ply in review.plies] == ["unknown"] * 6 + ["win"]
    assert review.mistakes == []


@pytest.mark.parametrize(
    ("answer", "cause"), [(9, "invalid"), ("x", "invalid"), (KeyError(), "error")]
)
def test_a_forfeit_is_told(answer, cause):
    result = analyze(episode([3, 3, 3, answer])).to_json()
    assert (result["moves"], result["forfeit"]["player"]) == ([3, 3, 3], 2)
    assert cause in result["result"]


def test_bad_replays_get_clear_messages(blunders, write):
    skipping = {**blunders, "steps": blunders["steps"][::2]}
    for text, message in [
        (json.dumps(blunders)[:900], "cut off"),
        (json.dumps({**blunders, "name": "halite"}), "'halite', not of connectx"),
        (json.dumps(skipping), "no legal move"),
        (json.dumps({"steps": [1]}), "damaged"),
        ("[]", "not a Kaggle replay"),
    ]:
        with pytest.raises(InputError, match=message):
            analyze(write("replay.json", text))


def test_a_folder_skips_bad_files_and_names_stay_text(blunders, write, cli):
    write("games/a.json", json.dumps(blunders).encode("utf-16"))
    write("games/b.json", "{")
    result = cli("analyze", "games")
    assert (result.code, "b.json" in result.err) == (0, True)
    assert "[bold]</script>\\x1b[31m" in result.out
    shown = analyze(blunders)._repr_html_()
    assert ("<script>" in shown, "[bold]&lt;/script&gt;" in shown) == (False, True)


def test_every_file_of_a_folder_is_read_or_named(write, cli):
    tournament(["random", "heuristic"], 2, out="games", jobs=1)
    write("games/list.txt", "1122330")
    write("games/more.tsv", "moves\tresult\n2233440\t1")
    write("games/typo.txt", "3344550\n0101010\n33x4")
    write("games/process.pid", "12340")
    write("games/older/a.txt", "0")
    result = cli("analyze", "games", "--json", "--seconds=0.01")
    assert len(result.json["games"]) == 4
    causes = [
        "older is a folder",
        "not of a kind that holds games",
        "report.html",
        "typo.txt, line 3: move 3",
    ]
    for cause, skipped in zip(causes, result.json["skipped"], strict=True):
        assert cause in skipped
        assert skipped in result.err


def test_an_agents_log_is_told_from_a_replay_and_shows_its_error(write):
    log = [[{"duration": 0.01, "stdout": "", "stderr": "Traceback:\nKeyError: 3\n"}]]
    with pytest.raises(InputError, match=r"is an agent's log.*Traceback: KeyError: 3"):
        analyze(write("log.json", json.dumps(log)))


@needs_shared
def test_the_ladder_game_has_no_mistakes():
    result = analyze(SHARED / "ladder_episode.json", seconds=60).to_json()
    assert (len(result["moves"]), result["mistakes"], result["unknown"]) == (41, [], 0)


def test_the_review_page(blunders, browse, tmp_path):
    review = analyze(blunders, html=tmp_path / "review.html")
    page = browse(tmp_path / "review.html")
    assert page.title() == "Game review"
    assert NAMES[0] in page.inner_text(".players")
    assert stones_on(page) == review.deciding_ply - 1 > 0
    assert "a mistake" in page.inner_text(".comment")
    page.click(".start")
    verdicts = [text.split()[0] for text in page.locator(".verdict").all_inner_texts()]
    assert verdicts == ["loses", "loses", "draws", "wins", "draws", "loses", "loses"]
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft"):
        page.keyboard.press(key)
    assert stones_on(page) == 2
    assert page.inner_text(".ply") == "Before move 3"
    assert page.inner_text(".comment").startswith("Move 3:")
    assert page.inner_text(".moves .current") == "3: 0??"
    assert page.locator(".moves .mistake").count() == len(review.mistakes)

    page.click(".refute")
    page.keyboard.press("End")
    assert stones_on(page) == 3 + len(review.mistakes[0]["refutation"])
    assert "Yellow wins" in page.inner_text(".status")
    page.click(".return")
    page.click(".end")
    assert (stones_on(page), page.locator(".grid .winning").count()) == (7, 4)


def test_the_tournament_page(browse, write, tmp_path):
    path = write("<img src=x onerror=alert(1)>.py", "def agent(obs): return obs.board.index(0)")
    result = tournament([path, "random"], 4, out=tmp_path, jobs=1)
    page = browse(tmp_path / "report.html")
    assert path.name in page.inner_text("#ratings")
    assert result.differences()[0] in page.inner_text("main")
    assert (page.locator("img").count(), page.locator(".games option").count()) == (0, 4)
    assert cut_off_tables(page) == 0
    page.select_option(".games", index=2)
    page.keyboard.press("End")  # The board does not have the focus, so this is the page's key.
    assert stones_on(page) == 0
    page.click(".end")
    assert stones_on(page) >= 7


def test_a_tournament_says_which_differences_are_certain(tmp_path):
    result = tournament(["random", "random:seed=1", "minimax"], 30, out=tmp_path, jobs=1)
    first, second = result.differences()
    assert first == "minimax is stronger than all below it."
    assert re.fullmatch(r"random\S* cannot be told apart from random\S*\.", second)
