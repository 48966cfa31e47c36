"""Train the network by gradient descent, in JAX.

The network judges each move by the position that it leads to:

    inputs -> trunk -> second layer, one for each seat -> third layer -> the move's logit and value

`train_epoch` makes one pass of AdamW over some examples, and `measure` tests the result. The trunk
is sparse, so `trunk.Trunk` computes it and its gradient outside JAX. In play, the same layers are
run by `agents.alphago.network`.
"""

from __future__ import annotations

import math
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

BATCH_SIZE = 512
_ADAM = optax.scale_by_adam(b2=0.99)
_WEIGHT_DECAY = 0.05
_WARMUP_STEPS = 10  # Without a warm-up, Adam's first steps are at full size on noise alone.
_IMPOSSIBLE_LOGIT = -1e9
_WINNING_LOGIT = 30
# A move with this log-probability is not made less likely: that push has no end, and diverges.
_LOG_PROBABILITY_FLOOR = -3.0
_MOST_EXAMPLES_MEASURED = 20_000


class LossWeights(NamedTuple):
    """These weights mix the parts of the loss."""

    # The share of the policy's loss that any one target move satisfies. The rest wants them all.
    any_target: float = 0.0
    value: float = 1.0


class Targets(NamedTuple):
    """These are the arrays of the same names in `Examples`, for one batch."""

    policy: Any
    values: Any


class Epoch(NamedTuple):
    """An epoch ends with a trained network, and its mean losses on the way."""

    network: Network
    policy_loss: float
    value_loss: float


def new_network(board: Board, width: int, random: np.random.Generator) -> Network:
    """Return a network with random weights, and `width` units in its trunk.

    The hidden layers have He initialisation. The trunk starts small, so that an input that never
    comes up in training adds next to nothing.
    """
    second, third, heads, trunk = layer_shapes(board, width)
    layers = [
        random.normal(0, (2 / width) ** 0.5, second),
        random.normal(0, (2 / third[0]) ** 0.5, third),
        random.normal(0, 0.01, heads),
        random.normal(0, 0.03, trunk),
    ]
    return Network(board, [layer.astype(np.float32) for layer in layers])


def _dense(layer: Any, inputs: Any) -> Any:
    """Apply a layer whose first row is its bias, and whose other rows are its weights."""
    return inputs @ layer[1:] + layer[0]


@jax.jit
def _forward(layers: list[Any], trunk_sums: Any, move_kinds: Any) -> tuple[Any, Any]:
    """Return logits and values, [position, column], from the trunk's output.

    The first player moves in the first half of the batch, and the second player in the other.
    """
    second, third, heads = layers
    by_seat = jax.nn.relu(trunk_sums).reshape(2, -1, trunk_sums.shape[-1])
    # The second layer is chosen by the seat that is to move after the move.
    units = jnp.concatenate([_dense(second[1], by_seat[0]), _dense(second[0], by_seat[1])])
    units = _dense(third, jax.nn.relu(units))
    outputs = _dense(heads, jax.nn.relu(units))
    logits = outputs[:, LOGIT].reshape(move_kinds.shape)
    values = jnp.tanh(outputs[:, VALUE].reshape(move_kinds.shape))
    # The rules overrule the network on moves that win or are illegal.
    logits = jnp.where(move_kinds == WINS, _WINNING_LOGIT, logits)
    logits = jnp.where(move_kinds == FULL_COLUMN, _IMPOSSIBLE_LOGIT, logits)
    values = jnp.where(move_kinds == WINS, 1, values)
    return logits, values


def _policy_loss(logits: Any, targets: Any, move_kinds: Any, any_target: float) -> Any:
    """Return the cross-entropy. With advantages as the targets, this is REINFORCE's loss."""
    log_policy = jax.nn.log_softmax(logits)
    floored = jnp.where(targets < 0, jnp.maximum(log_policy, _LOG_PROBABILITY_FLOOR), log_policy)
    log_each = jnp.sum(jnp.where(targets != 0, targets * floored, 0), axis=1)
    # This is the log of the probability of playing any one of the target moves.
    log_any = jax.nn.logsumexp(jnp.where(targets > 0, log_policy, _IMPOSSIBLE_LOGIT), axis=1)
    log_any = jnp.where(targets.max(axis=1) > 0, log_any, 0)
    log_likelihood = any_target * log_any + (1 - any_target) * log_each
    can_win = (move_kinds == WINS).any(axis=1)  # The rules choose there, so nothing is learnt.
    return -jnp.mean(jnp.where(can_win, 0, log_likelihood))


def _value_loss(values: Any, targets: Any, move_kinds: Any) -> Any:
    """Return the mean squared error over the moves whose value is known."""
    is_known = ~jnp.isnan(targets) & (move_kinds == OPEN)
    errors = jnp.where(is_known, values - jnp.nan_to_num(targets), 0)
    return jnp.sum(errors**2) / jnp.maximum(is_known.sum(), 1)


