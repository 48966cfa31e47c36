"""Loads agents for matches, and tells the user what they need to know of each."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from connectx.agents.rules.errors import InputError, notify_once
from connectx.tools.bundling.bundle import bundle
from connectx.tools.loading.agent import Agent, AgentLike, Entry, Origin, Submission
from connectx.tools.loading.load import load
from connectx.tools.loading.notices import bare_file_notice, left_out_summary, notebook_notices
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.specification import CPUS, MAIN
from connectx.tools.workers.pool import core_count

# Kaggle's own two agents are never uploaded, so they need no built file.
_KAGGLES_OWN = ("random", "negamax")


def enter(
    source: AgentLike,
    rules: GameSettings,
    *,
    scheduler: str | None = None,
    runner: bool = False,
    is_logged: bool = False,
) -> Agent:
    """With `runner`, its built file will play, in a process like the runner's."""
    if runner and not rules.board.gravity:
        raise InputError(f"Kaggle's runner does not play {rules.board}")
    purpose = Purpose.CLUSTER if scheduler else Purpose.PLAY
    agent = load(source, Request(rules, Purpose.RUNNER if runner else purpose, is_logged=is_logged))
    _give_notices(agent)
    if not runner or (agent.origin is Origin.SPEC and agent.entry.function in _KAGGLES_OWN):
        return agent
    code = agent.code
    if not isinstance(code, Submission) or code.function:
        code = Submission({MAIN: bundle(agent, rules.board).content}, MAIN)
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
    """By default, each game gets as many cores as the runner has."""
    return max(1, core_count() // CPUS) if jobs is None else jobs


@dataclass(frozen=True)
class Entrant:
    """An agent, as a report names it."""

    name: str
    entry: Entry
    is_a_spec: bool

    @staticmethod
    def of(agent: Agent, name: str) -> Entrant:
        return Entrant(name, agent.entry, agent.origin is Origin.SPEC)


def entry_lines(entrants: Iterable[Entrant]) -> list[str]:
    """One for each entrant but for a spec, which already says all that there is to say."""
    lines = (f"Entry of {item.name}: {item.entry}" for item in entrants if not item.is_a_spec)
    return list(dict.fromkeys(lines))
