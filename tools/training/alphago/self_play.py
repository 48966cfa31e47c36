"""Play games between networks, and turn them into training examples.

Each stage of `trainer` after the first has a function here:

- `policy_gradient_games` gives examples for REINFORCE.
- `value_games` gives independent positions with their results, for the value head.
- `search_games` gives the visits and values of MCTS, as in AlphaGo Zero.
- `match_score` tests whether a new network beats the old one.

Each call is one task for a pool of workers. The games themselves are in `game_kernels`.
"""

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
from connectx.tools.training.alphago.examples import Examples, words_per_bitboard
from connectx.tools.training.alphago.game_kernels import GameLog, policy_game, search_game

_EXPLORATION = 1.5  # The constant of PUCT.
_LOGIT_SOFTENING = 0.7
_LONGEST_OPENING = 8
_MATCH_OPENING = 4
_VISITS_DISCOUNTED = 0.9  # Every move starts with one visit, which says nothing about it.
# How much of a move's value comes from the rest of the game, beside the search's own estimate.
# It is high because large boards are decided by a zugzwang some fifty plies later.
_LAMBDA = 0.97


@dataclass(frozen=True)
class _Game:
    """Each array has one item for each ply."""

    positions: Array
    moves: Array
    results: Array  # The game's result for the side that moved: 1, 0 or -1.

    def result_for(self, seat: int) -> int:
        first_players_result = int(self.results[0])
        return first_players_result if seat == 0 else -first_players_result


class _Arena:
    """An arena plays games between two networks, numbered 0 and 1, and holds their buffers."""

    def __init__(self, networks: tuple[Network, Network], seed: str) -> None:
        board = networks[0].board
        self.board: Board = board
        self.random = Random(seed)
        configs = [
            replace(network.search_config(_EXPLORATION), megabytes=4) for network in networks
        ]
        self._tree, workers_0 = configs[0].memory(board)
        _, workers_1 = configs[1].memory(board)
        self._workers = workers_0 + workers_1  # One for each network.
        self._kernels = configs[0].overrides
        self._log = GameLog(
            random_state=buffer_of([0]),
            positions=zeros(2 * board.cells * words_per_bitboard(board)),
            moves=zeros(board.cells),
            visits=zeros(board.cells * board.columns, np.float32),
            values=zeros(board.cells * board.columns, np.float32),
        )

    def play_policies(self, *, starter: int, opening_plies: int) -> _Game:
        """Play a game between the two policies, in which network `starter` moves first."""
        return self._play_policies(starter, 1 - starter, opening_plies, self.board.cells)

    def play_with_switch(self, switch_ply: int) -> _Game:
        """Play network 0 against itself, then one random move, then network 1 against itself."""
        return self._play_policies(0, 0, 0, switch_ply)

    def _play_policies(self, first: int, second: int, opening_plies: int, switch_ply: int) -> _Game:
        self._log.random_state[0] = self.random.getrandbits(63)
        play = accelerate(policy_game, self.board, WIDTH=self._kernels["WIDTH"]).wait().run
        workers = self._workers
        later_weights = workers[1].weights
        length = play(
            self._log, workers[first], workers[second], later_weights, opening_plies, switch_ply
        )
        return self._logged_game(length)

    def play_searches(
        self, *, starter: int, seed: int, opening_plies: int, sample_until: int, simulations: int
    ) -> _Game:
        """Play a game with MCTS on both sides, in which network `starter` moves first."""
        self._log.random_state[0] = seed
        first = self._workers[starter]
        second = self._workers[1 - starter]
        play = accelerate(search_game, self.board, **self._kernels).wait().run
        length = play(
            self._log, self._tree, first, second, opening_plies, sample_until, simulations
        )
        return self._logged_game(length)

    def search_statistics(self, plies: int) -> tuple[Array, Array]:
        """Return the visits and the values, [ply, column], of the last game with search."""
        visits = np.array(self._log.visits).reshape(-1, self.board.columns)
        values = np.array(self._log.values).reshape(-1, self.board.columns)
        return visits[:plies], values[:plies]

    def _logged_game(self, length: int) -> _Game:
        plies = abs(length)
        positions = np.array(self._log.positions).reshape(self.board.cells, -1, 2)[:plies]
        results = np.zeros(plies, np.int64)
        if length > 0:  # The side that moved last has won.
            results[-1::-2] = 1
            results[-2::-2] = -1
        return _Game(positions, np.array(self._log.moves[:plies]), results)


