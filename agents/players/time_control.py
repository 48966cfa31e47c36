"""Decide how long a move may take under Kaggle's time control.

Kaggle gives `actTimeout` seconds a move. Time beyond that comes out of the overage, one pool for
the whole game, and an agent that empties it loses. Kaggle's machines are slow and can stall, so a
move plans with only part of `actTimeout`, and never with the last RESERVE seconds of the overage.
"""

from __future__ import annotations

from time import perf_counter
from typing import Any

from connectx.agents.rules.observation import field_of

ACT_TIMEOUT = 2.0
OVERAGE = 60.0
RESERVE = 12.0
# The share of `actTimeout` to plan with. Once the reserve is gone, a late move may lose the game.
_SHARE_WITH_RESERVE = 0.7
_SHARE_WITHOUT_RESERVE = 0.5


class Clock:
    """The clock of one move, which starts when it is made. Times are `perf_counter` readings.

    Attributes:
        started: When the move began.
        seconds: The agent's own time a move, or None to use all that Kaggle's clock allows.
    """

    def __init__(self, obs: Any = None, config: Any = None, seconds: float | None = None) -> None:
        self.started = perf_counter()
        self.seconds = seconds
        act_timeout = float(field_of(config, "actTimeout", ACT_TIMEOUT))
        overage = float(field_of(obs, "remainingOverageTime", OVERAGE))
        share = _SHARE_WITH_RESERVE if overage >= RESERVE else _SHARE_WITHOUT_RESERVE
        self._free_seconds = act_timeout * share
        self._spare_overage = max(overage - RESERVE, 0.0)
        self._setup_seconds = 0.0

    def latest_end(self, share: float) -> float:
        """Return when the move must end, if it may spend this share of the spare overage."""
        return self.started + self._free_seconds + share * self._spare_overage

    def deadline(self, share: float = 0.0) -> float:
        """Return when to stop thinking: after the agent's own `seconds`, or by `latest_end(share)`.

        Time that went on set-up is given back, as far as the spare overage allows.
        """
        if self.seconds is None:
            wanted = self.latest_end(share) + self._setup_seconds
        else:
            wanted = self.started + self._setup_seconds + self.seconds
        return min(wanted, self.latest_end(1.0))

    def add_setup_time(self, seconds: float) -> None:
        """Note time that went on set-up, such as compilation, and so was not thinking time."""
        self._setup_seconds += seconds
