"""The four stages: imitate, improve by policy gradient, learn values, and improve by search."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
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
from connectx.tools.training.run import Row, Trainer
from connectx.tools.workers.pool import Pool

Result = TypeVar("Result")

_RATE, _VALUE_RATE, _GRADIENT_RATE, _SEARCH_RATE = 3e-3, 1e-4, 3e-4, 2e-3
_GAMES_A_BATCH, _RIVALS = 2048, 8
# Mostly: play some good move. A little: spread over all of them, for the search's sake.
_IMITATING = networks.Aim(lenience=0.7)
# In self-play the values limit the search, yet their loss is small beside the policy's.
_IMPROVING = networks.Aim(value_weight=4.0)
# Games are cut into this many tasks whatever the number of workers, so that it changes no result.
_TASKS = 8
# Each round learns from a random half of what is remembered, so a position is seen three times.
_ROUNDS_REMEMBERED = 6


class AlphaGoTrainer(Trainer):
    """`examples` are the expert's. None of `tests`, nor a mirror image of one, is ever learnt."""

    kind, version = "alphago", 2

    def __init__(
        self,
        board: Board,
        settings: AlphaGoSettings,
        examples: Examples,
        tests: Sequence[Position],
        pool: Pool,
        earlier: dict[str, Network] | None = None,
    ) -> None:
        self.board, self.settings, self._tests, self._pool = board, settings, tests, pool
        self.examples, self._held_out = examples.without(board, tests).split()
        if len(self.examples) < 2:
            raise InputError("too few positions to learn from: use more games, or a larger board")
        self.state = {}
        fresh = networks.new_network(board, settings.width, self._random(-1))
        for name in NETWORKS:
            self._keep(name, earlier[name] if earlier else fresh)
        lengths = {
            "policy": settings.policy_epochs,
            "reinforce": settings.reinforce_rounds,
            "value": settings.value_epochs,
            "search": settings.search_rounds or 0,
        }
        stages = [stage for stage in lengths if settings.stage in (stage, "all")]
        self._plan = [(stage, n, lengths[stage]) for stage in stages for n in range(lengths[stage])]
        self.rounds = len(self._plan)

    def _random(self, round_number: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, round_number + 1])

    def network(self, name: str) -> Network:
        return Network(self.board, [self.state[f"{name}_{layer}"] for layer in LAYERS])

    def restore(self, state: dict[str, Array]) -> None:
        if not self.state.keys() <= state.keys():
            raise LookupError("the checkpoint lacks a network")
        self.state = state

    def _keep(self, name: str, network: Network) -> None:
        self.state |= {f"{name}_{n}": w for n, w in zip(LAYERS, network.layers, strict=True)}

    def arrays(self) -> dict[str, Array]:
        return {k: v for name in NETWORKS for k, v in self.network(name).arrays(name).items()}

    def _play(
        self, task: Callable[[int, str], Result], games: int, random: np.random.Generator
    ) -> list[Result]:
        seeds = [str(seed) for seed in random.integers(2**62, size=_TASKS)]
        return list(self._pool.map(partial(task, -(-games // _TASKS)), seeds))

    def learn(self, round_number: int) -> Row:
        stage, step, steps = self._plan[round_number]
        if step == 0:  # Only the two networks pass from one stage to the next.
            self.state = {k: v for k, v in self.state.items() if k.startswith(NETWORKS)}
        stages = {"policy": self._imitate, "reinforce": self._reinforce}
        stages |= {"value": self._regress, "search": self._improve}
        start, end = ((1 + math.cos(math.pi * n / steps)) / 2 for n in (step, step + 1))
        row = stages[stage](step, np.array([start, end]), self._random(round_number))
        return {"round": round_number + 1, "stage": stage, **row}

    def _exam(self, network: Network) -> Row:
        good, error = networks.exam(network, self._held_out)
        if self.settings.teacher:
            return {"held-out moves as the teacher's": good}
        return {"held-out good moves": good, "held-out error against the solver": error}

    def _imitate(self, step: int, decay: Array, random: np.random.Generator) -> Row:
        network, policy_loss, value_loss = networks.descend(
            self.network("policy"), self.examples, tuple(_RATE * decay), random, _IMITATING
        )
        for name in NETWORKS:
            self._keep(name, network)
        return {"policy loss": policy_loss, "value loss": value_loss, **self._exam(network)}

    def _reinforce(self, step: int, decay: Array, random: np.random.Generator) -> Row:
        learner = self.network("reinforced" if step else "policy")
        self._keep(f"rival{step and 1 + (step - 1) % (_RIVALS - 1)}", learner)  # The first stays.
        rival = self.network(f"rival{random.integers(min(step + 1, _RIVALS))}")
        played = self._play(partial(self_play.against, learner, rival), _GAMES_A_BATCH, random)
        examples = Examples.joined([examples for examples, _ in played])
        rates = tuple(_GRADIENT_RATE * (0.2 + 0.8 * decay))
        learner, *_ = networks.descend(
            learner, examples.without(self.board, self._tests), rates, random, networks.Aim()
        )
        self._keep("reinforced", learner)
        return {"score against an earlier self": float(np.mean([score for _, score in played]))}

    def _regress(self, step: int, decay: Array, random: np.random.Generator) -> Row:
        """The heads share a trunk, so the expert's moves are shown again to hold the policy."""
        network, examples = self.network("policy"), self.examples
        if self.settings.value_target == "games":
            task = partial(self_play.one_position_each, network, self.network("reinforced"))
            played = Examples.joined(self._play(task, self.settings.games or 1, random))
            moves = examples[random.integers(len(examples), size=len(played) + 1)]
            moves = replace(moves, values=moves.values + np.float16("nan"))
            examples = Examples.joined([moves, played.without(self.board, self._tests)])
        network, _, loss = networks.descend(
            network, examples, tuple(_VALUE_RATE * decay), random, _IMITATING
        )
        self._keep("policy", network)
        return {"value loss": loss, **self._exam(network)}

    def _improve(self, step: int, decay: Array, random: np.random.Generator) -> Row:
        """The best network plays, a candidate learns from it, and takes over only by winning."""
        best, simulations, games = (
            self.network("policy"),
            self.settings.simulations,
            self.settings.search_games,
        )
        played = self._play(partial(self_play.searched_games, best, simulations), games, random)
        new = Examples.joined(played).without(self.board, self._tests)
        self.state |= new.arrays(f"games{step % _ROUNDS_REMEMBERED}")
        kept = range(min(step + 1, _ROUNDS_REMEMBERED))
        recent = Examples.joined([Examples.from_arrays(self.state, f"games{n}") for n in kept])
        recent = recent[random.permutation(len(recent))[: len(new) * _ROUNDS_REMEMBERED // 2]]
        rate = _SEARCH_RATE * (0.25 + 0.75 * decay[0])
        candidate, policy_loss, value_loss = networks.descend(
            self.network("candidate") if step else best,
            recent,
            (rate, rate / 10),
            random,
            _IMPROVING,
        )
        self._keep("candidate", candidate)
        match = partial(self_play.match_score, candidate, best, simulations)
        score = float(np.mean(self._play(match, max(games // 20, 32), random)))
        if score > 0.5:
            self._keep("policy", candidate)
        losses = {"policy loss": policy_loss, "value loss": value_loss}
        return {**losses, "score against the best": score, "kept": int(score > 0.5)}
