"""Whom the learner meets: agents to draw from, and its own earlier copies."""

from __future__ import annotations

import copy
import inspect
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from connectx.agents.rules.errors import InputError, notify_once
from connectx.agents.rules.position import Position
from connectx.tools.envs.options import Setting
from connectx.tools.loading.agent import AgentLike, Local
from connectx.tools.loading.candidates import player_in
from connectx.tools.matches.agent_factory import AgentFactory, MoveFunction
from connectx.tools.matches.entrants import enter
from connectx.tools.runner.game_settings import GameSettings

SELF = "self"
_COPIES_KEPT = 10


class Opponents:
    def __init__(self, opponent: AgentLike | Sequence[AgentLike], setting: Setting) -> None:
        agents = list(opponent) if isinstance(opponent, list | tuple) else [opponent]
        if not agents:
            raise InputError("the list of opponents is empty")
        self._setting, self._rules = setting, GameSettings(setting.board)
        self.is_random = agents == ["random"]
        self._factories = [None if agent == SELF else self._factory(agent) for agent in agents]
        self._before_any_copy = self._factory("random")
        self._copies: deque[MoveFunction] = deque(maxlen=_COPIES_KEPT)

    def _factory(self, agent: Any) -> AgentFactory:
        """A function is called as it is, so it may go on learning."""
        if callable(agent) and not player_in(agent):
            return AgentFactory(Local(agent))
        return AgentFactory(enter(agent, self._rules).code)

    def remember(self, learner: Any) -> None:
        policy = copy.deepcopy(getattr(learner, "policy", learner))
        ask = getattr(policy, "predict", policy)
        takes_masks = "action_masks" in inspect.signature(ask).parameters

        def move(position: Position, cells: list[int], overage: float) -> int:
            grid = np.reshape(cells, (1, position.board.rows, -1))
            masks = {"action_masks": grid[0, 0] == 0} if takes_masks else {}
            answer = ask(self._setting.observe(grid, position.mark), **masks)
            column = int(answer[0] if isinstance(answer, tuple) else answer)
            # A copy that has not learnt the rules yet should still be an opponent.
            return column if column in position.legal_moves() else position.sensible_move()

        self._copies.append(move)

    def draw(self, seed: int) -> MoveFunction:
        """For one game."""
        factory = self._factories[seed % len(self._factories)]
        if factory is None and self._copies:
            return self._copies[seed // len(self._factories) % len(self._copies)]
        return (factory or self._before_any_copy).mover(seed, self._rules.config)

    def reply(self, mover: MoveFunction, position: Position, cells: list[int]) -> int:
        """Its column; or -1 if it forfeits, as Kaggle's referee would have it."""
        try:
            answer = mover(position, cells, self._rules.overage) or 0
        except Exception as error:
            answer = error
        is_whole = isinstance(answer, int | np.integer) and not isinstance(answer, bool)
        if is_whole and 0 <= answer < position.board.columns and not cells[answer]:
            return int(answer)
        notify_once(f"the opponent forfeited a game, with {repr(answer)[:200]}")
        return -1
