"""A peer of the evaluation: the paper's models in jitted JAX, with `scan` over an epoch and `vmap` over rounds."""

import time
from collections.abc import Callable

import jax
import numpy as np
from jax import numpy as jnp

BATCH = 64


def dense(layer: tuple, x: jax.Array) -> jax.Array:
    return x @ layer[0] + layer[1]


def dropped(x: jax.Array, key: jax.Array) -> jax.Array:
    return jnp.where(jax.random.bits(key, x.shape, jnp.uint8) >= 128, 2 * x, 0)


def head(layers: list, h: jax.Array, key: jax.Array) -> jax.Array:
    return dense(layers[-1], jax.nn.relu(dense(layers[-2], dropped(h, key))))


def mlp(layers: list, x: jax.Array, _: jax.Array) -> jax.Array:
    return dense(layers[1], jax.nn.relu(dense(layers[0], x.reshape(len(x), -1))))


def lstm(layers: list, x: jax.Array, key: jax.Array, unroll: bool = False) -> jax.Array:
    def step(state: tuple, of_sample: jax.Array) -> tuple:
        i, f, g, o = jnp.split(of_sample + state[0] @ layers[1][0], 4, -1)
        cell = jax.nn.sigmoid(f) * state[1] + jax.nn.sigmoid(i) * jnp.tanh(g)
        return (jax.nn.sigmoid(o) * jnp.tanh(cell), cell), None

    zeros = jnp.zeros((len(x), 100))
    return head(
        layers, jax.lax.scan(step, (zeros, zeros), dense(layers[0], x.swapaxes(0, 1)), unroll=unroll)[0][0], key
    )


def cnn_lstm(layers: list, x: jax.Array, key: jax.Array) -> jax.Array:
    """Like ours, it leaves out what one step from a zero state multiplies by zero."""
    for layer in layers[:2]:
        x = jax.nn.relu(dense(layer, jnp.concatenate([x[:, :-2], x[:, 1:-1], x[:, 2:]], -1)))
    first, second = jax.random.split(key)
    x = dropped(x, first)
    i, g, o = jnp.split(dense(layers[2], jnp.maximum(x[:, :-1:2], x[:, 1::2]).reshape(len(x), -1)), 3, -1)
    return head(layers, jax.nn.sigmoid(o) * jnp.tanh(jax.nn.sigmoid(i) * jnp.tanh(g)), second)


WAYS = {"mlp": [mlp], "lstm": [lstm, lambda *arguments: lstm(*arguments, unroll=True)], "cnn_lstm": [cnn_lstm]}


def epoch_of(network: Callable) -> Callable:
    def epoch(state: tuple, key: jax.Array, batches: jax.Array, x: jax.Array, y: jax.Array) -> tuple:
        def loss(layers: list, rows: jax.Array, count: jax.Array) -> jax.Array:
            logits = network(layers, x[rows], jax.random.fold_in(key, count))
            return -jnp.take_along_axis(jax.nn.log_softmax(logits), y[rows, None], 1).mean()

        def step(state: tuple, rows: jax.Array) -> tuple:
            layers, means, squares, count = state
            gradients, count = jax.grad(loss)(layers, rows, count), count + 1
            means = jax.tree.map(lambda mean, g: 0.9 * mean + 0.1 * g, means, gradients)
            squares = jax.tree.map(lambda square, g: 0.999 * square + 0.001 * g * g, squares, gradients)
            rate = 0.001 * jnp.sqrt(1 - 0.999**count) / (1 - 0.9**count)
            layers = jax.tree.map(lambda w, m, s: w - rate * m / (jnp.sqrt(s) + 1e-8), layers, means, squares)
            return (layers, means, squares, count), None

        return jax.lax.scan(step, state, batches)[0]

    return epoch


def step_seconds(name: str, sizes: list[tuple[int, int]], x: np.ndarray, y: np.ndarray, steps: int) -> float:
    """The processor time of a step of one round, by the quickest of several ways, without compiling."""
    random, best, x, y = np.random.default_rng(0), np.inf, jnp.asarray(x), jnp.asarray(y)
    for network in WAYS[name]:
        for rounds in ((), (4,), (10,))[: 3 if name == "mlp" else 2]:
            layers = [
                tuple(
                    jnp.asarray(random.uniform(-1, 1, (*rounds, *size)) * inputs**-0.5)
                    for size in ((inputs, outputs), (outputs,))
                )
                for inputs, outputs in sizes
            ]
            zeros = jax.tree.map(jnp.zeros_like, layers)
            state, key = (layers, zeros, zeros, jnp.zeros(rounds, int)), jax.random.key(0, impl="rbg")
            epoch = jax.jit(jax.vmap(epoch_of(network), (0, None, 0, None, None)) if rounds else epoch_of(network))
            batches = jnp.asarray(random.integers(len(x), size=(*rounds, steps // int(np.prod(rounds)), BATCH)))
            for _ in range(4):
                started = time.process_time()
                state = jax.block_until_ready(epoch(state, key, batches, x, y))
                best = min(best, (time.process_time() - started) / (batches.size / BATCH))
    return best
