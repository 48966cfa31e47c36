"""Every form in which games are kept gives the moves that were played."""

import html
import json

import kaggle_environments
import pytest

from connectx.agents import Board, InputError
from connectx.tools import analyze, evaluate
from connectx.tools.matches.game_reader import GameReader
from support import notebook_of

WON = [3, 3, 0, 0, 2, 2, 1]
UNFINISHED = [3, 4, 0]
NAMES = ["表示\\ソ", "</script><b>&amp;"]


def environment(moves):
    env = kaggle_environments.make("connectx", info={"TeamNames": NAMES})
    env.reset(2)
    for move in moves:
        env.step([move, move])
    return env


def frame(env):
    page = env.render(mode="html").replace('"', "&quot;")
    return f'<iframe srcdoc="{page}" width="300"></iframe> '


def saved_notebook(*envs):
    notebook = json.loads(notebook_of(*["env.render(mode='ipython')"] * len(envs)))
    for cell, env in zip(notebook["cells"], envs, strict=True):
        shown = {"text/html": frame(env).splitlines(True), "text/plain": ["<HTML object>"]}
        cell["outputs"] = [{"output_type": "display_data", "data": shown, "metadata": {}}]
    return json.dumps(notebook)


def read(games):
    return GameReader(Board(), one_based=False).read(games).replays


FORMS = {
    "page.html": lambda env: env.render(mode="html"),
    "frame.html": frame,
    "saved.html": lambda env: f'<iframe srcdoc="{html.escape(env.render(mode="html"))}">',
    "one.ipynb": saved_notebook,
    "steps.json": lambda env: json.dumps(env.steps),
    "printed.txt": lambda env: str(env.steps),
    "twice.json": lambda env: json.dumps(env.render(mode="json")),
}


@pytest.mark.parametrize("moves", [WON, UNFINISHED], ids=["won", "unfinished"])
@pytest.mark.parametrize("name", FORMS)
def test_kaggles_forms(name, moves, write):
    (replay,) = read(write(name, FORMS[name](environment(moves)).encode()))
    assert replay.moves == moves
    assert (replay.result() == "The game is not finished") == (moves is UNFINISHED)
    assert replay.players == (
        ("Player 1", "Player 2") if name[:5] in ("steps", "print") else tuple(NAMES)
    )


def test_several_games_in_one_place(write):
    envs = [environment(WON), environment(UNFINISHED)]
    lines = "".join(json.dumps(env.toJSON()) + "\n" for env in envs)
    files = [
        write("all.ipynb", saved_notebook(*envs).encode()),
        write("lines.jsonl", lines.encode()),
        write("list.json", json.dumps([env.steps for env in envs]).encode()),
        write("digits.txt", "# mine\n3300221\n\n340\n"),
        write("spaces.txt", "3 3 0 0 2 2 1\r\n[3, 4, 0]".encode("utf-16")),
        write("table.csv", "game;moves\na;3300221\nb;340"),
    ]
    for games in [*files, envs, [env.steps for env in envs], [WON, UNFINISHED]]:
        assert [replay.moves for replay in read(games)] == [WON, UNFINISHED], games


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp932", ["ソ表能", "やまだ"]),
        ("cp932", ["表", "B"]),
        ("gbk", ["围棋少年", "小明"]),
        ("cp950", ["許功蓋", "測試"]),
        ("cp949", ["홍길동", "김"]),
        ("cp1252", ["Zoë \u2013 “A”", "José"]),
    ],
)
def test_names_in_legacy_code_pages(encoding, names, write):
    episode = {**environment(WON).toJSON(), "info": {"TeamNames": names}}
    (replay,) = read(write("a.json", json.dumps(episode, ensure_ascii=False).encode(encoding)))
    assert (replay.moves, list(replay.players)) == (WON, names)


def test_a_match_keeps_its_games_in_the_result_and_in_a_log(cli, tmp_path):
    result = evaluate("heuristic", lambda obs: obs.step % 9, 6, out="games", openings=2, jobs=1)
    played = [(replay.moves, replay.players, replay.forfeit) for replay in result.replays]
    assert [(r.moves, r.players, r.forfeit) for r in read(tmp_path / "games")] == played
    assert played[1][1] == ("<lambda>", "heuristic")
    assert "connectx analyze games" in result.parts()[-1]
    with pytest.raises(InputError, match="content of <lambda>"):
        evaluate("heuristic", lambda obs: 0, 6, out="games", openings=2)
    log = tmp_path / "games" / "games.jsonl"
    log.write_text(log.read_text()[:-9])
    reviewed = cli("analyze", "games", "--json", "--seconds", 0.01).json["games"]
    assert [game["moves"] for game in reviewed] == [moves for moves, *_ in played[:5]]


def test_a_longer_match_plays_only_what_is_missing(tmp_path):
    evaluate("heuristic", "random", 4, out=tmp_path, jobs=1)
    before = (tmp_path / "games.jsonl").read_text().splitlines()[1:]
    longer = evaluate("heuristic", "random", 8, out=tmp_path, jobs=1)
    assert (tmp_path / "games.jsonl").read_text().splitlines()[1:5] == before  # Their times too.
    assert longer.replays == evaluate("heuristic", "random", 8, jobs=1).replays
    assert len((tmp_path / "games.jsonl").read_text().splitlines()) == 9


def test_steps_of_another_board_ask_for_its_size():
    env = kaggle_environments.make("connectx", {"rows": 4, "columns": 4, "inarow": 3})
    env.run(["random", "random"])
    with pytest.raises(InputError, match="16 cells: give --rows"):
        analyze(env.steps)
    assert analyze(env.steps, board=Board(4, 4, 3)).to_json() == analyze(env).to_json()
