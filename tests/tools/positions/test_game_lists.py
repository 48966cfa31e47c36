"""Lists of games are read as people save them, and doubtful ones are refused."""

import pytest

from connectx.agents import Board, InputError
from connectx.tools import solve
from connectx.tools.positions.game_lists import read_lines

GAMES = ["0333324122", "332222411554", "33332241155541"]
CLEAN = [([*map(int, GAMES[0])], -2), ([3, 3], 1)]


@pytest.mark.parametrize(
    "text",
    [
        "0333324122 -2\n33 1",
        "0333324122,-2\n33,1",
        "0333324122;-2;\n;;\n33;1;",
        "moves,score\n0333324122,-2\n33,1\n,",
        'sep=;\n"Moves";"Score"\n"0333324122";"-2,0"\n"33";"1,0"',
        "My positions\n\nScore\tnote\tMoves\n\u22122\t\t'0333324122\n+1\ta b\t33",
        ',moves,score\n0,"0,3,3,3,3,2,4,1,2,2",-2\n1,="33",1',
        "moves score\n0333324122 -2\n33 1",
        "```csv\nmoves,score\n0333324122,-2\n\uff13\uff13,1\n```",
    ],
    ids=range(9),
)
def test_a_spreadsheets_file_gives_the_clean_files_result(text, write):
    lines = read_lines(write("a.csv", text.encode("utf-8-sig")), Board())
    assert [(line.moves, line.score) for line in lines] == CLEAN


@pytest.mark.parametrize("row", [",1", "#N/A,1", "33,#DIV/0!"])
def test_a_lost_cell_is_named_by_its_line(row, write):
    with pytest.raises(InputError, match="line 3"):
        read_lines(write("a.csv", f"moves,score\n03,1\n{row}"), Board())


@pytest.mark.parametrize("with_scores", [True, False])
@pytest.mark.parametrize(
    "text",
    [
        "moves\n3 3 4 2\n0 3 3 1",
        "moves\n3,3,4,2\n0,3,3,1",
        "3 3 4 2\n0 3 3 1",
        "game,moves\n1,3 3 4 2\n2,0 3 3 1",
        "game,sequence\n1,3342\n2,0331",
        "game,history\n1,3342\n2,0331",
        "game,history\n101,3342\n103,0331",
        "2026-12-24\n-----\nposition,nodes\n3342,120456\n0331,532101",
        "position;line\n1;3342\n2;0331",
        "moves,sequence\n4,3342\n4,0331",
        "moves,notation\n4,3342\n4,0331",
        "game,moves\n123456,3342\n123451,0331",
        "nodes,moves\n123456,3342\n123451,0331",
    ],
    ids=range(13),
)
def test_the_moves_are_found_by_their_content_and_read_whole(text, with_scores, write):
    lines = read_lines(write("a.csv", text), Board(), with_scores=with_scores)
    assert [line.moves for line in lines] == [[3, 3, 4, 2], [0, 3, 3, 1]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("moves,score\n3,3,4,2,-2", "line 2: it has 5 cells, and the header has 2"),
        ("moves score\n3 3 4 2 -2", "line 2: it has 5 cells"),
        ("moves,sequence\n3342,0331", "both 'moves' and 'sequence'"),
        ("game,winner\n1,me\n2,you", "only numbers the rows"),
        ("game,history\n5123,3342\n2123,0331", "both 'game' and 'history'"),
        ("moves,history\n2,3342\n3,033122", "both 'moves' and 'history'"),
        ("game\n1\n3\n4", "only numbers the rows"),
        ("games,win rate\n100,0.5\n200,0.6\n300,0.7", "only numbers the rows"),
        ("game,winner\n10,1\n25,2\n12,1", "only numbers the rows"),
        ("game,move\n1,3\n1,3\n2,4", "one move a row"),
        ("1 3342", "3342 cannot be a score"),
        ("3342\nmoves\n0331", "line 2"),
    ],
    ids=range(12),
)
def test_no_part_of_a_row_is_dropped(text, message, write):
    with pytest.raises(InputError, match=message):
        read_lines(write("a.csv", text), Board())


def test_short_games_are_not_given_up_for_longer_ids(write):
    lines = read_lines(write("a.csv", "game,eval,moves,score\n1001,9,33,1\n1003,9,30,4"), Board())
    assert [(line.moves, line.score) for line in lines] == [([3, 3], 1), ([3, 0], 4)]


def test_moves_that_a_spreadsheet_rounded_are_refused(write):
    with pytest.raises(InputError, match=r"line 2: a spreadsheet has rounded"):
        read_lines(write("a.csv", "moves,score\n3.34E+15,1"), Board())


def lines_of(shift):
    games = [game for game in GAMES if "0" not in game]
    scores = [solved.score for solved in solve(*games, all_moves=False).positions]
    shifted = ("".join(str(int(move) + shift) for move in game) for game in games)
    return "".join(f"{game} {score}\n" for game, score in zip(shifted, scores, strict=True))


def test_a_one_based_file_with_no_seven_is_not_solved_as_other_positions(cli, write):
    result = cli("solve", "--file", write("a.txt", lines_of(1)))
    assert (result.code, result.out, "one-based" in result.err) == (2, "", True)
    scores = [int(line.split()[1]) for line in lines_of(0).splitlines()]
    for arguments in (["a.txt", "--one-based"], [write("b.txt", lines_of(0))]):
        result = cli("solve", "--json", "--file", *arguments)
        assert (result.err, [item["score"] for item in result.json["positions"]]) == ("", scores)


@pytest.mark.parametrize(("text", "code"), [("4453\n44", 0), ("4457", 2), ("033 17", 0)])
def test_weaker_evidence_is_told(text, code, cli, write):
    result = cli("solve", "--file", write("a.txt", text))
    assert (result.code, result.err.count("\n"), "one-based" in result.err) == (code, 1, True)
