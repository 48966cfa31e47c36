"""Each mistake has its refutation and its depth, and another agent can be asked about it."""

from functools import cache
from random import Random

import pytest

from connectx.agents import Board, Position
from connectx.agents.solver.scores import outcome_of
from connectx.tools import analyze, evaluate, score
from connectx.tools.analysis import blunders
from connectx.tools.analysis.explanation import explain
from connectx.tools.analysis.verdict import ready_solver
from support import after, brute_force, quiet_position


@cache
def outcome_within(position, plies):
    """What a search with no heuristic sees: 0 unless a win lies within `plies`."""
    if position.is_lost():
        return -1
    if plies == 0 or position.is_over():
        return 0
    return max(-outcome_within(position.play(move), plies - 1) for move in position.legal_moves())


def sees_mistake(position, move, plies):
    return plies > 0 and -outcome_within(position.play(move), plies - 1) < outcome_within(
        position, plies
    )


def mistakes_in_endgames(board, count):
    random = Random(0)
    for _ in range(count):
        position = quiet_position(board, 11, random)
        for move in position.legal_moves():
            if -outcome_of(brute_force(position.play(move))) < outcome_of(brute_force(position)):
                yield position, move


def test_the_depth_is_the_least_that_sees_it_and_the_refutation_is_best_play():
    board = Board(5, 6)
    depths = set()
    for position, move in mistakes_in_endgames(board, 60):
        found = explain(position, move, ready_solver(board), seconds=60)
        assert sees_mistake(position, move, found.depth)
        assert not sees_mistake(position, move, found.depth - 1)
        depths.add(found.depth)
        current = position.play(move)
        for reply in found.refutation:
            assert -brute_force(current.play(reply)) == brute_force(current)
            current = current.play(reply)
        assert found.is_complete and current.is_over()
    assert len(depths) >= 8


def test_a_zugzwang_is_told_from_a_double_threat():
    board = Board(5, 6)
    kinds = set()
    for position, move in mistakes_in_endgames(board, 60):
        found = explain(position, move, ready_solver(board), seconds=60)
        line = found.missed_win or [move, *found.refutation]
        for reply in line[:-2]:
            position = position.play(reply)
        passed = Position(board, position.opponent, position.occupied)
        if len(line) > 2 and brute_force(passed) <= 0:  # The loser's last move was its undoing.
            assert found.by_zugzwang
            kinds.add(found.kind)
    assert blunders.ZUGZWANG in kinds
    found = explain(after("263"), 6, ready_solver(Board()), seconds=60)
    assert (found.kind, found.depth, found.by_zugzwang) == (blunders.DOUBLE_THREAT, 4, False)


def test_what_is_not_found_in_time_is_not_guessed():
    board = Board(7, 9)
    found = explain(Position(board), 0, ready_solver(board), seconds=0.01)
    assert (found.kind, found.depth, found.is_complete) == (blunders.UNKNOWN_DEPTH, None, False)


def test_the_terminal_and_json_explain_alike(cli):
    mistake = cli("analyze", "444455", "--one-based", "--json").json["mistakes"][-1]
    assert [mistake[key] for key in ("ply", "depth")] == [6, 4]
    line = " ".join(map(str, mistake["refutation"]))
    assert len(mistake["refutation"]) == 3
    text = cli("analyze", "444455", "--one-based").out
    assert f"The opponent then wins: {line}. A search of depth 4 sees the mistake." in text


def test_an_agent_says_what_it_would_have_played(cli, write):
    write(
        "my.py",
        """
        def agent(obs):
            if obs.step == 1:
                raise KeyError("second move")
            return 3
        """,
    )
    result = cli("analyze", "03", "--agent", "my.py", "--json")
    first, second = result.json["plies"]
    assert (first["agent_move"], first["agent_is_good"]) == (3, True)
    assert (second["agent_move"], second["agent_is_good"]) == (None, False)
    assert "KeyError: 'second move'" in result.err
    assert "my.py would play 3, which keeps the win." in cli("analyze", "03", "--agent=my.py").out


@pytest.mark.slow
def test_every_distinct_mistake_is_saved_and_a_better_agent_mends_them(tmp_path):
    board = Board(4, 4, 3)
    match = evaluate("random", "minimax", 30, board=board, jobs=1)
    result = analyze(match, positions=tmp_path / "set.jsonl", agent="minimax:depth=16")
    own = [
        tuple(Position.from_moves(game["moves"][: mistake["ply"] - 1], board).cells())
        for game in result.to_json()["games"]
        for mistake in game["mistakes"]
        if mistake["player"] == "random"
    ]
    saved = score("random", tmp_path / "set.jsonl", board=board, jobs=1).answers
    assert {tuple(answer.question.position.cells()) for answer in saved} == set(own)
    assert result.to_json()["summary"]["agent"]["avoids"] == len(set(own)) > 5
