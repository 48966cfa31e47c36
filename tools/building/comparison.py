"""Does the built file play as its source does? It is asked the moves that the source was asked."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from enum import Enum
from time import perf_counter

from connectx.tools.loading.agent import Agent, Origin, Program
from connectx.tools.loading.move_sample import Sample, Turn, ask
from connectx.tools.loading.trial_worker import TrialWorker
from connectx.tools.workers.replies import Failure, Reloadable, Reply

# An agent that reads the clock so often, in a move that takes so long, searches against it.
_CLOCK_READS = 3
_CLOCK_SECONDS = 0.005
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


@dataclass
class Comparison:
    same: int = 0  # How many moves.
    difference: tuple[Turn, Reply] | None = None  # The source's turn, and the built file's reply.
    explanation: Explanation | None = None  # For the moves that differed, if any did.
    fault: tuple[Turn, Failure] | None = None  # Where the source and the built file both fail.
    files_read: set[str] = field(default_factory=set)  # Outside the built file.


def _replay(agent: Reloadable, sample: Sample, turns: Sequence[Turn]) -> Reply:
    """Load the agent, ask it `turns`, and return its last reply."""
    reply = agent.load(turns[0].game, sample.rules.full_clock)
    for turn in turns:
        if not reply.failure:
            reply = ask(agent, sample.rules, turn.game, turn.moves)
    return reply


def _leading_to(turn: Turn, sample: Sample) -> list[Turn]:
    """The turns since the agent was last loaded, and `turn` itself."""
    turns = sample.turns[: sample.turns.index(turn) + 1]
    return [earlier for earlier in turns if earlier.game == turn.game or not sample.reloads]


def _ever_changes(agent: Reloadable, sample: Sample, turn: Turn, move: int | None) -> bool:
    """Whether the agent, given the same game again, ever plays anything but `move`."""
    due = perf_counter() + _RETRY_SECONDS
    for attempt in range(_RETRIES):
        reply = _replay(agent, sample, _leading_to(turn, sample))
        if reply.meant != move and not reply.failure:
            return True
        if reply.failure or (attempt and perf_counter() > due):
            break
    return False


def _depends_on_chance(agent: Agent, built: Reloadable, turn: Turn, reply: Reply) -> bool:
    """Whether an agent disagrees with itself. The live source is gone, so a copy stands for it."""
    assert agent.reference
    assert isinstance(agent.code, Program)
    sample, turns = agent.reference, _leading_to(turn, agent.reference)
    if _ever_changes(built, sample, turn, reply.meant):
        return True
    with closing(TrialWorker(agent.code)) as source:
        first = _replay(source, sample, turns)
        if _ever_changes(source, sample, turn, first.meant):
            return True
    for hash_seed in _OTHER_HASH_SEEDS if agent.origin is Origin.MEMORY else ():
        with closing(TrialWorker(agent.code, hash_seed)) as source:
            if _replay(source, sample, turns).meant != first.meant:
                return True
    return False


def _explanation(agent: Agent, built: Reloadable, turn: Turn, reply: Reply) -> Explanation | None:
    if reply.meant is None:
        return None
    if reply.sampled:
        return Explanation.SAMPLING
    if turn.reply.clock_reads >= _CLOCK_READS and turn.reply.seconds > _CLOCK_SECONDS:
        return Explanation.CLOCK
    return Explanation.CHANCE if _depends_on_chance(agent, built, turn, reply) else None


def _repeated(fault: Turn, sample: Sample, built: Reloadable) -> Failure | None:
    """How the built file fails, freshly loaded, in the game in which the source failed."""
    turns = [turn for turn in sample.turns if turn.game == fault.game]
    return _replay(built, sample, [*turns, fault]).failure


def compare(agent: Agent, built: Reloadable) -> Comparison:
    """After a move that differs with an explanation, the rest of that game is passed over."""
    sample, result = agent.reference, Comparison()
    if sample is None or not sample.turns:
        return Comparison(explanation=Explanation.NO_MOVES)
    loaded_for, passed_over, due = None, None, None
    for turn in sample.turns:
        if turn.game == passed_over:
            continue
        reply = None
        if loaded_for is None or (sample.reloads and loaded_for != turn.game):
            loaded_for = turn.game
            reply = built.load(turn.game, sample.rules.full_clock)
            result.files_read |= reply.files_read
        if reply is None or not reply.failure:
            reply = ask(built, sample.rules, turn.game, turn.moves)
            result.files_read |= reply.files_read
        if reply.meant == turn.reply.meant:
            result.same += 1
            continue
        explanation = _explanation(agent, built, turn, reply)
        if explanation is None:
            result.difference = turn, reply
            break
        result.explanation, passed_over = explanation, turn.game
        due = due or perf_counter() + _RETRY_SECONDS
        # Without a fresh load, what it remembers of this game may shape all the others.
        if perf_counter() > due or not (sample.reloads or explanation is Explanation.SAMPLING):
            break
    if (
        sample.fault
        and not result.difference
        and (failure := _repeated(sample.fault, sample, built))
    ):
        result.fault = sample.fault, failure
    return result
