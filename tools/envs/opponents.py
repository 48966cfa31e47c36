"""Supply the opponents that the learner meets in an environment.

`Opponents` holds the agents that the user named, and copies of the learner for self-play. The
environment calls `pick` to get one for each game, and `reply` for each of its moves.
"""

from __future__ import annotations

import copy
import inspect
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from connectx.agents.rules.errors import InputError, notify_once
from connectx.agents.rules.position import Position
from connectx.tools.envs.options import FORFEIT, EnvOptions
from connectx.tools.loading.agent import AgentLike, Local
from connectx.tools.loading.candidates import player_in
from connectx.tools.matches.agent_factory import AgentFactory, MoveFunction
from connectx.tools.matches.entrants import enter
from connectx.tools.runner.game_settings import GameSettings

SELF = "self"
_COPIES_KEPT = 10


class Opponents:
    """A pool of opponents. `opponent` is an agent, "self", or a list of those."""

    def __init__(self, opponent: AgentLike | Sequence[AgentLike], options: EnvOptions) -> None:
        agents = list(opponent) if isinstance(opponent, list | tuple) else [opponent]
        if not agents:
            raise InputError("the list of opponents is empty")
        # The vector environment then replies in compiled code, and does not ask this class.
        self.is_random = agents == ["random"]
        self._options = options
        self._game_settings = GameSettings(options.board)
        # None stands for a copy of the learner.
        self._factories = [None if agent == SELF else self._factory(agent) for agent in agents]
        self._before_any_copy = self._factory("random")
        self._copies: deque[MoveFunction] = deque(maxlen=_COPIES_KEPT)

    def _factory(self, agent: Any) -> AgentFactory:
        is_built_in = callable(agent) and player_in(agent)
        if callable(agent) and not is_built_in:
            # A user's function is called as it is, and not copied, so it may go on learning.
            return AgentFactory(Local(agent))
        loaded = enter(agent, self._game_settings)
        return AgentFactory(loaded.code)

    def remember(self, learner: Any) -> None:
        """Keep a frozen copy of a Stable-Baselines3 model, or of a function of the observation."""
        policy = copy.deepcopy(getattr(learner, "policy", learner))
        predict = getattr(policy, "predict", policy)
        takes_masks = "action_masks" in inspect.signature(predict).parameters

        def move(position: Position, cells: list[int], overage: float) -> int:
            grid = np.reshape(cells, (1, position.board.rows, -1))
            top_row = grid[0, 0]
            masks = {"action_masks": top_row == 0} if takes_masks else {}
            answer = predict(self._options.observe(grid, position.mark), **masks)
            column = int(answer[0] if isinstance(answer, tuple) else answer)
            # A copy that has not learnt the rules yet should still be an opponent.
            return column if column in position.legal_moves() else position.sensible_move()

        self._copies.append(move)

    def pick(self, seed: int) -> MoveFunction:
        """Return the opponent for one game, chosen by `seed`."""
        rest_of_seed, index = divmod(seed, len(self._factories))
        factory = self._factories[index]
        if factory is None:
            if self._copies:
                return self._copies[rest_of_seed % len(self._copies)]
            factory = self._before_any_copy
        return factory.new_move_function(seed, self._game_settings.config)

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
