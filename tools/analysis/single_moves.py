"""Ask a fresh copy of an agent for one move in each of many positions."""

from __future__ import annotations

from contextlib import closing

from connectx.agents.rules.errors import notify
from connectx.tools.display.progress import progress
from connectx.tools.matches.jobs import PositionsJob
from connectx.tools.matches.referee import Game
from connectx.tools.matches.schedule import play_all
from connectx.tools.workers.pool import Pool


def single_moves(job: PositionsJob, pool: Pool, label: str) -> list[Game]:
    """Return each answer as a game of one move, in order, with a notice of the first forfeit.

    `label` is that of the progress bar.
    """
    (agent,) = job.agents
    answers: list[Game] = []
    with (
        progress(label, len(job.positions)) as advance,
        closing(play_all(pool, [(job, range(len(job.positions)))])) as played,
    ):
        for _, _, answer in played:
            if answer.forfeit and not any(earlier.forfeit for earlier in answers):
                notify(f"first forfeit of {agent.name}: {answer.detail.rstrip()}")
            answers.append(answer)
            advance(1)
    return answers
