"""Decide what a live board opens with: its games, its agents, and who sits where."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.tools.loading.agent import Agent, AgentLike
from connectx.tools.matches.entrants import enter
from connectx.tools.matches.game_reader import GameReader
from connectx.tools.positions.notation import first_column
from connectx.tools.positions.replay import Replay
from connectx.tools.runner.game_settings import GameSettings

PERSON = -1  # In place of an agent's index.
_MOST_GAMES = 5000


@dataclass(frozen=True)
class Setup:
    """All that a live board may use. A request names games and agents only by their indices.

    Attributes:
        games: The games to step through. For a new game, one with no moves.
        agents: The agents that may be asked for moves.
        seats: Who moves first and second: an agent's index, or PERSON.
        adviser: The agent whose choice is shown in each position, or PERSON for none.
        one_based: Whether columns count from 1.
        seed: The seed of the agents' random choices, or None for new choices in each game.
    """

    games: Sequence[Replay]
    agents: Sequence[Agent] = ()
    seats: tuple[int, int] = (PERSON, PERSON)
    adviser: int = PERSON
    one_based: bool = False
    seed: int | None = None

    def page_data(self) -> dict[str, Any]:
        """Return the setup as `board.js` reads it."""
        return {
            "games": [game.page_data() | {"opensAt": opens_at(game)} for game in self.games],
            "agents": [agent.name for agent in self.agents],
            "seats": self.seats,
            "adviser": self.adviser,
            "firstColumn": first_column(self.one_based),
        }


def new_game(board: Board) -> Replay:
    """Return a game with no moves yet."""
    return Replay("a new game", board.within_limits(), [])


def opens_at(game: Replay) -> int:
    """Return how many stones to show first. An unfinished game is there for its last position."""
    return len(game.moves) if game.outcome_for(0) is None else 0


def setup_for(game: Any, agents: Sequence[AgentLike], board: Board, one_based: bool) -> Setup:
    """Read the games and load the agents. Raises InputError if either cannot be done.

    With no game, a person plays the one agent, or the first two agents play each other.
    """
    games = [new_game(board)]
    if isinstance(game, Position):
        raise InputError("a Position has no moves to step through: give the moves, such as '3342'")
    if game is not None:
        games = GameReader(board, one_based).read(game).replays
    if not games:
        raise InputError("there are no games to show")
    if len(games) > _MOST_GAMES:
        notify(f"only the first {_MOST_GAMES:,} of {len(games):,} games are shown")
    loaded = [enter(agent, GameSettings(games[0].board)) for agent in agents]
    seats = (PERSON, PERSON)
    if game is None and loaded:
        seats = (PERSON, 0) if len(loaded) == 1 else (0, 1)
    adviser = 0 if loaded and game is not None else PERSON
    return Setup(games[:_MOST_GAMES], loaded, seats, adviser, one_based)
