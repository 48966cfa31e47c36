"""How long a move may take.

Kaggle gives `actTimeout` seconds a move, and takes anything beyond from one pool of overage for
the whole game. Its machines are slow and stall, so part of that pool is never planned with.
"""

from __future__ import annotations

from time import perf_counter
from typing import Any

from connectx.agents.rules.board import field_of

ACT_TIMEOUT = 2.0
OVERAGE = 60.0
RESERVE = 12.0


class Clock:
    """The clock of one move. Deadlines are `perf_counter` readings."""

    def __init__(self, obs: Any = None, config: Any = None, seconds: float | None = None) -> None:
        self.started = perf_counter()
        self.seconds = seconds
        act_timeout = float(field_of(config, "actTimeout", ACT_TIMEOUT))
        overage = float(field_of(obs, "remainingOverageTime", OVERAGE))
        # With the reserve whole, an overrun only dents it. Without, an overrun may lose the game.
        self._free = act_timeout * (0.7 if overage >= RESERVE else 0.5)
        self._spare = max(overage - RESERVE, 0.0)
        self._waited = 0.0

    def limit(self, share: float) -> float:
        """The end of the move, if it spends this share of the overage that can be spared."""
        return self.started + self._free + share * self._spare

    def deadline(self, share: float = 0.0) -> float:
        """When to stop thinking: after the agent's own `seconds` if it has them, or by `limit`."""
        if self.seconds is None:
            return min(self.limit(share) + self._waited, self.limit(1.0))
        return min(self.started + self._waited + self.seconds, self.limit(1.0))

    def excuse(self, seconds: float) -> None:
        """Do not count time that went on set-up, such as compilation, as thinking time."""
        self._waited += seconds
