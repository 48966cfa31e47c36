"""Count the results of one pairing as its games come in.

A `Tally` keeps counts and not games, so its memory does not grow with the match. It also notices
when two agents keep playing the same few games, which then say less than their number suggests.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from connectx.tools.matches.referee import Game
from connectx.tools.matches.statistics import Samples

# Whether agents repeat themselves shows long before this many games.
_GAMES_COMPARED = 1000


@dataclass
class AgentStats:
    """One agent's forfeits, by cause, and the time that its moves took."""

    forfeits: Counter[str] = field(default_factory=Counter)
    first_fault: str = ""
    seconds: float = 0.0
    moves: int = 0
    slowest: float = 0.0

    @property
    def seconds_a_move(self) -> float:
        """The mean time of a move."""
        return self.seconds / max(self.moves, 1)


def score_of(seat: int, game: Game) -> float:
    """Return the points of one seat: 1, 0.5 or 0."""
    if game.winner is None:
        return 0.5
    return 1.0 if game.winner == seat else 0.0


def opening_length(lengths: Sequence[int], number: int) -> int:
    """Return the plies of the opening of game `number`. Each pair of games takes the next."""
    return lengths[number // 2 % len(lengths)]


def _moves_of(seat: int, plies: int) -> int:
    """Return how many of a game's first `plies` moves are made from this seat."""
    return (plies + 1 - seat) // 2


@dataclass
class Tally:
    """The results of one pairing, for the first agent, who starts the even-numbered games.

    Attributes:
        paired: Whether games 2n and 2n + 1 count together, as one sample.
        opening_lengths: How many moves of an opening start each pair of games, in turn.
        by_seat: How many games had each score, when it moved first and when it moved second.
        samples: The scores of the games, or of the pairs.
        conduct: The forfeits and times of each of the two agents.
    """

    paired: bool
    opening_lengths: Sequence[int] = (0,)
    by_seat: tuple[Counter[float], Counter[float]] = field(
        default_factory=lambda: (Counter(), Counter())
    )
    samples: Samples = field(default_factory=Samples)
    conduct: tuple[AgentStats, AgentStats] = field(
        default_factory=lambda: (AgentStats(), AgentStats())
    )
    _first_of_pair: dict[int, float] = field(default_factory=dict)  # Scores that await a partner.
    _lines: set[int] = field(default_factory=set)  # The hashes of the distinct games.

    def add(self, number: int, game: Game) -> None:
        """Count the game of this number. Games may come in any order."""
        seat = number % 2  # The first agent's.
        score = score_of(seat, game)
        self.by_seat[seat][score] += 1
        pair = number // 2
        if not self.paired:
            self.samples.counts[score] += 1
        elif pair in self._first_of_pair:
            mean = (score + self._first_of_pair.pop(pair)) / 2
            self.samples.counts[mean] += 1
        else:
            self._first_of_pair[pair] = score
        if number < self._games_compared:
            self._lines.add(hash((seat, *game.moves)))
        first, second = self.conduct
        self._add_to_stats(first, seat, number, game)
        self._add_to_stats(second, 1 - seat, number, game)

    def _add_to_stats(self, stats: AgentStats, seat: int, number: int, game: Game) -> None:
        opening = opening_length(self.opening_lengths, number)
        stats.seconds += game.seconds[seat]
        stats.slowest = max(stats.slowest, game.slowest[seat])
        stats.moves += _moves_of(seat, len(game.moves)) - _moves_of(seat, opening)
        if game.forfeit and game.winner != seat:
            stats.moves += 1
            stats.forfeits[game.forfeit] += 1
            stats.first_fault = stats.first_fault or game.detail

    @property
    def _games_compared(self) -> int:
        """Enough for each opening of a list to come up three times, from each seat."""
        return max(_GAMES_COMPARED, 6 * len(self.opening_lengths))

    @property
    def opening_plies(self) -> int:
        """The plies of the longest opening."""
        return max(self.opening_lengths)

    def count(self, score: float) -> int:
        """Return how many games had this score: 1, 0.5 or 0."""
        return self.by_seat[0][score] + self.by_seat[1][score]

    @property
    def games(self) -> int:
        """How many games have been counted."""
        return self.by_seat[0].total() + self.by_seat[1].total()

    @property
    def score(self) -> float:
        """The first agent's points a game."""
        return (self.count(1) + self.count(0.5) / 2) / max(self.games, 1)

    @property
    def distinct_games(self) -> int:
        """How many different games there are among those that are compared."""
        return len(self._lines)

    @property
    def is_repetitive(self) -> bool:
        """Whether at least half of the games repeat others."""
        return 0 < self.distinct_games * 2 <= min(self.games, self._games_compared)

    @property
    def worth(self) -> float:
        """How many independent samples there are: a game that is replayed counts once."""
        reuses_openings = 2 < 2 * len(self.opening_lengths) < self.games <= self._games_compared
        if self.is_repetitive or reuses_openings:
            return self.distinct_games / (2 if self.paired else 1)
        return self.samples.size
