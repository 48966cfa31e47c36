"""Check that a built file plays as its source does.

Loading recorded the source's moves in some seeded games. `compare` asks the built file about the
same positions, with the same seeds. A different move is a fault, unless it has an explanation: an
agent that searches against the clock, or uses unseeded chance, does not agree even with itself.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from enum import Enum
from time import perf_counter
from typing import NamedTuple

from connectx.tools.loading.agent import Agent, Origin, Program
from connectx.tools.loading.move_sample import Sample, Turn, ask
from connectx.tools.loading.trial_worker import TrialWorker
from connectx.tools.workers.replies import Failure, Reloadable, Reply

# An agent that reads the clock so often, in a move that takes so long, searches against it.
_CLOCK_READS = 3
_CLOCK_SECONDS = 0.005
_NATIVE_CLOCK = re.compile(rb"::now\b|\b(clock|clock_gettime|gettimeofday|timespec_get)\s*\(")
_RETRIES = 12
_RETRY_SECONDS = 5.0
# The user's own process orders sets of strings in a way that we cannot know, and so does Kaggle's.
_OTHER_HASH_SEEDS = (1, 2, 3, 4)


class Explanation(Enum):
    """Why two different moves need not mean two different agents."""

    NO_MOVES = "the source does not play at home"
    CLOCK = "the source searches against the clock"
    CHANCE = "the source disagrees with itself, by a clock or by unseeded chance"
    SAMPLING = "the policy samples its moves, though the network's values were the same"


class Difference(NamedTuple):
    """A turn of the source's, and the built file's different reply in the same position."""

    turn: Turn
    reply: Reply


class SharedFault(NamedTuple):
    """A turn in which the source failed, and how the built file fails there too."""

    turn: Turn
    failure: Failure


@dataclass
class Comparison:
    """What comparing a built file with its source found."""

    same: int = 0  # How many moves were the same.
    difference: Difference | None = None  # The first that has no explanation.
    explanation: Explanation | None = None  # For the moves that differed, if any did.
    fault: SharedFault | None = None
    files_read: set[str] = field(default_factory=set)  # By the built file, outside itself.


def _replay(agent: Reloadable, sample: Sample, turns: Sequence[Turn]) -> Reply:
    """Load the agent, ask it `turns`, and return its last reply."""
    reply = agent.load(turns[0].game, sample.game_settings.max_move_seconds)
    for turn in turns:
        if not reply.failure:
            reply = ask(agent, sample.game_settings, turn.game, turn.moves)
    return reply


def _leading_to(turn: Turn, sample: Sample) -> list[Turn]:
    """Return the turns since the agent was last loaded, up to `turn` itself."""
    turns = sample.turns[: sample.turns.index(turn) + 1]
    return [earlier for earlier in turns if earlier.game == turn.game or not sample.reloads]


def _ever_changes(agent: Reloadable, sample: Sample, turn: Turn, move: int | None) -> bool:
    """Return whether the agent, given the same game again, ever plays anything but `move`."""
    deadline = perf_counter() + _RETRY_SECONDS
    for attempt in range(_RETRIES):
        reply = _replay(agent, sample, _leading_to(turn, sample))
        if reply.converted_move != move and not reply.failure:
            return True
        if reply.failure or (attempt > 0 and perf_counter() > deadline):
            break
    return False


def _depends_on_chance(agent: Agent, built: Reloadable, turn: Turn, reply: Reply) -> bool:
    """Return whether the built file, or the source, disagrees with itself at `turn`.

    The live source is gone by now, so a copy in a child process stands for it.
    """
    assert agent.reference
    assert isinstance(agent.code, Program)
    sample = agent.reference
    turns = _leading_to(turn, agent.reference)
    if _ever_changes(built, sample, turn, reply.converted_move):
        return True
    with closing(TrialWorker(agent.code)) as source:
        first = _replay(source, sample, turns)
        if _ever_changes(source, sample, turn, first.converted_move):
            return True
    if agent.origin is not Origin.MEMORY:
        return False
    for hash_seed in _OTHER_HASH_SEEDS:
        with closing(TrialWorker(agent.code, hash_seed)) as source:
            if _replay(source, sample, turns).converted_move != first.converted_move:
                return True
    return False


def _has_a_native_clock(agent: Agent) -> bool:
    """Return whether its C or C++ names a clock. How often that is read cannot be counted."""
    assert isinstance(agent.code, Program)
    files = (content for source in agent.code.native_sources for content in source.files.values())
    return any(map(_NATIVE_CLOCK.search, files))


def _explanation(agent: Agent, built: Reloadable, turn: Turn, reply: Reply) -> Explanation | None:
    """Return why the built file's different `reply` need not be a fault, or None."""
    if reply.converted_move is None:
        return None
    if reply.sampled:
        return Explanation.SAMPLING
    if reply.searched_by_clock:
        return Explanation.CLOCK
    reads_the_clock = turn.reply.clock_reads >= _CLOCK_READS or _has_a_native_clock(agent)
    if reads_the_clock and turn.reply.seconds > _CLOCK_SECONDS:
        return Explanation.CLOCK
    return Explanation.CHANCE if _depends_on_chance(agent, built, turn, reply) else None


def _repeat_fault(fault: Turn, sample: Sample, built: Reloadable) -> Failure | None:
    """Replay the game in which the source failed, and return how the built file fails."""
    turns = [turn for turn in sample.turns if turn.game == fault.game]
    return _replay(built, sample, [*turns, fault]).failure


def _compare_turns(agent: Agent, sample: Sample, built: Reloadable) -> Comparison:
    result = Comparison()
    loaded_game = None
    skipped_game = None
    deadline = None
    for turn in sample.turns:
        if turn.game == skipped_game:
            continue
        reply = None
        if loaded_game is None or (sample.reloads and loaded_game != turn.game):
            loaded_game = turn.game
            reply = built.load(turn.game, sample.game_settings.max_move_seconds)
            result.files_read |= reply.files_read
        if reply is None or not reply.failure:
            reply = ask(built, sample.game_settings, turn.game, turn.moves)
            result.files_read |= reply.files_read
        if reply.converted_move == turn.reply.converted_move:
            result.same += 1
            continue
        explanation = _explanation(agent, built, turn, reply)
        if explanation is None:
            result.difference = Difference(turn, reply)
            break
        result.explanation = explanation
        skipped_game = turn.game
        if deadline is None:
            deadline = perf_counter() + _RETRY_SECONDS
        # Without a fresh load, what it remembers of this game may shape all the others.
        can_go_on = sample.reloads or explanation is Explanation.SAMPLING
        if not can_go_on or perf_counter() > deadline:
            break
    return result


def compare(agent: Agent, built: Reloadable) -> Comparison:
    """Ask the `built` file for each move that is recorded in `agent.reference`.

    It stops at the first difference with no explanation. After one that has an explanation, the
    rest of that game is skipped.
    """
    sample = agent.reference
    if sample is None or not sample.turns:
        return Comparison(explanation=Explanation.NO_MOVES)
    result = _compare_turns(agent, sample, built)
    if sample.fault and not result.difference:
        failure = _repeat_fault(sample.fault, sample, built)
        if failure:
            result.fault = SharedFault(sample.fault, failure)
    return result
