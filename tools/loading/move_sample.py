"""A record of how an agent plays in a few seeded games against random moves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from time import perf_counter

from connectx.agents.rules.position import Position
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.replies import Reply, Respondent

Loader = Callable[[int, float], Reply]  # (seed, seconds)

_GAMES = 24
_SECONDS = 2.5
# When time is up, sampling still goes on to this many moves: few if the agent thinks for long,
# and more if only its loading is slow.
_MOVES_OF_A_SLOW_AGENT = 4
_MOVES_OF_A_QUICK_AGENT = 40


@dataclass(frozen=True)
class Turn:
    game: int
    moves: tuple[int, ...]  # Those that led here.
    reply: Reply


@dataclass(frozen=True)
class Sample:
    rules: GameSettings
    reloads: bool  # Whether each game starts from a fresh load.
    turns: tuple[Turn, ...]  # Those with a legal move.
    fault: Turn | None  # The failure that stopped it early.
    files_read: frozenset[str]


def ask(agent: Respondent, rules: GameSettings, game: int, moves: tuple[int, ...]) -> Reply:
    """The agent's move. The same game and position always get the same seed."""
    position = Position.from_moves(moves, rules.board)
    obs = {"remainingOverageTime": rules.overage, **position.observation()}
    return agent.move(obs, rules.config, 1000 * game + len(moves), rules.full_clock)


class _Sampler:
    def __init__(self, agent: Respondent, rules: GameSettings) -> None:
        self._agent = agent
        self._rules = rules
        self._random = Random(0)
        self._due: float | None = None
        self.turns: list[Turn] = []
        self.fault: Turn | None = None
        self.files_read: set[str] = set()

    def is_done(self) -> bool:
        if self.fault:
            return True
        if self._due is None or perf_counter() < self._due:
            return False
        thinking = sum(turn.reply.seconds for turn in self.turns[1:])
        wanted = _MOVES_OF_A_SLOW_AGENT if thinking > _SECONDS else _MOVES_OF_A_QUICK_AGENT
        return len(self.turns) >= wanted

    def note(self, turn: Turn) -> None:
        self.files_read |= turn.reply.files_read
        if turn.reply.failure:
            self.fault = turn

    def play(self, game: int) -> None:
        """The agent moves first in the even-numbered games."""
        position = Position(self._rules.board)
        moves: tuple[int, ...] = ()
        while not position.is_over() and not self.is_done():
            move = self._random.choice(position.candidate_moves())
            if len(moves) % 2 == game % 2:
                turn = Turn(game, moves, ask(self._agent, self._rules, game, moves))
                self.note(turn)
                if turn.reply.meant is None or turn.reply.meant not in position.legal_moves():
                    return
                move = turn.reply.meant
                self.turns.append(turn)
                self._due = self._due or perf_counter() + _SECONDS
            position = position.play(move)
            moves += (move,)


def take_sample(agent: Respondent, rules: GameSettings, load: Loader | None = None) -> Sample:
    """`load` is called before each game. Without it, the agent keeps its state between games."""
    sampler = _Sampler(agent, rules)
    for game in range(_GAMES):
        if load:
            sampler.note(Turn(game, (), load(game, rules.full_clock)))
        sampler.play(game)
        if sampler.is_done():
            break
    files_read = frozenset(sampler.files_read)
    return Sample(rules, load is not None, tuple(sampler.turns), sampler.fault, files_read)
