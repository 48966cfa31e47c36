"""Load the agents of a match, and tell the user what they need to know about each.

`enter` loads one agent for play. An `Entrant` is the little of it that a report keeps.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from connectx.agents.kernels.cpu_features import core_count
from connectx.agents.rules.errors import InputError, notify_once
from connectx.tools.bundling.bundle import bundle
from connectx.tools.loading.agent import Agent, AgentLike, Entry, Origin, Submission
from connectx.tools.loading.load import load
from connectx.tools.loading.notices import bare_file_notice, left_out_summary, notebook_notices
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.specification import CPUS, MAIN

# Kaggle's own two agents are never uploaded, so they need no built file.
_KAGGLES_OWN = ("random", "negamax")


def enter(
    source: AgentLike,
    game_settings: GameSettings,
    *,
    scheduler: str | None = None,
    runner: bool = False,
    is_logged: bool = False,
) -> Agent:
    """Load an agent for a match, and give any notices about it. Raises InputError if it cannot.

    With `scheduler`, its data travels with it to a cluster. With `runner`, its built file will
    play, in a process like the runner's. With `is_logged`, the data files that it reads are found
    out.
    """
    if runner and not game_settings.board.gravity:
        raise InputError(f"Kaggle's runner does not play {game_settings.board}")
    if runner:
        purpose = Purpose.RUNNER
    elif scheduler:
        purpose = Purpose.CLUSTER
    else:
        purpose = Purpose.PLAY
    agent = load(source, Request(game_settings, purpose, is_logged=is_logged))
    _give_notices(agent)
    is_kaggles_own = agent.origin is Origin.SPEC and agent.entry.function in _KAGGLES_OWN
    if not runner or is_kaggles_own:
        return agent
    code = agent.code
    if not isinstance(code, Submission) or code.function:
        code = Submission({MAIN: bundle(agent, game_settings.board).content}, MAIN)
    return replace(agent, code=replace(code, on_runner=True))


def _give_notices(agent: Agent) -> None:
    if notice := bare_file_notice(agent):
        notify_once(notice)
    if agent.notebook is None:
        return
    notices = [*notebook_notices(agent.notebook), *map(str, agent.notebook.doubts)]
    if agent.notebook.left_out:
        notices.insert(0, left_out_summary(agent.notebook))
    for notice in notices:
        notify_once(f"{agent.name}: {notice}")


def jobs_on_runner(jobs: int | None) -> int:
    """Return `jobs`, or by default so many that each game has the runner's number of cores."""
    return max(1, core_count() // CPUS) if jobs is None else jobs


@dataclass(frozen=True)
class Entrant:
    """An agent, as a report names it."""

    name: str
    entry: Entry
    is_a_spec: bool

    @staticmethod
    def of(agent: Agent, name: str) -> Entrant:
        """Return the entrant for `agent`, shown as `name`."""
        return Entrant(name, agent.entry, agent.origin is Origin.SPEC)


def entry_lines(entrants: Iterable[Entrant]) -> list[str]:
    """Return a line that names each entrant's entry. A spec needs none."""
    lines = (f"Entry of {item.name}: {item.entry}" for item in entrants if not item.is_a_spec)
    return list(dict.fromkeys(lines))
