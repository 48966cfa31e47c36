"""Play the games of one round of tuning, in which each trial compares two variants of the agent.

The two play one opening from both seats: against each other, or each against a fixed opponent.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from connectx.tools.loading.agent import Agent
from connectx.tools.matches.agent_factory import AgentFactory
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.referee import BeforeMove, Game
from connectx.tools.matches.tally import score_of
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.tuning.parameters import Values
from connectx.tools.tuning.tunable import Tunable


@dataclass(frozen=True)
class TuningJob:
    """One round, as a `matches.jobs.Job`. Its games are numbered from 0, trial after trial.

    Attributes:
        tunable: The agent.
        pairing: The settings, the seed and the openings. Its second agent is the fixed opponent.
        has_opponent: Whether the variants play that opponent, and not each other.
        variants: The two sets of values of each trial.
        first_trial: How many trials came before this round.
    """

    tunable: Tunable
    pairing: Pairing
    has_opponent: bool
    variants: Sequence[tuple[Values, Values]] = ()
    first_trial: int = 0
    records_files: bool = False

    @property
    def id(self) -> str:
        """The same for all rounds, so that a process keeps only the latest."""
        return self.pairing.id

    @property
    def revision(self) -> int:
        """What tells this round from the last."""
        return self.first_trial

    @property
    def game_settings(self) -> GameSettings:
        """The settings of its games."""
        return self.pairing.game_settings

    @property
    def agents(self) -> Sequence[Agent]:
        """The untuned agent, and the opponent."""
        return self.pairing.agents

    @property
    def games_per_trial(self) -> int:
        """One from each seat, and against an opponent, that for each variant."""
        return 4 if self.has_opponent else 2

    def run(self, factories: Sequence[AgentFactory], number: int, before_move: BeforeMove) -> Game:
        """Play game `number`. In the even ones, the variant that is measured moves first."""
        trial, game = divmod(number, self.games_per_trial)
        plus, minus = (AgentFactory(self.tunable.code_with(item)) for item in self.variants[trial])
        players = [plus, minus]
        if self.has_opponent:
            players = [plus if game < 2 else minus, factories[1]]
        return self.pairing.run(players, 2 * (self.first_trial + trial) + game % 2, before_move)

    def leads(self, games: Sequence[Game]) -> list[float]:
        """Return how much better each trial's first variant did, from -1 to 1, given all games."""
        scores = [score_of(number % 2, game) for number, game in enumerate(games)]
        pairs = [
            (first + second) / 2 for first, second in zip(scores[::2], scores[1::2], strict=True)
        ]
        if self.has_opponent:
            return [plus - minus for plus, minus in zip(pairs[::2], pairs[1::2], strict=True)]
        return [2 * score - 1 for score in pairs]