def policy_gradient_games(
    learner: Network, rival: Network, games: int, seed: str
) -> tuple[Examples, float]:
    """Play `learner` against `rival`. Return the learner's moves as examples, and its score.

    This is REINFORCE with a baseline. A move's weight is its advantage: the result of its game,
    less the learner's mean result from that seat.
    """
    arena = _Arena((learner, rival), seed)
    played = []
    results_by_seat: list[list[int]] = [[], []]
    for number in range(games):
        seat = number % 2
        opening_plies = 2 * arena.random.randrange(3)
        game = arena.play_policies(starter=seat, opening_plies=opening_plies)
        learner_plies = slice(opening_plies + seat, None, 2)
        played.append((game, seat, learner_plies))
        results_by_seat[seat].append(game.result_for(seat))

    baselines = [np.mean(results or [0]) for results in results_by_seat]
    examples = []
    for game, seat, plies in played:
        advantages = game.results[plies] - baselines[seat]
        no_values = np.full(len(advantages), np.nan)
        examples.append(
            Examples.of_moves(
                arena.board, game.positions[plies], game.moves[plies], advantages, no_values
            )
        )
    score = float(np.mean(baselines) + 1) / 2
    return Examples.joined(examples), score


def value_games(opener: Network, finisher: Network, games: int, seed: str) -> Examples:
    """Return one move from each game, with the game's result as its value.

    `opener` plays up to a random ply, that move is random, and `finisher` plays the rest. Only the
    random move is kept, because the positions of one game are too alike to learn from.
    """
    arena = _Arena((opener, finisher), seed)
    examples = []
    for _ in range(games):
        switch_ply = arena.random.randrange(arena.board.cells)
        game = arena.play_with_switch(switch_ply)
        ply = slice(switch_ply, switch_ply + 1)  # This is empty if the game ended sooner.
        results = game.results[ply]
        no_weights = np.zeros_like(results)
        examples.append(
            Examples.of_moves(
                arena.board, game.positions[ply], game.moves[ply], no_weights, results
            )
        )
    return Examples.joined(examples)


def search_games(network: Network, simulations: int, games: int, seed: str) -> Examples:
    """Play `network` against itself with MCTS, and return the searched positions as examples.

    The policy target is each move's share of the visits. The value target is the λ-return.
    """
    network = _softened(network)
    arena = _Arena((network, network), seed)
    examples = []
    for _ in range(games):
        opening_plies = arena.random.randrange(_LONGEST_OPENING + 1)
        sampled_plies = arena.random.randrange(network.board.cells // 3 + 1)
        game = arena.play_searches(
            starter=0,
            seed=arena.random.getrandbits(63),
            opening_plies=opening_plies,
            sample_until=opening_plies + sampled_plies,
            simulations=simulations,
        )
        visits, search_values = arena.search_statistics(len(game.moves))
        values = _lambda_returns(game, visits, search_values)
        earned_visits = np.maximum(visits - _VISITS_DISCOUNTED, 0)
        policy = earned_visits / np.maximum(earned_visits.sum(axis=1, keepdims=True), 1e-6)
        every_ply = Examples(game.positions, policy.astype(np.float16), values.astype(np.float16))
        searched_plies = np.flatnonzero(visits.any(axis=1))
        examples.append(every_ply[searched_plies])
    return Examples.joined(examples)


def _lambda_returns(game: _Game, visits: Array, search_values: Array) -> Array:
    """Return value targets, [ply, column], by passing the result back through the game.

    Only the move that was played gets a value. The search's figures for the others are mostly the
    network's own, and would drown out what is new.
    """
    values = np.full_like(search_values, np.nan)
    later_return = float(game.results[-1])
    for ply in reversed(range(len(game.moves))):
        move = game.moves[ply]
        best_move = visits[ply].argmax()
        if visits[ply, best_move]:
            estimate = search_values[ply, move]
            values[ply, move] = _LAMBDA * later_return + (1 - _LAMBDA) * estimate
            # If the move was only sampled, what it was seen to give away is not passed back.
            later_return = values[ply, move] + search_values[ply, best_move] - estimate
        later_return = -later_return
    return values


def _softened(network: Network) -> Network:
    """Flatten the priors. A short search mostly repeats them, so they would sharpen each round."""
    second, third, heads, trunk = network.layers
    heads = heads.copy()
    heads[:, LOGIT] *= _LOGIT_SOFTENING
    return Network(network.board, [second, third, heads, trunk])


def match_score(new: Network, old: Network, simulations: int, pairs: int, seed: str) -> float:
    """Return the score of `new` against `old` with MCTS, playing each opening from both seats."""
    arena = _Arena((new, old), seed)
    total_result = 0
    for _ in range(pairs):
        opening_seed = arena.random.getrandbits(63)
        for seat in (0, 1):
            game = arena.play_searches(
                starter=seat,
                seed=opening_seed,
                opening_plies=_MATCH_OPENING,
                sample_until=0,
                simulations=simulations,
            )
            total_result += game.result_for(seat)
    mean_result = total_result / (2 * pairs)
    return (mean_result + 1) / 2
