"""Record how an agent plays in a few seeded games against random moves.

`take_sample` plays for a few seconds, and keeps each position and reply. `build` later asks the
built file about the same positions with the same seeds, and expects the same moves. Playing also
shows which files the agent reads.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from time import perf_counter

from connectx.agents.rules.position import Position
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.replies import MoveSource, Reply

Loader = Callable[[int, float], Reply]  # (seed, seconds)

_GAMES = 24
_SECONDS = 2.5
_SEEDS_PER_GAME = 1000  # More than a game has plies.
# When time is up, sampling still goes on to this many moves: few if the agent thinks for long,
# and more if only its loading is slow.
_MOVES_OF_A_SLOW_AGENT = 4
_MOVES_OF_A_QUICK_AGENT = 40


@dataclass(frozen=True)
class Turn:
    """One position in which the agent was asked to move, and its reply."""

    game: int
    moves: tuple[int, ...]  # Those that led here.
    reply: Reply


@dataclass(frozen=True)
class Sample:
    """All that an agent did while it was sampled."""

    game_settings: GameSettings
    reloads: bool  # Whether each game starts from a fresh load.
    turns: tuple[Turn, ...]  # Those with a legal move.
    fault: Turn | None  # The turn whose reply was a failure, if that stopped it early.
    files_read: frozenset[str]


def ask(agent: MoveSource, game_settings: GameSettings, game: int, moves: tuple[int, ...]) -> Reply:
    """Ask for the move after `moves`. The same game and position always get the same seed."""
    position = Position.from_moves(moves, game_settings.board)
    obs = {"remainingOverageTime": game_settings.overage, **position.observation()}
    seed = _SEEDS_PER_GAME * game + len(moves)
    return agent.move(obs, game_settings.config, seed, game_settings.max_move_seconds)


class _Sampler:
    def __init__(self, agent: MoveSource, game_settings: GameSettings) -> None:
        self._agent = agent
        self._game_settings = game_settings
        self._random = Random(0)
        self._deadline: float | None = None
        self.turns: list[Turn] = []
        self.fault: Turn | None = None
        self.files_read: set[str] = set()

    def is_done(self) -> bool:
        if self.fault:
            return True
        if self._deadline is None or perf_counter() < self._deadline:
            return False
        turns_after_loading = self.turns[1:]
        thinking = sum(turn.reply.seconds for turn in turns_after_loading)
        wanted = _MOVES_OF_A_SLOW_AGENT if thinking > _SECONDS else _MOVES_OF_A_QUICK_AGENT
        return len(self.turns) >= wanted

    def record(self, turn: Turn) -> None:
        self.files_read |= turn.reply.files_read
        if turn.reply.failure:
            self.fault = turn

    def play(self, game: int) -> None:
        """Play one game. The agent moves first in the even-numbered games."""
        position = Position(self._game_settings.board)
        moves: tuple[int, ...] = ()
        while not position.is_over() and not self.is_done():
            # This is drawn on the agent's turns too, where its own move replaces it.
            move = self._random.choice(position.candidate_moves())
            if len(moves) % 2 == game % 2:
                turn = Turn(game, moves, ask(self._agent, self._game_settings, game, moves))
                self.record(turn)
                if (
                    turn.reply.converted_move is None
                    or turn.reply.converted_move not in position.legal_moves()
                ):
                    return
                move = turn.reply.converted_move
                self.turns.append(turn)
                if self._deadline is None:  # The first move may include a slow load.
                    self._deadline = perf_counter() + _SECONDS
            position = position.play(move)
            moves += (move,)


def take_sample(
    agent: MoveSource, game_settings: GameSettings, load: Loader | None = None
) -> Sample:
    """Play `agent` against random moves, until time is up or it fails.

    `load` is called before each game. Without it, the agent keeps its state between games.
    """
    sampler = _Sampler(agent, game_settings)
    for game in range(_GAMES):
        if load:
            sampler.record(Turn(game, (), load(game, game_settings.max_move_seconds)))
        sampler.play(game)
        if sampler.is_done():
            break
    return Sample(
        game_settings=game_settings,
        reloads=load is not None,
        turns=tuple(sampler.turns),
        fault=sampler.fault,
        files_read=frozenset(sampler.files_read),
    )
