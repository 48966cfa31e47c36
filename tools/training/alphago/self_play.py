"""Games between networks, and the examples that they give. Each function is one task for a pool."""

from __future__ import annotations

from dataclasses import dataclass, replace
from random import Random

import numpy as np

from connectx.agents.alphago.network import LOGIT
from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import buffer_of, zeros
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.tools.training.alphago.examples import Examples, words_of
from connectx.tools.training.alphago.game_kernels import Log, policy_game, search_game

_EXPLORATION, _SOFTENING = 1.5, 0.7
_LONGEST_OPENING = 8
# How much of a move's value comes from the rest of the game, beside the search's own estimate.
# Large boards are decided by a zugzwang some fifty plies on: at 0.75, learning soon stalls.
_LAMBDA = 0.97


@dataclass(frozen=True)
class _Game:
    positions: Array
    moves: Array
    results: Array  # For the side that moved.


class _Table:
    """Two networks, seated."""

    def __init__(self, networks: tuple[Network, Network], seed: str) -> None:
        self.board: Board = networks[0].board
        self.random, cells = Random(seed), self.board.cells
        recipes = [
            replace(network.search_config(_EXPLORATION), megabytes=4) for network in networks
        ]
        (self._tree, one), (_, other) = (recipe.memory(self.board) for recipe in recipes)
        self._workers, self._names = one + other, recipes[0].kernels
        findings = (zeros(cells * self.board.columns, np.float32) for _ in range(2))
        self.log = Log(
            buffer_of([0]), zeros(2 * cells * words_of(self.board)), zeros(cells), *findings
        )

    def _game(self, length: int) -> _Game:
        plies = abs(length)
        positions = np.array(self.log.positions).reshape(self.board.cells, -1, 2)[:plies]
        results = (length > 0) * (1 - 2 * (np.arange(plies)[::-1] % 2))
        return _Game(positions, np.array(self.log.moves[:plies]), results)

    def by_policy(self, first: int, opening: int, switch: int | None = None) -> _Game:
        """Network `first` starts. With a `switch`, it plays both sides up to that ply."""
        self.log.state[0] = self.random.getrandbits(63)
        one, other = self._workers[first], self._workers[1 - first]
        run = accelerate(policy_game, self.board, WIDTH=self._names["WIDTH"]).wait().run
        if switch is None:
            return self._game(run(self.log, one, other, other.weights, opening, self.board.cells))
        return self._game(run(self.log, one, one, other.weights, opening, switch))

    def by_search(self, first: int, seed: int, opening: int, drawn: int, simulations: int) -> _Game:
        self.log.state[0] = seed
        seats = self._workers[first], self._workers[1 - first]
        run = accelerate(search_game, self.board, **self._names).wait().run
        return self._game(run(self.log, self._tree, *seats, opening, drawn, simulations))


def against(learner: Network, rival: Network, games: int, seed: str) -> tuple[Examples, float]:
    """The learner's moves, each wanted by how far its game beat the usual; and its score."""
    table, played = _Table((learner, rival), seed), []
    for number in range(games):
        seat, opening = number % 2, 2 * table.random.randrange(3)
        game = table.by_policy(seat, opening)
        own = slice(opening + seat, None, 2)
        played.append(
            (
                game.positions[own],
                game.moves[own],
                game.results[own],
                game.results[0] * (1 - 2 * seat),
            )
        )
    baselines = [np.mean([game[3] for game in played[seat::2]] or [0]) for seat in (0, 1)]
    examples = [
        Examples.of_moves(
            table.board, positions, moves, results - baselines[number % 2], results + np.nan
        )
        for number, (positions, moves, results, _) in enumerate(played)
    ]
    return Examples.joined(examples), float(np.mean(baselines) + 1) / 2


def one_position_each(first: Network, second: Network, games: int, seed: str) -> Examples:
    """`first` plays up to a random ply, that move is random, and `second` finishes the game.

    Only the random move is kept: the positions of one game are too alike to learn from.
    """
    table, examples = _Table((first, second), seed), []
    for _ in range(games):
        switch = table.random.randrange(table.board.cells)
        game, at = table.by_policy(0, 0, switch), slice(switch, switch + 1)
        results = game.results[at]
        examples.append(
            Examples.of_moves(table.board, game.positions[at], game.moves[at], 0 * results, results)
        )
    return Examples.joined(examples)


def _softened(network: Network) -> Network:
    """A short search mostly repeats its priors, which would grow sharper with every round."""
    second, third, heads, trunk = network.layers
    heads = heads.copy()
    heads[:, LOGIT] *= _SOFTENING
    return Network(network.board, [second, third, heads, trunk])


def searched_games(network: Network, simulations: int, games: int, seed: str) -> Examples:
    """The search's visits teach the policy, and the course of the game teaches values.

    Only the move that was played gets a value. The search's figures for the others are mostly the
    network's own, and would drown out what is new.
    """
    network = _softened(network)
    table, examples, columns = _Table((network, network), seed), [], network.board.columns
    for _ in range(games):
        opening = table.random.randrange(_LONGEST_OPENING + 1)
        drawn = opening + table.random.randrange(network.board.cells // 3 + 1)
        game = table.by_search(0, table.random.getrandbits(63), opening, drawn, simulations)
        visits, found = (np.array(b).reshape(-1, columns)[: len(game.moves)] for b in table.log[3:])
        values, later = np.full_like(found, np.nan), float(game.results[-1])
        for ply in reversed(range(len(game.moves))):
            move, best = game.moves[ply], visits[ply].argmax()
            if visits[ply, best]:
                values[ply, move] = _LAMBDA * later + (1 - _LAMBDA) * found[ply, move]
                # If the move was only drawn, what it was seen to give away is not passed back.
                later = values[ply, move] + found[ply, best] - found[ply, move]
            later = -later
        wanted = np.maximum(visits - 0.9, 0)  # Every move is born with one visit.
        policy = wanted / np.maximum(wanted.sum(axis=1, keepdims=True), 1e-6)
        example = Examples(game.positions, policy.astype(np.float16), values.astype(np.float16))
        examples.append(example[np.flatnonzero(visits.any(axis=1))])
    return Examples.joined(examples)


def match_score(new: Network, old: Network, simulations: int, pairs: int, seed: str) -> float:
    """The new network's score with search, over openings that each play from both seats."""
    table, total = _Table((new, old), seed), 0.0
    for _ in range(pairs):
        opening = table.random.getrandbits(63)
        for seat in (0, 1):
            total += table.by_search(seat, opening, 4, 0, simulations).results[0] * (1 - 2 * seat)
    return (total / (2 * pairs) + 1) / 2