def _loss(
    layers: list[Any], trunk_sums: Any, move_kinds: Any, targets: Targets, weights: LossWeights
) -> Any:
    logits, values = _forward(layers, trunk_sums, move_kinds)
    policy_loss = _policy_loss(logits, targets.policy, move_kinds, weights.any_target)
    value_loss = _value_loss(values, targets.values, move_kinds)
    return policy_loss + weights.value * value_loss, (policy_loss, value_loss)


# It returns the gradients by the layers and by the trunk's output, and then the two losses.
_loss_gradients = jax.jit(jax.grad(_loss, argnums=(0, 1), has_aux=True))


@partial(jax.jit, donate_argnums=(0, 1))
def _adamw_step(
    layers: list[Any], adam_state: Any, gradients: list[Any], learning_rate: float
) -> Any:
    updates, adam_state = _ADAM.update(gradients, adam_state)
    new_layers = [
        layer - learning_rate * (update + _WEIGHT_DECAY * layer)
        for layer, update in zip(layers, updates, strict=True)
    ]
    return new_layers, adam_state


def _batches(examples: Examples, random: np.random.Generator) -> Iterator[Examples]:
    """Yield shuffled batches, half from each seat. Examples are repeated to fill them."""
    seats = examples.stones() % 2
    indices_by_seat = [np.flatnonzero(seats == seat) for seat in (0, 1)]
    if any(len(indices) == 0 for indices in indices_by_seat):
        return
    shape = (math.ceil(len(examples) / BATCH_SIZE), BATCH_SIZE // 2)
    halves = [np.resize(random.permutation(indices), shape) for indices in indices_by_seat]
    for batch_indices in np.concatenate(halves, axis=1):
        yield examples[batch_indices]


def train_epoch(
    network: Network,
    examples: Examples,
    *,
    learning_rates: tuple[float, float],
    loss_weights: LossWeights,
    random: np.random.Generator,
) -> Epoch:
    """Make one pass of AdamW over `examples`, mirroring positions at random.

    The learning rate moves linearly from the first of `learning_rates` to the second. Adam starts
    afresh in each epoch, so that a checkpoint needs only the weights.
    """
    first_rate, last_rate = learning_rates
    layers = [jnp.array(layer) for layer in network.layers]  # The trunk's weights come last.
    trunk = Trunk(network.board, layers[-1].shape, BATCH_SIZE)
    adam_state = _ADAM.init(layers)
    losses = []
    for step, batch in enumerate(_batches(examples, random)):
        is_mirrored = random.integers(2, size=BATCH_SIZE)
        trunk_sums, move_kinds = trunk.forward(np.asarray(layers[-1]), batch.positions, is_mirrored)
        targets = Targets(batch.policy.astype(np.float32), batch.values.astype(np.float32))
        (gradients, sums_gradient), batch_losses = _loss_gradients(
            layers[:-1], trunk_sums, move_kinds, targets, loss_weights
        )
        gradients.append(trunk.backward(np.asarray(sums_gradient)))

        learning_rate = first_rate + (last_rate - first_rate) * step * BATCH_SIZE / len(examples)
        warmup = min(1.0, (step + 1) / _WARMUP_STEPS)
        layers, adam_state = _adamw_step(layers, adam_state, gradients, learning_rate * warmup)
        layers[-1].block_until_ready()  # The trunk's buffers are about to be used again.
        losses.append([float(loss) for loss in batch_losses])
    policy_loss, value_loss = np.mean(losses or [[0.0, 0.0]], axis=0).tolist()
    trained = Network(network.board, [np.array(layer) for layer in layers])
    return Epoch(trained, policy_loss, value_loss)


def predict(network: Network, examples: Examples) -> Iterator[tuple[Examples, Array, Array]]:
    """Yield batches of the examples, each with the network's logits and values."""
    *dense_layers, trunk_weights = network.layers
    trunk = Trunk(network.board, trunk_weights.shape, BATCH_SIZE)
    none_mirrored = np.zeros(BATCH_SIZE)
    for batch in _batches(examples, np.random.default_rng(0)):
        trunk_sums, move_kinds = trunk.forward(trunk_weights, batch.positions, none_mirrored)
        logits, values = _forward(dense_layers, trunk_sums, move_kinds)
        yield batch, np.array(logits), np.array(values)


def measure(network: Network, examples: Examples) -> tuple[float, float]:
    """Return how often the top move is a target move, and the values' mean squared error."""
    hits = []
    squared_errors = []
    for batch, logits, values in predict(network, examples[:_MOST_EXAMPLES_MEASURED]):
        top_move_target = batch.policy[np.arange(BATCH_SIZE), logits.argmax(axis=1)]
        has_target = batch.policy.any(axis=1)
        hits.append(top_move_target[has_target] > 0)
        is_known = ~np.isnan(batch.values)
        squared_errors.append((values - batch.values)[is_known] ** 2)
    return _mean(hits), _mean(squared_errors)


def _mean(batches: list[Array]) -> float:
    """Return the mean of all the batches' items, or 0 if there are none."""
    items = np.concatenate([np.zeros(0), *batches])
    return float(items.sum() / max(len(items), 1))
