"""Train the networks in four stages, after AlphaGo (2016) and AlphaGo Zero (2017).

1. policy: supervised learning. The network learns to imitate the expert's moves.
2. reinforce: policy gradient. A copy plays earlier versions of itself, and learns by REINFORCE.
3. value: regression. The value head learns the solver's outcomes, or the results of self-play.
4. search: self-play with MCTS. A candidate learns what the search found, and replaces the best
   network if it beats it.

The expert is the solver, or the agent that `--teacher` names. A network's layers are a shared
trunk and two heads, one for the policy and one for the value. Work is done in rounds, each of
which is one step of one stage.

The model has two networks. "policy" guides the agent's search, and "reinforced" is the result of
stage 2. Within a stage, the learning rate follows a cosine decay.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from connectx.agents.alphago.network import LAYERS
from connectx.agents.alphago.player import NETWORKS
from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.training.alphago import networks, self_play
from connectx.tools.training.alphago.examples import Examples
from connectx.tools.training.alphago.settings import AlphaGoSettings
from connectx.tools.training.run import CurvePoint, Trainer
from connectx.tools.workers.pool import Pool

Result = TypeVar("Result")

# Each stage's highest learning rate.
_POLICY_RATE = 3e-3
_REINFORCE_RATE = 3e-4
_VALUE_RATE = 1e-4
_SEARCH_RATE = 2e-3

_REINFORCE_GAMES = 2048
_RIVALS = 8  # How many earlier versions the learner's opponent is drawn from.
# 70% of the policy loss asks for any good move. The rest asks for all of them alike, which gives
# the search broader priors.
_IMITATION_LOSS = networks.LossWeights(any_target=0.7)
# In self-play the values limit the search, yet their loss is small beside the policy's.
_SEARCH_LOSS = networks.LossWeights(value=4.0)
# Games are cut into this many tasks whatever the number of workers, so that it changes no result.
_TASKS = 8
# The replay buffer holds the games of this many rounds. Each round learns from a random half.
_REPLAY_ROUNDS = 6
_BEFORE_FIRST_ROUND = -1
# The match that decides a promotion has a pair of games for so many games of self-play.
_GAMES_PER_MATCH_PAIR = 20
_FEWEST_MATCH_PAIRS = 32


@dataclass(frozen=True)
class _Round:
    stage: str
    step: int  # Its number within the stage, from 0.
    steps: int  # How many rounds the stage has.

    def decay(self, step: int) -> float:
        """Return the cosine decay at the start of `step`. It falls from 1 to 0 over the stage."""
        return (1 + math.cos(math.pi * step / self.steps)) / 2

    def decays(self) -> Array:
        """Return the decay at the start and at the end of this round."""
        return np.array([self.decay(self.step), self.decay(self.step + 1)])


class AlphaGoTrainer(Trainer):
    """A trainer that runs the stages that its settings ask for, one round after another.

    `examples` are the expert's. None of `tests`, nor a mirror image of one, is ever learnt.
    It goes on from `earlier_networks`, or starts from random weights.
    """

    kind = "alphago"
    version = 2

    def __init__(
        self,
        board: Board,
        settings: AlphaGoSettings,
        *,
        examples: Examples,
        tests: Sequence[Position],
        pool: Pool,
        earlier_networks: dict[str, Network] | None = None,
    ) -> None:
        self.board = board
        self.settings = settings
        self._tests = tests
        self._pool = pool
        self.examples, self._held_out = examples.without(board, tests).split()
        if len(self.examples) < 2:
            raise InputError("too few positions to learn from: use more games, or a larger board")
        self.state = {}
        untrained = networks.new_network(board, settings.width, self._random(_BEFORE_FIRST_ROUND))
        for name in NETWORKS:
            self._store(name, earlier_networks[name] if earlier_networks else untrained)
        self._schedule = _schedule(settings)
        self.rounds = len(self._schedule)

    def learn(self, round_number: int) -> CurvePoint:
        """Do the next round of whichever stage it belongs to."""
        current = self._schedule[round_number]
        if current.step == 0:  # Only the model's two networks pass from one stage to the next.
            self.state = {
                name: array for name, array in self.state.items() if name.startswith(NETWORKS)
            }
        stages = {
            "policy": self._imitate_expert,
            "reinforce": self._reinforce,
            "value": self._learn_values,
            "search": self._learn_from_search,
        }
        figures = stages[current.stage](current, self._random(round_number))
        return {"round": round_number + 1, "stage": current.stage, **figures}

    def _imitate_expert(self, current: _Round, random: np.random.Generator) -> CurvePoint:
        """Train for one epoch on the expert's examples."""
        epoch = networks.train_epoch(
            self.network("policy"),
            self.examples,
            learning_rates=tuple(_POLICY_RATE * current.decays()),
            loss_weights=_IMITATION_LOSS,
            random=random,
        )
        for name in NETWORKS:
            self._store(name, epoch.network)
        losses = {"policy loss": epoch.policy_loss, "value loss": epoch.value_loss}
        return losses | self._validate(epoch.network)

    def _reinforce(self, current: _Round, random: np.random.Generator) -> CurvePoint:
        """Play a batch of games against a random earlier version, and follow the gradient."""
        if current.step == 0:
            learner = self.network("policy")
            slot = 0  # The first rival stays, and the other slots are reused in turn.
        else:
            learner = self.network("reinforced")
            slot = 1 + (current.step - 1) % (_RIVALS - 1)
        self._store(f"rival{slot}", learner)
        rival_count = min(current.step + 1, _RIVALS)
        rival = self.network(f"rival{random.integers(rival_count)}")

        task = partial(self_play.policy_gradient_games, learner, rival)
        examples, scores = zip(*self._play(task, _REINFORCE_GAMES, random), strict=True)
        # Here the learning rate falls only to a fifth of its highest.
        epoch = networks.train_epoch(
            learner,
            self._without_tests(examples),
            learning_rates=tuple(_REINFORCE_RATE * (0.2 + 0.8 * current.decays())),
            loss_weights=networks.LossWeights(),
            random=random,
        )
        self._store("reinforced", epoch.network)
        return {"score against an earlier self": float(np.mean(scores))}

    def _learn_values(self, current: _Round, random: np.random.Generator) -> CurvePoint:
        """Train for one epoch on the solver's values, or on the results of new games."""
        network = self.network("policy")
        examples = self.examples
        if self.settings.value_target == "games":
            task = partial(self_play.value_games, network, self.network("reinforced"))
            played = Examples.joined(self._play(task, self.settings.games or 1, random))
            # Learning values alone would spoil the policy, so the expert's moves are mixed in.
            sample = examples[random.integers(len(examples), size=len(played) + 1)]
            moves_only = replace(sample, values=np.full_like(sample.values, np.nan))
            examples = Examples.joined([moves_only, played.without(self.board, self._tests)])
        epoch = networks.train_epoch(
            network,
            examples,
            learning_rates=tuple(_VALUE_RATE * current.decays()),
            loss_weights=_IMITATION_LOSS,
            random=random,
        )
        self._store("policy", epoch.network)
        return {"value loss": epoch.value_loss} | self._validate(epoch.network)

    def _learn_from_search(self, current: _Round, random: np.random.Generator) -> CurvePoint:
        """Train the candidate on the best network's games, and promote it if it wins a match."""
        best = self.network("policy")
        simulations = self.settings.simulations
        games = self.settings.search_games
        played = self._play(partial(self_play.search_games, best, simulations), games, random)
        examples = self._replay(self._without_tests(played), current.step, random)

        # It falls to a quarter over the stage, and to a tenth of that within each round.
        learning_rate = _SEARCH_RATE * (0.25 + 0.75 * current.decays()[0])
        epoch = networks.train_epoch(
            best if current.step == 0 else self.network("candidate"),
            examples,
            learning_rates=(learning_rate, learning_rate / 10),
            loss_weights=_SEARCH_LOSS,
            random=random,
        )
        candidate = epoch.network
        self._store("candidate", candidate)

        match = partial(self_play.match_score, candidate, best, simulations)
        pairs_of_games = max(games // _GAMES_PER_MATCH_PAIR, _FEWEST_MATCH_PAIRS)
        score = float(np.mean(self._play(match, pairs_of_games, random)))
        is_promoted = score > 0.5
        if is_promoted:
            self._store("policy", candidate)
        return {
            "policy loss": epoch.policy_loss,
            "value loss": epoch.value_loss,
            "score against the best": score,
            "kept": int(is_promoted),
        }

    def _replay(self, new: Examples, step: int, random: np.random.Generator) -> Examples:
        """Put `new` in the replay buffer in place of the oldest round, and return a sample."""
        self.state |= new.arrays(f"games{step % _REPLAY_ROUNDS}")
        slots = range(min(step + 1, _REPLAY_ROUNDS))
        rounds = [Examples.from_arrays(self.state, f"games{slot}") for slot in slots]
        buffer = Examples.joined(rounds)
        sample_size = len(new) * _REPLAY_ROUNDS // 2
        return buffer[random.permutation(len(buffer))[:sample_size]]

    def _play(
        self, task: Callable[[int, str], Result], games: int, random: np.random.Generator
    ) -> list[Result]:
        """Share `games` among calls of `task(games, seed)` in the pool, and return the results."""
        seeds = [str(seed) for seed in random.integers(2**62, size=_TASKS)]
        games_per_task = math.ceil(games / _TASKS)
        return list(self._pool.map(partial(task, games_per_task), seeds))

    def _without_tests(self, parts: Sequence[Examples]) -> Examples:
        return Examples.joined(parts).without(self.board, self._tests)

    def _validate(self, network: Network) -> CurvePoint:
        accuracy, error = networks.measure(network, self._held_out)
        if self.settings.teacher:
            return {"held-out moves as the teacher's": accuracy}
        return {"held-out good moves": accuracy, "held-out error against the solver": error}

    def _random(self, round_number: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, round_number + 1])

    def network(self, name: str) -> Network:
        """Return the network that is stored under `name`."""
        return Network(self.board, [self.state[f"{name}_{layer}"] for layer in LAYERS])

    def _store(self, name: str, network: Network) -> None:
        for layer, weights in zip(LAYERS, network.layers, strict=True):
            self.state[f"{name}_{layer}"] = weights

    def restore(self, state: dict[str, Array]) -> None:
        """Take up a checkpoint's state. Raise `LookupError` if it lacks a network."""
        if not self.state.keys() <= state.keys():
            raise LookupError("the checkpoint lacks a network")
        self.state = state

    def arrays(self) -> dict[str, Array]:
        """Return the model's two networks."""
        arrays: dict[str, Array] = {}
        for name in NETWORKS:
            arrays |= self.network(name).arrays(name)
        return arrays


def _schedule(settings: AlphaGoSettings) -> list[_Round]:
    steps_by_stage = {
        "policy": settings.policy_epochs,
        "reinforce": settings.reinforce_rounds,
        "value": settings.value_epochs,
        "search": settings.search_rounds or 0,
    }
    rounds = []
    for stage, steps in steps_by_stage.items():
        if settings.stage in (stage, "all"):
            rounds += [_Round(stage, step, steps) for step in range(steps)]
    return rounds
