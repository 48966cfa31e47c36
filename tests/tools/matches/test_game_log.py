import errno
import json

import pytest

from connectx.agents import InputError
from connectx.tools import analyze, evaluate
from connectx.tools.storage.journal import Journal

SETTINGS = {"agents": ["random", "heuristic"], "games": 2, "gauntlet": False, "seed": 0}
SETTINGS |= {"openings": 0, "rows": 6, "columns": 7, "inarow": 4, "gravity": True}
SETTINGS |= {"referee": "fast", "act-timeout": 2.0, "overage": 60.0}
HEADER = json.dumps({"version": 1, "kind": "tournament", "settings": SETTINGS})
GAME = {"pair": [0, 1], "number": 0, "moves": [0, 1, 0, 1, 0, 1, 0], "winner": 0}
GAME |= {"seconds": [0.1, 0.1], "slowest": [0.1, 0.1]}


def resume(folder):
    return evaluate("random", "heuristic", 2, out=folder, jobs=1)


@pytest.mark.parametrize(
    "change",
    [
        {"seconds": None},
        {"seconds": [1]},
        {"slowest": [-1, float("nan")]},
        {"winner": 7},
        {"winner": 1},
        {"winner": None},
        {"winner": False},
        {"moves": [0] * 7},
        {"moves": [9]},
        {"moves": [0, 1]},
        {"moves": "0101010"},
        {"forfeit": "error"},
        {"forfeit": "boredom", "moves": [0]},
        {"number": -1},
        {"number": 2},
        {"pair": [0, 5]},
        {"pair": [1, 1]},
        {"colour": "red"},
    ],
    ids=str,
)
def test_a_value_that_no_match_could_write_is_refused_with_its_line(change, write, tmp_path):
    write("games.jsonl", f"{HEADER}\n{json.dumps(GAME | change)}\n")
    for read in (resume, analyze):
        with pytest.raises(InputError, match="damaged: line 2"):
            read(tmp_path)


def test_two_lines_that_disagree_about_one_game_are_refused(write, tmp_path):
    other = GAME | {"moves": [2, 1, 2, 1, 2, 1, 2]}
    write("games.jsonl", f"{HEADER}\n{json.dumps(GAME)}\n{json.dumps(other)}\n")
    for read in (resume, analyze):
        with pytest.raises(InputError, match="line 3: an earlier line"):
            read(tmp_path)


def test_the_sound_game_is_taken(write, tmp_path):
    write("games.jsonl", f"{HEADER}\n{json.dumps(GAME)}\n")
    assert resume(tmp_path).replays[0].moves == GAME["moves"]


def test_a_header_with_no_final_newline_resumes_again_and_again(write, tmp_path):
    write("games.jsonl", HEADER)
    assert resume(tmp_path).replays == resume(tmp_path).replays
    assert len((tmp_path / "games.jsonl").read_text().splitlines()) == 3


def test_a_full_disk_names_the_file(tmp_path, monkeypatch):
    def no_space(entries):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("connectx.tools.storage.journal._lines", no_space)
    message = r"cannot write .*a\.jsonl: no space left"
    with Journal(tmp_path / "a.jsonl", "book", {}) as log, pytest.raises(InputError, match=message):
        log.append([1])
