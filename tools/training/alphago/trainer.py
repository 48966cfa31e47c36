"""The three stages: imitate the solver, improve by policy gradient, and learn values."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from connectx.agents.alphago.network import OUTPUTS
from connectx.agents.alphago.player import NETWORKS
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.training.alphago import networks, self_play
from connectx.tools.training.alphago.batches import Batch
from connectx.tools.training.alphago.labels import NO_MOVE
from connectx.tools.training.alphago.networks import Network
from connectx.tools.training.alphago.settings import AlphaGoSettings
from connectx.tools.training.run import Row, Trainer

_BATCH, _RATE, _GRADIENT_RATE = 512, 3e-3, 1e-4
_GAMES_A_BATCH, _RIVALS, _HELD_OUT = 1024, 8, 50


class AlphaGoTrainer(Trainer):
    """`labels` are the labeller's rows. No position whose folded key is in `excluded` is learnt."""

    kind = "alphago"

    def __init__(
        self,
        board: Board,
        settings: AlphaGoSettings,
        labels: Array,
        excluded: Array,
        earlier: dict[str, Array] | None = None,
    ) -> None:
        self.board, self.settings, self._excluded = board, settings, excluded
        positions = Batch(board, labels[:, 0], labels[:, 1])
        allowed = self._allowed(positions)
        self._positions, self._outcomes = positions[allowed], labels[allowed, 2:]
        self.state = {name: array.astype(np.float32) for name, array in (earlier or {}).items()}
        for index, name in enumerate(NETWORKS):
            if earlier is None or name == settings.stage:
                self._keep(name, networks.new_network(board, self._random(-1 - index)))
        lengths = {
            "policy": settings.policy_epochs,
            "reinforce": settings.reinforce_rounds,
            "value": settings.value_epochs,
        }
        stages = [stage for stage in lengths if settings.stage in (stage, "all")]
        self._plan = [(stage, n, lengths[stage]) for stage in stages for n in range(lengths[stage])]
        self.rounds = len(self._plan)

    def _random(self, round_number: int) -> np.random.Generator:
        return np.random.default_rng([self.settings.seed, round_number + len(NETWORKS)])

    def _allowed(self, positions: Batch) -> Array:
        return ~np.isin(positions.folded_keys(), self._excluded)

    def network(self, name: str) -> Network:
        return [self.state[f"{name}_{layer}"] for layer in range(3)]

    def _keep(self, name: str, network: Network) -> None:
        self.state |= {f"{name}_{layer}": weights for layer, weights in enumerate(network)}

    def arrays(self) -> dict[str, Array]:
        names = [f"{name}_{layer}" for name in NETWORKS for layer in range(3)]
        return {name: self.state[name].astype(np.float16) for name in names}

    def learn(self, round_number: int) -> Row:
        stage, step, steps = self._plan[round_number]
        run = {"policy": self._imitate, "reinforce": self._reinforce, "value": self._regress}[stage]
        row = run(
            step, _RATE * (1 + math.cos(math.pi * step / steps)) / 2, self._random(round_number)
        )
        return {"round": round_number + 1, "stage": stage, **row}

    @cached_property
    def policy_data(self) -> tuple[Batch, Array]:
        """The positions where the choice matters, and their mirrors, with each one's good moves."""
        best = self._outcomes.max(axis=1, keepdims=True)
        matters = ((self._outcomes != best) & (self._outcomes != NO_MOVE)).any(axis=1)
        positions, good = self._positions[matters], (self._outcomes == best)[matters]
        good = np.pad(np.concatenate([good, good[:, ::-1]]), ((0, 0), (0, OUTPUTS - good.shape[1])))
        return Batch.joined([positions, positions.mirrored()]), good

    @cached_property
    def value_data(self) -> tuple[Batch, Array]:
        """Each labelled move gives the exact value of the position after it."""
        children, values = [], []
        for column, outcomes in enumerate(self._outcomes.T):
            legal = outcomes != NO_MOVE
            children.append(self._positions[legal].play(np.full(legal.sum(), column)))
            values.append(-outcomes[legal])
        positions, results = Batch.joined(children), np.concatenate(values).astype(np.float32)
        first = np.unique(positions.folded_keys(), return_index=True)[1]
        first = first[self._allowed(positions[first]) & ~positions[first].over()]
        both = Batch.joined([positions[first], positions[first].mirrored()])
        return both, np.tile(results[first], 2)

    def _imitate(self, step: int, rate: float, random: np.random.Generator) -> Row:
        positions, good = self.policy_data
        held_out, chosen = _split(positions, random)
        batches = ((positions[at].inputs(), positions[at].legal(), good[at]) for at in chosen)
        policy, loss = networks.descend(
            networks.imitation_loss, self.network("policy"), batches, rate
        )
        self._keep("policy", policy)
        self._keep("reinforced", policy)
        exam = positions[held_out]
        moves = np.where(exam.legal(), networks.outputs(policy, exam.inputs()), -np.inf).argmax(1)
        return {"policy loss": loss, "held-out good moves": float(good[held_out, moves].mean())}

    def _reinforce(self, step: int, rate: float, random: np.random.Generator) -> Row:
        if step == 0:
            self._keep("reinforced", self.network("policy"))
        learner = self.network("reinforced")
        self._keep(f"rival{step % _RIVALS}", learner)
        rival = self.network(f"rival{random.integers(min(step + 1, _RIVALS))}")
        plies, own = self_play.against(self.board, _GAMES_A_BATCH, learner, rival, random)
        baselines = np.array([plies.result[own & (plies.ply == seat)].mean() for seat in (0, 1)])
        advantages = (plies.result - baselines[plies.ply % 2]).astype(np.float32)
        batches = (
            (
                plies.positions[at].inputs(),
                plies.positions[at].legal(),
                plies.moves[at],
                advantages[at],
            )
            for at in _shuffled(np.flatnonzero(own & self._allowed(plies.positions)), random)
        )
        learner, _ = networks.descend(networks.gradient_loss, learner, batches, _GRADIENT_RATE)
        self._keep("reinforced", learner)
        return {"score against an earlier self": float(baselines.mean() + 1) / 2}

    def _played_values(self, random: np.random.Generator) -> tuple[Batch, Array]:
        players = self.network("policy"), self.network("reinforced")
        played = [
            self_play.one_position_each(self.board, _GAMES_A_BATCH, *players, random)
            for _ in range(-(-self.settings.games // _GAMES_A_BATCH))
        ]
        positions = Batch.joined([batch for batch, _ in played])
        allowed = self._allowed(positions)
        return positions[allowed], np.concatenate([results for _, results in played])[allowed]

    def _regress(self, step: int, rate: float, random: np.random.Generator) -> Row:
        from_solver = self.settings.value_target == "solver"
        positions, results = self.value_data if from_solver else self._played_values(random)
        batches = ((positions[at].inputs(), results[at]) for at in _split(positions, random)[1])
        value, loss = networks.descend(networks.value_loss, self.network("value"), batches, rate)
        self._keep("value", value)
        positions, truth = self.value_data
        held_out = _split(positions, random)[0]
        error = networks.value_loss(value, positions[held_out].inputs(), truth[held_out])
        return {"value loss": loss, "held-out error against the solver": float(error)}


def _shuffled(indices: Array, random: np.random.Generator) -> Iterator[Array]:
    """Batches that all have one size, so that JAX compiles once. The last is filled by repeats."""
    count = -(-len(indices) // _BATCH)
    return iter(np.resize(random.permutation(indices), (count, _BATCH)))


def _split(positions: Batch, random: np.random.Generator) -> tuple[Array, Iterator[Array]]:
    """A fixed few to measure on, mirrors together, and shuffled batches of the rest."""
    held_out = positions.folded_keys() % 1009 % _HELD_OUT == 0
    if not held_out.any():
        raise InputError("too few positions to learn from: use more games, or a larger board")
    return np.flatnonzero(held_out)[:20_000], _shuffled(np.flatnonzero(~held_out), random)
