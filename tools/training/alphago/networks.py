"""The networks in JAX, and the three losses. `agents.alphago.network` runs the same layers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from connectx.agents.alphago.network import layer_shapes
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board

Network = list[Any]
Loss = Callable[..., Any]

_OPTIMISER = optax.scale_by_adam()
_WEIGHT_DECAY = 0.1


def new_network(board: Board, random: np.random.Generator) -> Network:
    """He initialisation. About 50 inputs are on at a time, however many there are."""
    shapes = layer_shapes(board)
    spreads = 0.5 * (2 / 50) ** 0.5, (2 / shapes[1][0]) ** 0.5, 0.01
    pairs = zip(shapes, spreads, strict=True)
    return [random.normal(0, spread, shape).astype(np.float32) for shape, spread in pairs]


@jax.jit
def outputs(network: Network, inputs: Any) -> Any:
    for index, layer in enumerate(network):
        inputs = (jax.nn.relu(inputs) if index else inputs) @ layer[1:] + layer[0]
    return inputs


def _log_policy(network: Network, inputs: Any, legal: Any) -> Any:
    return jax.nn.log_softmax(jnp.where(legal, outputs(network, inputs), -1e9))


def imitation_loss(network: Network, inputs: Any, legal: Any, good: Any) -> Any:
    """Mostly: play some good move. A little: spread over all of them, for the search's sake."""
    log_policy = _log_policy(network, inputs, legal)
    any_good = jax.nn.logsumexp(jnp.where(good, log_policy, -1e9), axis=1)
    each_good = jnp.sum(jnp.where(good, log_policy, 0), axis=1) / jnp.sum(good, axis=1)
    return -jnp.mean(0.8 * any_good + 0.2 * each_good)


def gradient_loss(network: Network, inputs: Any, legal: Any, moves: Any, advantages: Any) -> Any:
    """REINFORCE: make a move likelier by as much as its game went better than the baseline."""
    log_policy = _log_policy(network, inputs, legal)
    return -jnp.mean(log_policy[jnp.arange(len(moves)), moves] * advantages)


def value_loss(network: Network, inputs: Any, results: Any) -> Any:
    return jnp.mean((jnp.tanh(outputs(network, inputs)[:, 0]) - results) ** 2)


@partial(jax.jit, static_argnums=0)
def _step(loss: Loss, network: Network, moments: Any, rate: float, batch: Any) -> Any:
    value, slopes = jax.value_and_grad(loss)(network, *batch)
    steps, moments = _OPTIMISER.update(slopes, moments)
    pairs = zip(network, steps, strict=True)
    return [w - rate * (step + _WEIGHT_DECAY * w) for w, step in pairs], moments, value


def descend(
    loss: Loss, network: Network, batches: Iterable[tuple[Array, ...]], rate: float
) -> tuple[Network, float]:
    """AdamW over `batches`. It starts afresh, so that a checkpoint needs only the weights."""
    moments, losses = _OPTIMISER.init(network), []
    for index, batch in enumerate(batches):
        warm = min(1.0, (index + 1) / 10)  # Adam's first steps are at full size on noise alone.
        network, moments, value = _step(loss, network, moments, rate * warm, batch)
        losses.append(float(value))
    return [np.asarray(layer) for layer in network], float(np.mean(losses or [0.0]))
