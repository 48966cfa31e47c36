"""Work out the figures of a profile from its games: move times, load times and hot spots."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from statistics import mean

from connectx.tools.profiling.hot_spots import HotSpot, NamedSamples, hot_spots
from connectx.tools.profiling.sampler import TICK_SECONDS
from connectx.tools.profiling.timed_games import TimedGame, TimedMove
from connectx.tools.runner.game_settings import MAX_PLIES, GameSettings

# With fewer samples than this, a share would be mostly chance.
_MIN_SAMPLES = 25
# A game that ends early is continued at the pace of its last few moves.
_RECENT_MOVES = 3


@dataclass(frozen=True)
class Measurements:
    """The games of one agent, and the settings that they were played with."""

    games: list[TimedGame]
    settings: GameSettings

    @property
    def moves(self) -> list[TimedMove]:
        """The agent's moves in all the games."""
        return [move for game in self.games for move in game.moves]

    @property
    def slowest_move(self) -> TimedMove | None:
        """The move that took longest, or None if the agent was never asked for one."""
        return max(self.moves, key=lambda move: move.seconds, default=None)

    @property
    def load_seconds(self) -> float:
        """The longest that the file took to load."""
        return max(game.load_seconds for game in self.games)

    @property
    def first_move_seconds(self) -> float | None:
        """The longest that a game's first move took, without the load."""
        return max((game.moves[0].seconds for game in self.games if game.moves), default=None)

    @property
    def overage_used(self) -> float:
        """The most overage that one game took."""
        least_left = min((move.overage_left for move in self.moves), default=self.settings.overage)
        loading = min(self.load_seconds - self.settings.act_timeout, self.settings.overage)
        return max(self.settings.overage - least_left, loading)

    @cached_property
    def move_hot_spots(self) -> list[HotSpot]:
        """The functions that the moves spend their time in. Empty if there are too few samples."""
        return _reliable_hot_spots([item for game in self.games for item in game.move_samples])

    @cached_property
    def load_hot_spots(self) -> list[HotSpot]:
        """The same for loading."""
        return _reliable_hot_spots([item for game in self.games for item in game.load_samples])

    def ply_out_of_overage(self, slowdown: float = 1.0) -> int | None:
        """Return the first ply at which a full-length game would be lost on time, or None.

        `slowdown` multiplies every time, as a slower machine would.
        """
        plies = (self._ply_out_of_overage(game, slowdown) for game in self.games if game.moves)
        return min(filter(None, plies), default=None)

    def _ply_out_of_overage(self, game: TimedGame, slowdown: float) -> int | None:
        seconds_at = {move.ply: move.seconds for move in game.moves}
        # The first move is often slow for reasons of its own.
        later_moves = game.moves[1:][-_RECENT_MOVES:]
        pace = mean(move.seconds for move in later_moves) if later_moves else 0.0
        first_ply = game.moves[0].ply
        seconds_at[first_ply] += game.load_seconds
        overage = self.settings.overage
        for ply in range(first_ply, min(self.settings.board.cells, MAX_PLIES) + 1, 2):
            overage -= max(slowdown * seconds_at.get(ply, pace) - self.settings.act_timeout, 0.0)
            if overage < 0:
                return ply
        return None


def _reliable_hot_spots(samples: NamedSamples) -> list[HotSpot]:
    seconds = sum(usage.seconds for _, usage in samples)
    return hot_spots(samples) if seconds >= _MIN_SAMPLES * TICK_SECONDS else []
