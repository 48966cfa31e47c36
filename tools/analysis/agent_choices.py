"""Ask an agent what it would play in the positions of games that were played.

`analyze --agent` uses this to show whether a new version still makes an old game's mistakes. As in
`score`, a fresh copy of the agent answers each position, and the solver then judges its move.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial

from connectx.agents.rules.position import Position
from connectx.tools.analysis.single_moves import single_moves
from connectx.tools.analysis.verdict import outcome_after, ready_solver
from connectx.tools.display.progress import map_with_progress
from connectx.tools.loading.agent import Agent
from connectx.tools.matches.jobs import PositionsJob
from connectx.tools.matches.referee import Game
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.pool import Pool


@dataclass(frozen=True)
class Choice:
    """An agent's answer in one position.

    Attributes:
        move: Its column, or None if it forfeited.
        outcome: Its outcome after that move, or None if that is not known.
    """

    move: int | None
    outcome: int | None


@dataclass(frozen=True)
class AgentChoices:
    """One agent's name, and its answer in each position that it was asked about."""

    name: str
    by_position: dict[Position, Choice]

    def keeps(self, position: Position, outcome: int | None) -> bool | None:
        """Return whether its move keeps the position's `outcome`, or None if that is not known."""
        choice = self.by_position.get(position)
        if choice and choice.move is None:
            return False
        if choice is None or choice.outcome is None or outcome is None:
            return None
        return choice.outcome == outcome


def choices_of(
    agent: Agent, positions: Iterable[Position], seconds: float, pool: Pool
) -> AgentChoices:
    """Ask `agent` about positions of one board, and give the solver `seconds` for each answer."""
    distinct = list(dict.fromkeys(positions))
    if not distinct:
        return AgentChoices(agent.name, {})
    job = PositionsJob((agent,), GameSettings(distinct[0].board), distinct)
    answers = single_moves(job, pool, agent.name)
    tasks = list(zip(distinct, answers, strict=True))
    choices = map_with_progress(pool, "its moves", partial(_judged, seconds), tasks)
    return AgentChoices(agent.name, dict(zip(distinct, choices, strict=True)))


def _judged(seconds: float, task: tuple[Position, Game]) -> Choice:
    position, answer = task
    if answer.forfeit:
        return Choice(None, None)
    (move,) = answer.moves
    return Choice(move, outcome_after(position, move, ready_solver(position.board), seconds))
