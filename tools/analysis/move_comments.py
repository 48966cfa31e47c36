"""Put a review's findings into words, which are the same in the terminal and on the board.

Each function reads the dicts of `Review.plies`, whose columns are already as the user counts them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from connectx.tools.analysis.blunders import ZUGZWANG, Blunder
from connectx.tools.display.report import Table
from connectx.tools.positions.notation import first_column

Ply = dict[str, Any]


def comment_on(ply: Ply, name: str, blunder: Blunder | None, one_based: bool) -> str:
    """Return sentences on one move by `name`. `blunder` is for one that changed no outcome."""
    start = f"Move {ply['ply']}: {name} played {ply['played']}"
    if ply.get("random"):
        return f"Move {ply['ply']}: column {ply['played']} was drawn at random, for the opening."
    if ply["mistake"]:
        verdict = f"a mistake that turns a {ply['before']} into a {ply['after']}"
        better = _either(ply["all_better"]) or "unknown"
        return " ".join([f"{start}, {verdict}. Better: {better}.", *_reasons(ply)])
    is_known = "unknown" not in (ply["before"], ply["after"])
    outcome = f"With best play it is still a {ply['after']}." if is_known else "It is not solved."
    if blunder:
        better = _either([move + first_column(one_based) for move in blunder.better])
        return f"{start}, a blunder: {blunder.kind}. Better: {better}. {outcome}"
    return f"{start}. {outcome}"


def _reasons(ply: Ply) -> list[str]:
    reasons = []
    line = _line(ply["refutation"])
    if line and not ply["refutation_is_complete"]:
        reasons.append(f"Best play then begins {line}.")
    elif line and ply["after"] == "loss":
        reasons.append(f"The opponent then wins: {line}.")
    elif line:
        reasons.append(f"The opponent then draws: {line}.")
    if len(ply["missed_win"]) > 1:
        reasons.append(f"The win that was missed: {_line(ply['missed_win'])}.")
    if ply["kind"] == ZUGZWANG:
        reasons.append("That win is by zugzwang: the loser runs out of harmless moves.")
    if ply["depth"] is None:
        reasons.append("Its depth was not found in time.")
    else:
        reasons.append(f"A search of depth {ply['depth']} sees the mistake.")
    return reasons


def agents_answer(ply: Ply) -> str:
    """Return what the agent would do, such as "play 3, which keeps the win"."""
    if ply["agent_move"] is None:
        return "forfeit"
    if ply["agent_is_good"] is None:
        return f"play {ply['agent_move']}, which is not solved"
    if not ply["agent_is_good"]:
        return f"play {ply['agent_move']}, a mistake"
    if ply["before"] == "loss":
        return f"play {ply['agent_move']}"
    return f"play {ply['agent_move']}, which keeps the {ply['before']}"


def agents_record(agent: str, plies: Sequence[Ply]) -> str:
    """Return a sentence on how many of a game's mistakes an agent avoids, and how many it adds."""
    asked = [ply for ply in plies if "agent_move" in ply]
    at_mistakes = [ply["agent_is_good"] for ply in asked if ply["mistake"]]
    elsewhere = [ply["agent_is_good"] for ply in asked if not ply["mistake"]]
    findings = []
    if at_mistakes:
        findings.append(f"avoid {at_mistakes.count(True)} of {len(at_mistakes)} mistakes")
    if elsewhere:
        findings.append(f"err at {elsewhere.count(False)} of the other {len(elsewhere)} moves")
    if not findings:
        return f"{agent} was not asked about this game."
    unknown = [*at_mistakes, *elsewhere].count(None)
    doubt = f"; {unknown} of its moves are not solved" if unknown else ""
    return f"{agent} would {', and '.join(findings)}{doubt}."


def move_table(plies: Sequence[Ply], agent: str | None) -> Table:
    """Return a row for each move, with a column for `agent` if one was asked."""
    header = ["move", "player", "played", "before", "after", ""]
    rows = []
    for ply in plies:
        note = "random" if ply.get("random") else ""
        if ply["mistake"]:
            note = f"?? better: {', '.join(map(str, ply['all_better'])) or 'unknown'}"
        row = [ply["ply"], ply["player"], ply["played"], ply["before"], ply["after"], note]
        if agent:
            row.append(agents_answer(ply) if "agent_move" in ply else "")
        rows.append(row)
    return Table([*header, f"{agent} would"] if agent else header, rows)


def _either(moves: Sequence[int]) -> str:
    return " or ".join(map(str, sorted(moves)))


def _line(moves: Sequence[int]) -> str:
    return " ".join(map(str, moves))
