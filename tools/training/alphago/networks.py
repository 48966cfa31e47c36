"""The network in JAX, its loss, and descent. `agents.alphago.network` runs the same layers."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from connectx.agents.alphago.network import LOGIT, VALUE, layer_shapes
from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.tools.training.alphago.examples import Examples
from connectx.tools.training.alphago.trunk import FULL_COLUMN, OPEN, WINS, Trunk

BATCH = 512
_OPTIMISER = optax.scale_by_adam(b2=0.99)
_WEIGHT_DECAY, _UNLIKELY = 0.05, -3.0


def new_network(board: Board, width: int, random: np.random.Generator) -> Network:
    """He initialisation, with a small trunk, so that inputs never met add next to nothing."""
    shapes = layer_shapes(board, width)
    spreads = (2 / width) ** 0.5, (2 / shapes[1][0]) ** 0.5, 0.01, 0.03
    pairs = zip(shapes, spreads, strict=True)
    return Network(board, [random.normal(0, s, shape).astype(np.float32) for shape, s in pairs])


@jax.jit
def _heads(layers: list[Any], trunk: Any, kinds: Any) -> tuple[Any, Any]:
    """Logits and values, [position, column]. In the batch's first half the first player moves."""
    second, third, heads = layers
    halves = jax.nn.relu(trunk).reshape(2, -1, trunk.shape[-1])
    units = jnp.concatenate([halves[n] @ second[1 - n, 1:] + second[1 - n, 0] for n in (0, 1)])
    for layer in (third, heads):
        units = jax.nn.relu(units) @ layer[1:] + layer[0]
    logits, values = (units[:, head].reshape(kinds.shape) for head in (LOGIT, VALUE))
    logits = jnp.where(kinds == FULL_COLUMN, -1e9, jnp.where(kinds == WINS, 30, logits))
    return logits, jnp.where(kinds == WINS, 1, jnp.tanh(values))


class Aim(NamedTuple):
    lenience: float = 0.0  # How far any one wanted move will do, in place of all of them.
    value_weight: float = 1.0


def _loss(layers: list[Any], trunk: Any, kinds: Any, policy: Any, values: Any, aim: Aim) -> Any:
    """Cross-entropy for the policy (with signed targets, REINFORCE); squared error for values."""
    logits, guesses = _heads(layers, trunk, kinds)
    log_policy = jax.nn.log_softmax(logits)
    # A move that is already unlikely is pushed no further: that push has no end, and wrecks all.
    pushed = jnp.where(policy < 0, jnp.maximum(log_policy, _UNLIKELY), log_policy)
    each = jnp.sum(jnp.where(policy != 0, policy * pushed, 0), axis=1)
    some = jax.nn.logsumexp(jnp.where(policy > 0, log_policy, -1e9), axis=1)
    some = jnp.where(policy.max(axis=1) > 0, some, 0)
    is_taught = ~(kinds == WINS).any(axis=1)  # The rules choose there.
    policy_loss = -jnp.mean(is_taught * (aim.lenience * some + (1 - aim.lenience) * each))
    known = ~jnp.isnan(values) & (kinds == OPEN)
    errors = jnp.where(known, guesses - jnp.nan_to_num(values), 0)
    value_loss = jnp.sum(errors**2) / jnp.maximum(known.sum(), 1)
    return policy_loss + aim.value_weight * value_loss, (policy_loss, value_loss)


_slopes = jax.jit(jax.grad(_loss, argnums=(0, 1), has_aux=True))


@partial(jax.jit, donate_argnums=(0, 1))
def _step(layers: list[Any], moments: Any, slopes: list[Any], rate: float) -> Any:
    steps, moments = _OPTIMISER.update(slopes, moments)
    pairs = zip(layers, steps, strict=True)
    return [w - rate * (step + _WEIGHT_DECAY * w) for w, step in pairs], moments


def _batches(examples: Examples, random: np.random.Generator) -> Iterator[Examples]:
    """Shuffled, all of one size, and half from each seat. What is short is filled by repeats."""
    seats = examples.stones() % 2
    if not 0 < seats.sum() < len(seats):
        return
    shape = -(-len(examples) // BATCH), BATCH // 2
    halves = [np.resize(random.permutation(np.flatnonzero(seats == n)), shape) for n in (0, 1)]
    yield from (examples[chosen] for chosen in np.concatenate(halves, axis=1))


def descend(
    network: Network,
    examples: Examples,
    rates: tuple[float, float],
    random: np.random.Generator,
    aim: Aim,
) -> tuple[Network, float, float]:
    """One pass of AdamW, from one rate to the other, with positions mirrored at random.

    It starts afresh, so that a checkpoint needs only the weights. Also returns the two losses.
    """
    layers = [jnp.array(layer) for layer in network.layers]
    trunk, moments = Trunk(network.board, layers[-1].shape, BATCH), _OPTIMISER.init(layers)
    losses = []
    for index, batch in enumerate(_batches(examples, random)):
        flips = random.integers(2, size=BATCH)
        sums, kinds = trunk.forward(np.asarray(layers[-1]), batch.positions, flips)
        targets = batch.policy.astype(np.float32), batch.values.astype(np.float32)
        (slopes, into_trunk), loss = _slopes(layers[:-1], sums, kinds, *targets, aim)
        slopes.append(trunk.backward(np.asarray(into_trunk)))
        rate = rates[0] + (rates[1] - rates[0]) * index * BATCH / len(examples)
        warm = min(1.0, (index + 1) / 10)  # Adam's first steps are at full size on noise alone.
        layers, moments = _step(layers, moments, slopes, rate * warm)
        layers[-1].block_until_ready()  # The trunk's buffers are about to be used again.
        losses.append([float(part) for part in loss])
    policy_loss, value_loss = np.mean(losses or [[0.0, 0.0]], axis=0).tolist()
    return Network(network.board, [np.array(layer) for layer in layers]), policy_loss, value_loss


def judged(network: Network, examples: Examples) -> Iterator[tuple[Examples, Array, Array]]:
    """Batches of the examples, each with its logits and values."""
    trunk = Trunk(network.board, network.layers[-1].shape, BATCH)
    for batch in _batches(examples, np.random.default_rng(0)):
        sums, kinds = trunk.forward(network.layers[-1], batch.positions, np.zeros(BATCH))
        logits, values = _heads(network.layers[:-1], sums, kinds)
        yield batch, np.array(logits), np.array(values)


def exam(network: Network, examples: Examples) -> tuple[float, float]:
    """How often the top move is a wanted one, where any is; and the values' squared error."""
    hits, errors = [np.zeros(0)], [np.zeros(0)]
    for batch, logits, values in judged(network, examples[:20_000]):
        chosen = batch.policy[np.arange(BATCH), logits.argmax(axis=1)]
        hits.append(chosen[batch.policy.any(axis=1)] > 0)
        errors.append((values - batch.values)[~np.isnan(batch.values)] ** 2)
    hit, error = np.concatenate(hits), np.concatenate(errors)
    return float(hit.sum() / max(len(hit), 1)), float(error.sum() / max(len(error), 1))
