"""Report where a built file and its source differ: in their moves, files or imports.

`discrepancies` turns the result of `comparison` into findings, like those of a check.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from connectx.tools.building.comparison import Comparison, Explanation
from connectx.tools.checking.diagnosis import diagnose_failure
from connectx.tools.checking.findings import Finding, Kind, Moment
from connectx.tools.checking.static_checks import unpromised_imports
from connectx.tools.engines.engine import Engine
from connectx.tools.loading.agent import Agent, Program
from connectx.tools.loading.move_sample import Turn
from connectx.tools.positions.notation import format_moves
from connectx.tools.runner.specification import BASELINES
from connectx.tools.workers.replies import Answer, Failure, Reply

_NAMES_SHOWN = 5


def _short_path(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def finding_of_failure(failure: Failure, turn: Turn, name: str) -> Finding:
    """Return the finding for a failure in a sampled game. `name` is the agent's file."""
    moment = Moment("a game against random moves", len(turn.moves))
    return replace(diagnose_failure(failure, name), moment=moment)


def _difference(turn: Turn, reply: Reply) -> Finding:
    outcome = reply.outcome
    where = f"after the moves {format_moves(turn.moves)}" if turn.moves else "on the empty board"
    did = f"plays {outcome.text}" if isinstance(outcome, Answer) else "fails"
    facts = {"where": where, "expected": turn.reply.converted_move, "did": did}
    return Finding(Kind.PLAYS_DIFFERENTLY, facts=facts)


def _about_files(agent: Agent, comparison: Comparison) -> Iterator[Finding]:
    # Moves that are all the same show that the built file can do without the file.
    is_fatal = comparison.difference or comparison.explanation or comparison.files_read
    kind = Kind.NOT_INCLUDED if is_fatal else Kind.MAYBE_NOT_INCLUDED
    for file in agent.files_lacking[:_NAMES_SHOWN]:
        yield Finding(kind, facts={"file": _short_path(file)})
    still_read = sorted(set(map(Path, comparison.files_read)) - set(agent.files_lacking))
    for file in still_read[:_NAMES_SHOWN]:
        yield Finding(Kind.STILL_READS, facts={"file": file})
    if agent.files_unused and agent.reference:
        names = ", ".join(map(_short_path, agent.files_unused[:_NAMES_SHOWN]))
        if len(agent.files_unused) > _NAMES_SHOWN:
            names += ", and more"
        yield Finding(
            Kind.NEVER_OPENED, facts={"files": names, "moves": len(agent.reference.turns)}
        )


def _about_the_engine(engine: Engine | None) -> Iterator[Finding]:
    for report in engine.reports if engine else ():
        if report.obstacle:
            facts = {"function": report.name, "obstacle": report.obstacle}
            yield Finding(Kind.NOT_COMPILED, report.place, facts)


def discrepancies(agent: Agent, comparison: Comparison, name: str) -> Iterator[Finding]:
    """Yield the findings of a comparison. `name` is that of the built file."""
    assert isinstance(agent.code, Program)
    if comparison.difference and (failure := comparison.difference.reply.failure):
        yield finding_of_failure(failure, comparison.difference.turn, name)
    if comparison.fault:
        turn, failure = comparison.fault
        yield finding_of_failure(failure, turn, name)
    supplied = {"connectx", *BASELINES} if agent.code.has_saved_models else {"connectx"}
    if "numba" in agent.code.libraries:
        supplied |= {"numba", "llvmlite"}
    yield from _about_the_engine(agent.code.engine)
    yield from unpromised_imports(agent.code.imports, supplied)
    yield from _about_files(agent, comparison)
    for variable in agent.variables:
        yield Finding(Kind.VARIABLE, facts={"name": variable})
    if comparison.difference:
        yield _difference(*comparison.difference)
    elif comparison.explanation:
        facts = {"reason": comparison.explanation.value}
        yield Finding(Kind.NOT_COMPARED, facts=facts)
        if comparison.explanation is not Explanation.SAMPLING:
            yield Finding(Kind.NO_COMPARISON, facts=facts)
