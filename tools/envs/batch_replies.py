"""Get the opponents' replies in all the games of the vector environment, in as few calls as can be.

Each game has an opponent of its own, and the games of one opponent are asked together:

- `random`, `heuristic`, `minimax` and `sarsa` answer in one compiled call (`opponent_kernels`).
- A network answers in one call, with a batch of observations.
- Any other agent is asked game by game.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from connectx.agents.heuristic import Heuristic
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import buffer_of, zeros
from connectx.agents.minimax import DEFAULT_DEPTH, KILLERS, Minimax
from connectx.agents.players.model import Array
from connectx.agents.players.player import Player
from connectx.agents.players.time_control import Clock
from connectx.agents.random_moves import RandomMoves
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.sarsa.player import Sarsa
from connectx.tools.envs import opponent_kernels
from connectx.tools.envs.opponents import Network, Opponent, Opponents
from connectx.tools.envs.step_kernels import Games
from connectx.tools.loading.agent import BuiltIn
from connectx.tools.matches.agent_factory import MoveFunction

# It takes the indices of some games, and returns a column for each.
Replies = Callable[[Array], Any]


class BatchReplies:
    """The opponent of each game. `grids` and `marks` are views of the buffers of `games`."""

    def __init__(
        self, opponents: Opponents, games: Games, board: Board, grids: Array, marks: Array
    ) -> None:
        self._opponents = opponents
        self._games = games
        self._board = board
        self._grids = grids
        self._marks = marks
        self._opponent_by_game: dict[int, Opponent] = {}
        self._seed_by_game = np.zeros(games.game_count, np.int64)
        self._own_functions: dict[int, MoveFunction] = {}  # By game, for users' agents.
        self._built_in_replies: dict[Opponent, Replies] = {}

    def start_games(self, games: Array, random: np.random.Generator) -> None:
        """Draw an opponent for each of these games."""
        seeds = random.integers(2**61, size=len(games))
        self._seed_by_game[games] = seeds
        for game, seed in zip(games.tolist(), seeds.tolist(), strict=True):
            self._opponent_by_game[game] = self._opponents.opponent_for(seed)
            self._own_functions.pop(game, None)

    def forget_random_state(self) -> None:
        """Have the built-in agents take new seeds, from those of their next games."""
        self._built_in_replies.clear()

    def columns(self, games: Array) -> Array:
        """Return a column for every game. Those of `games` are the opponents' replies."""
        games_by_opponent: dict[Opponent, list[int]] = defaultdict(list)
        for game in games.tolist():
            games_by_opponent[self._opponent_by_game[game]].append(game)
        columns = np.zeros(self._games.game_count, np.int64)
        for opponent, own_games in games_by_opponent.items():
            chosen = np.array(own_games)
            columns[chosen] = self._replies_of(opponent, chosen)
        return columns

    def _replies_of(self, opponent: Opponent, games: Array) -> Any:
        if isinstance(opponent, Network):
            return opponent.columns(self._grids[games], 3 - self._marks[games])
        if not isinstance(opponent.code, BuiltIn):
            return [self._ask(self._own_function(opponent, game), game) for game in games]
        if opponent not in self._built_in_replies:
            # One copy serves all its games: a tree or a table for each would fill the memory.
            shared = self._opponents.move_function(opponent, int(self._seed_by_game[games[0]]))
            self._built_in_replies[opponent] = self._compiled_replies(opponent.player) or (
                lambda chosen: [self._ask(shared, game) for game in chosen]
            )
        return self._built_in_replies[opponent](games)

    def _own_function(self, opponent: Opponent, game: int) -> MoveFunction:
        if game not in self._own_functions:
            seed = int(self._seed_by_game[game])
            self._own_functions[game] = self._opponents.move_function(opponent, seed)
        return self._own_functions[game]

    def _ask(self, function: MoveFunction, game: int) -> int:
        cells = self._grids[game].ravel().tolist()
        return self._opponents.reply(function, Position.from_cells(cells, self._board), cells)

    def _compiled_replies(self, player: Player) -> Replies | None:
        board = self._board
        if player.unsupported_reason(board) or getattr(player, "seconds", None):
            return None
        if type(player) is RandomMoves:
            return self._calling(opponent_kernels.random_columns)
        if type(player) is Sarsa:
            return self._calling(opponent_kernels.sarsa_columns, player.features)
        if (type(player) is not Heuristic and type(player) is not Minimax) or player.heuristic:
            return None
        depth = (player.depth or DEFAULT_DEPTH) if isinstance(player, Minimax) else 1
        _, weights = player.kernel_and_weights(board, Clock())
        (variant,) = player.own_kernels(board)
        arguments = (zeros(KILLERS + depth), weights, depth)
        return self._calling(
            opponent_kernels.minimax_columns, *arguments, **dict(variant.overrides)
        )

    def _calling(self, routine: Callable[..., None], *arguments: Any, **overrides: Any) -> Replies:
        run = accelerate(routine, self._board, **overrides).wait().run

        def replies(games: Array) -> Any:
            columns = zeros(len(games))
            run(self._games, buffer_of(games), len(games), columns, *arguments)
            return columns

        return replies
