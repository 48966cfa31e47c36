"""Does the built file play as its source does? Both are asked in the same seeded games."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random
from time import perf_counter
from typing import Any

from connectx.agents.rules.position import Position
from connectx.tools.matches.referee import Rules
from connectx.tools.packaging.sitting import Reply
from connectx.tools.positions.notation import format_moves

# (method, *arguments, allowed=seconds) -> reply, as `Watched.call`.
Asker = Callable[..., Reply]

_GAMES, _SECONDS = 24, 2.5
# So many moves are compared whatever they cost; and so many, if only loading is slow.
_LEAST_MOVES, _ENOUGH_MOVES = 4, 40
_RETRIES = 12
# An agent that reads the clock this often in one move is searching against it.
_POLLING = 3


@dataclass(frozen=True)
class Turn:
    game: int
    moves: list[int]  # Those that led here.
    reply: Reply  # The source's.


@dataclass
class Sample:
    """How the source played against random moves, from both seats."""

    rules: Rules
    reloads: bool  # Whether each game starts from a fresh load.
    turns: list[Turn] = field(default_factory=list)
    opened_at_load: set[str] = field(default_factory=set)
    opened_in_play: set[str] = field(default_factory=set)
    fault: Reply | None = None  # What stopped it early.

    def load(self, ask: Asker, game: int) -> Reply:
        return (
            ask("load", game, allowed=self.rules.act_timeout + self.rules.overage)
            if self.reloads or not game
            else {}
        )

    def ask(self, ask: Asker, game: int, moves: list[int]) -> Reply:
        rules, position = self.rules, Position.from_moves(moves, self.rules.board)
        obs = {"remainingOverageTime": rules.overage, **position.observation()}
        seed = 1000 * game + len(moves)
        return ask("move", obs, rules.config, seed, allowed=rules.act_timeout + rules.overage)


def _has_failed(reply: Reply) -> bool:
    return not {"error", "hung", "memory", "exit_code"}.isdisjoint(reply)


def take_sample(source: Asker, rules: Rules, *, reloads: bool) -> Sample:
    sample, random, ends = Sample(rules, reloads), Random(0), None
    for game in range(_GAMES):
        reply, position, moves = sample.load(source, game), Position(rules.board), list[int]()
        sample.opened_at_load.update(reply.get("opened", []))
        while not position.is_over() and not _has_failed(reply):
            move = random.choice(position.candidate_moves())
            if len(moves) % 2 == game % 2:
                reply = sample.ask(source, game, moves)
                sample.opened_in_play.update(reply.get("opened", []))
                if _has_failed(reply) or reply["meant"] not in position.legal_moves():
                    break
                sample.turns.append(Turn(game, moves[:], reply))
                move, ends = int(reply["meant"]), ends or perf_counter() + _SECONDS
                thought = sum(turn.reply["seconds"] for turn in sample.turns[1:])
                wanted = _LEAST_MOVES if thought > _SECONDS else _ENOUGH_MOVES
                if perf_counter() > ends and len(sample.turns) >= wanted:
                    return sample
            position, moves = position.play(move), [*moves, move]
        if _has_failed(reply):
            sample.fault = {**reply, "scenario": "a game against random moves", "step": len(moves)}
            break
    return sample


@dataclass(frozen=True)
class Verdict:
    compared: int  # How many moves were the same.
    difference: str = ""
    obstacle: str = ""  # Why no verdict can be given.
    position: Position | None = None
    reply: Reply | None = None  # The built file's, where it differs.
    notices: frozenset[str] = frozenset()
    opened: frozenset[str] = frozenset()


def _replay(sample: Sample, ask: Asker, turns: list[Turn]) -> tuple[Turn | None, list[Reply]]:
    """The first turn that is answered otherwise, and all the replies up to it."""
    replies, game = [], None
    for turn in turns:
        if turn.game != game:
            game = turn.game
            replies.append(sample.load(ask, game))
        if not _has_failed(replies[-1]):
            replies.append(sample.ask(ask, game, turn.moves))
        lacks_a_stand_in = any("no stand-in" in n for n in replies[-1].get("notices", []))
        if replies[-1].get("meant") != turn.reply["meant"] or lacks_a_stand_in:
            return turn, replies
    return None, replies


def _varies(sample: Sample, source: Asker, turn: Turn) -> bool:
    """Whether the source, given the same game again, ever plays otherwise."""
    if turn.reply["clock reads"] >= _POLLING:
        return True
    turns = [t for t in sample.turns[: sample.turns.index(turn) + 1] if t.game == turn.game]
    ends = perf_counter() + 2 * _SECONDS
    for attempt in range(_RETRIES):
        if _replay(sample, source, turns if attempt else sample.turns)[0]:
            return True
        if perf_counter() > ends and attempt:
            break
    return False


def compare(sample: Sample, source: Asker, built: Asker) -> Verdict:
    if not sample.turns:
        return Verdict(0, obstacle="the source does not play at home")
    turn, replies = _replay(sample, built, sample.turns)
    seen: dict[str, Any] = {
        key: frozenset(item for r in replies for item in r.get(key, []))
        for key in ("notices", "opened")
    }
    if turn is None:
        return Verdict(len(sample.turns), **seen)
    reply, same = replies[-1], sample.turns.index(turn)
    is_sound = not _has_failed(reply) and not any("no stand-in" in n for n in seen["notices"])
    if is_sound and _varies(sample, source, turn):
        return Verdict(
            same, obstacle="the source disagrees with itself (a clock, or unseeded chance)", **seen
        )
    where = f"after the moves {format_moves(turn.moves)}" if turn.moves else "on the empty board"
    did = f"plays {reply['answer']}" if "answer" in reply else "fails"
    difference = f"{where}, the source plays {int(turn.reply['meant'])} but the built file {did}"
    reply = {**reply, "scenario": "a game against random moves", "step": len(turn.moves)}
    return Verdict(
        same, difference, "", Position.from_moves(turn.moves, sample.rules.board), reply, **seen
    )
