"""The running results of one pairing, in memory that does not grow with the number of games."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from connectx.tools.matches.referee import Game
from connectx.tools.matches.statistics import Samples

# Whether agents repeat themselves shows long before this many games.
_GAMES_COMPARED = 1000


@dataclass
class Conduct:
    """How one agent kept to the rules and the clock."""

    forfeits: Counter[str] = field(default_factory=Counter)
    first_fault: str = ""
    seconds: float = 0.0
    moves: int = 0
    slowest: float = 0.0


@dataclass
class Tally:
    """Results are for the first agent, who starts the even-numbered games."""

    paired: bool
    opening_plies: int = 0
    by_seat: tuple[Counter[float], Counter[float]] = field(
        default_factory=lambda: (Counter(), Counter())
    )
    samples: Samples = field(default_factory=Samples)
    conduct: tuple[Conduct, Conduct] = field(default_factory=lambda: (Conduct(), Conduct()))
    _halves: dict[int, float] = field(default_factory=dict)
    _lines: set[int] = field(default_factory=set)

    def add(self, number: int, game: Game) -> None:
        seat = number % 2
        score = 0.5 if game.winner is None else float(game.winner == seat)
        self.by_seat[seat][score] += 1
        if not self.paired:
            self.samples.counts[score] += 1
        elif number // 2 in self._halves:
            self.samples.counts[(score + self._halves.pop(number // 2)) / 2] += 1
        else:
            self._halves[number // 2] = score
        if number < _GAMES_COMPARED:
            self._lines.add(hash((seat, *game.moves)))
        for side, conduct in enumerate(self.conduct):
            self._note(conduct, (seat + side) % 2, game)

    def _note(self, conduct: Conduct, seat: int, game: Game) -> None:
        conduct.seconds += game.seconds[seat]
        conduct.slowest = max(conduct.slowest, game.slowest[seat])
        conduct.moves += (len(game.moves) + 1 - seat) // 2 - (self.opening_plies + 1 - seat) // 2
        if game.forfeit and game.winner != seat:
            conduct.moves += 1
            conduct.forfeits[game.forfeit] += 1
            conduct.first_fault = conduct.first_fault or game.detail

    def count(self, score: float) -> int:
        return self.by_seat[0][score] + self.by_seat[1][score]

    @property
    def games(self) -> int:
        return self.by_seat[0].total() + self.by_seat[1].total()

    @property
    def score(self) -> float:
        return (self.count(1) + self.count(0.5) / 2) / max(self.games, 1)

    @property
    def distinct_games(self) -> int:
        """Among the first thousand."""
        return len(self._lines)

    @property
    def is_repetitive(self) -> bool:
        return self.distinct_games * 2 <= min(self.games, _GAMES_COMPARED)

    @property
    def worth(self) -> float:
        """How many independent samples there are: a game that is replayed counts once."""
        if self.is_repetitive:
            return self.distinct_games / (2 if self.paired else 1)
        return self.samples.size
