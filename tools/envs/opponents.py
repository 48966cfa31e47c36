"""Supply the opponents that the learner meets in an environment.

`Opponents` holds the agents and networks that the user named, and copies of the learner for
self-play. The single environment asks them move by move, through `pick` and `reply`. For the
vector one, `batch_replies` asks them in batches.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.errors import InputError, notify_once
from connectx.agents.rules.position import Position
from connectx.tools.envs.options import FORFEIT, EnvOptions
from connectx.tools.envs.policies import (
    Policy,
    batched_policy,
    frozen_copy,
    network_policy,
    one_by_one_policy,
)
from connectx.tools.loading.agent import AgentLike, Local
from connectx.tools.loading.candidates import player_in
from connectx.tools.matches.agent_factory import AgentFactory, MoveFunction
from connectx.tools.matches.entrants import enter
from connectx.tools.runner.game_settings import GameSettings

SELF = "self"
_COPIES_KEPT = 10


@dataclass(frozen=True, eq=False)
class Network:
    """An opponent that sees the learner's kind of observation."""

    policy: Policy
    options: EnvOptions

    def columns(self, grids: Array, marks: Array) -> Array:
        """Return a legal column for each of `grids` [game, 1, row, column], played as `marks`."""
        masks = grids[:, 0, 0] == 0
        observations = self.options.observe(grids, marks[:, None, None, None])
        columns = np.array(self.policy(observations, masks), np.int64)
        is_open = np.arange(self.options.columns) == columns[:, None]
        # A copy that has not learnt the rules yet should still be an opponent.
        for game in np.flatnonzero(~(is_open & masks).any(axis=1)):
            position = Position.from_cells(grids[game].ravel().tolist(), self.options.board)
            columns[game] = position.sensible_move()
        return columns

    def move(self, position: Position, cells: list[int], overage: float) -> int:
        """Return its column in one position, as a `MoveFunction` does."""
        grids = np.reshape(cells, (1, 1, position.board.rows, -1))
        return int(self.columns(grids, np.array([position.mark]))[0])


Opponent = AgentFactory | Network


class Opponents:
    """A pool of opponents. `opponent` is an agent, a network, "self", or a list of those."""

    def __init__(self, opponent: AgentLike | Sequence[AgentLike], options: EnvOptions) -> None:
        agents = list(opponent) if isinstance(opponent, list | tuple) else [opponent]
        if not agents:
            raise InputError("the list of opponents is empty")
        # The vector environment then replies inside its own step, and does not ask this class.
        self.is_random = agents == ["random"]
        self._options = options
        self._game_settings = GameSettings(options.board)
        # None stands for a copy of the learner.
        self._named = [None if agent == SELF else self._opponent(agent) for agent in agents]
        self._before_any_copy = self._opponent("random")
        self._copies: deque[Opponent] = deque(maxlen=_COPIES_KEPT)

    def _opponent(self, agent: Any) -> Opponent:
        if policy := network_policy(agent, self._options, must_take_batches=True):
            return Network(policy, self._options)
        is_built_in = callable(agent) and player_in(agent)
        if callable(agent) and not is_built_in:
            # A user's function is called as it is, and not copied, so it may go on learning.
            return AgentFactory(Local(agent))
        loaded = enter(agent, self._game_settings)
        return AgentFactory(loaded.code)

    def remember(self, learner: Any, batched: bool) -> None:
        """Keep a frozen copy of the learner: see `ConnectXEnv.remember`."""
        frozen = frozen_copy(learner)
        policy = network_policy(frozen, self._options, must_take_batches=False)
        if policy is None:
            policy = batched_policy(frozen) if batched else one_by_one_policy(frozen)
        self._copies.append(Network(policy, self._options))

    def opponent_for(self, seed: int) -> Opponent:
        """Return the opponent for one game, chosen by `seed`."""
        rest_of_seed, index = divmod(seed, len(self._named))
        named = self._named[index]
        if named:
            return named
        if self._copies:
            return self._copies[rest_of_seed % len(self._copies)]
        return self._before_any_copy

    def move_function(self, opponent: Opponent, seed: int) -> MoveFunction:
        """Return the function that makes an opponent's moves in one new game."""
        if isinstance(opponent, Network):
            return opponent.move
        return opponent.new_move_function(seed, self._game_settings.config)

    def pick(self, seed: int) -> MoveFunction:
        """Return the move function of the opponent that `seed` chooses."""
        return self.move_function(self.opponent_for(seed), seed)

    def reply(self, opponent: MoveFunction, position: Position, cells: list[int]) -> int:
        """Return the opponent's column, or `FORFEIT` where Kaggle's referee would refuse it."""
        try:
            # Kaggle plays None as column 0.
            answer = opponent(position, cells, self._game_settings.overage) or 0
        except Exception as error:
            answer = error
        is_integer = isinstance(answer, int | np.integer) and not isinstance(answer, bool)
        if is_integer and 0 <= answer < position.board.columns and not cells[answer]:
            return int(answer)
        notify_once(f"the opponent forfeited a game, with {repr(answer)[:200]}")
        return FORFEIT
