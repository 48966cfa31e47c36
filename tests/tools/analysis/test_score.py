"""`score` reads labelled positions, and counts good and perfect moves."""

import json

import pytest

from connectx.agents import Board, InputError
from connectx.tools import score
from connectx.tools.positions.labelled import read_labelled, shipped_positions
from support import brute_force

RECORDS = [item.record() for item in shipped_positions()[:3]]
LINES = "".join(json.dumps(record) + "\n" for record in RECORDS)


@pytest.mark.parametrize(
    "saved",
    [
        *(LINES.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(LINES.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n", " \t\n  ", ",\n")),
        json.dumps(RECORDS).encode(),
        json.dumps(RECORDS, indent=2).encode("utf-16"),
    ],
    ids=range(12),
)
def test_files_as_people_save_them_read_as_the_clean_one(saved, write):
    assert [item.record() for item in read_labelled(write("set.jsonl", saved))] == RECORDS


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("{oops", "not valid JSON"),
        ("3", "expected an object"),
        (json.dumps({**RECORDS[0], "board": [0]}), "42 numbers"),
        (json.dumps({**RECORDS[0], "board": [1] + [0] * 41}), "floats"),
        (json.dumps({**RECORDS[0], "board": [0] * 41 + [2]}), "as many 1s"),
        (json.dumps({**RECORDS[0], "move score": ["a"] * 7}), "whole numbers"),
    ],
)
def test_a_bad_row_is_named_by_its_line(row, cause, write):
    with pytest.raises(InputError, match=f"line 5: .*{cause}"):
        read_labelled(write("set.jsonl", f"{LINES}\r\n{row}\n{LINES}"))


def test_rates_stages_and_misses(write):
    empty = {"board": [0] * 42, "move score": [1, 5, 0, -1, 0, 0, 0]}
    path = write("set.jsonl", json.dumps([empty, {**empty, "move score": [-3, 2, 0, 0, 0, 0, 0]}]))
    result = score(lambda: 0, path, jobs=1).to_json()
    assert (result["positions"], result["good"], result["perfect"]) == (2, 0.5, 0)
    assert list(result["stages"]) == ["opening"]
    assert result["worst_misses"][0]["move score"][0] == -3
    assert score(lambda: 9, path, jobs=1).good == 0


def test_labelling_gives_true_scores(cli, tmp_path, plain):
    cli("label", "--count=20", "--rows=4", "--columns=4", "--inarow=3")
    items = read_labelled(tmp_path / "positions.jsonl", Board(4, 4, 3))
    assert len(items) == 20
    for item in items:
        moves = item.position.legal_moves()
        assert item.scores == {move: -brute_force(item.position.play(move)) for move in moves}
