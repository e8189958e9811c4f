"""Fits the three scorers of the out-of-distribution detector.

They are in NumPy because scikit-learn's `MLPClassifier` took three times as long on the hip recordings, and importing
its clustering takes 1 s, which is as long as the whole fit. Its `GaussianMixture` has no low-rank covariance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.inference.input_profile import CLIPPED

Rows = NDArray[np.float32]

_MOST_PARTS, _ROWS_A_PART, _RANK = 5, 150, 32
_RIDGE = 0.05  # of a feature's variance, so that no part is narrower than the next wearer will be
_BATCH, _RATE, _DECAY = 192, 0.02, 0.05


class NetworkSize(NamedTuple):
    """How large the fault network is, and how closely it is fitted."""

    units: int
    rows_a_step: int
    most_steps: int
    jitter: float  # the SD of the noise on its inputs


# Other gaits come much nearer to the faults than one gait does, and the smaller network then lets subtle faults in.
FOR_ONE_GAIT, FOR_MANY_GAITS = NetworkSize(40, 12, 800, 0.3), NetworkSize(96, 6, 3000, 0.15)


class Mixture(NamedTuple):
    """Gaussians whose covariance is a few strong directions and an even rest. `InputProfile` explains the fields."""

    means: Rows
    sharpness: Rows
    axes: Rows
    offsets: Rows


def fit_mixture(rows: Rows, resting: NDArray[np.bool_], random: np.random.Generator) -> Mixture:
    """Fit one Gaussian to the standardised features at rest, and one to each of a few k-means clusters of the rest."""
    nearest = np.full(len(rows), _MOST_PARTS - 1)
    if count := (~resting).sum():
        nearest[~resting] = _clusters(rows[~resting], min(_MOST_PARTS - 1, max(1, count // _ROWS_A_PART)), random)
    rank, parts, sizes = min(_RANK, rows.shape[1] - 1), [], np.bincount(nearest, minlength=_MOST_PARTS)
    for own in (rows[nearest == part] for part in np.flatnonzero(sizes >= [10] * (_MOST_PARTS - 1) + [1])):
        mean, spread = own.mean(0), np.sqrt(own.var(0) + _RIDGE)
        standard = (own - mean) / spread
        variances, directions = np.linalg.eigh(standard.T @ standard / len(own))
        variances = variances.clip(0) + _RIDGE
        strong, rest = variances[-rank:], variances[:-rank].mean()
        axes = (directions[:, -rank:] * np.sqrt((1 - rest / strong).clip(0))).T
        residual_sd = spread * np.sqrt(rest)
        parts.append((mean, 1 / residual_sd, axes, np.log(strong / rest).sum() + 2 * np.log(residual_sd).sum()))
    mixture = Mixture(*(np.array(each, np.float32) for each in zip(*parts, strict=True)))
    if sizes[-1]:  # most features are constant at rest, and so narrow a part would make up for any posture
        mixture.offsets[-1] = mixture.offsets[:-1].max(initial=mixture.offsets[-1])
    return mixture


def _clusters(rows: Rows, count: int, random: np.random.Generator) -> NDArray[np.intp]:
    centres = rows[random.choice(len(rows), count, replace=False)]
    for _ in range(10):
        nearest = (2 * centres @ rows.T - (centres * centres).sum(1)[:, None]).argmax(0)
        members = (nearest == np.arange(count)[:, None]).astype(np.float32)
        centres = members @ rows / members.sum(1).clip(1)[:, None]
    return nearest


def fit_fault_networks(
    rows: Rows, touched: Rows, learnt_from: NDArray[np.bool_], size: NetworkSize, random: np.random.Generator
) -> list[tuple[Rows, Rows]]:
    """Train networks to say whether a span has a fault, and in which sensor, and return the two layers of each.

    Each layer has its bias last. `touched` is [rows, sensors], and all 0 for a sound row. The networks share their
    batches, which saves most of the time, but each learns only from its own row of `learnt_from` [networks, rows].
    """
    steps, count = int(np.clip(len(rows) // size.rows_a_step, 150, size.most_steps)), len(learnt_from)
    inputs = np.hstack([rows.clip(-CLIPPED, CLIPPED), np.ones((len(rows), 1), np.float32)])
    signs, counts = 1 - 2 * np.vstack([touched.max(1), touched.T]), learnt_from[:, None].astype(np.float32) / 2
    shapes = (count * size.units, inputs.shape[1]), (count, len(signs), size.units), (count, len(signs), 1)
    weights, gradient, mean, square, change = np.zeros((5, sum(map(math.prod, shapes))), np.float32)
    (hidden, output, bias), (to_hidden, to_output, to_bias) = (_layers(each, shapes) for each in (weights, gradient))
    hidden[:], output[:] = random.normal(0, shapes[0][1] ** -0.5, shapes[0]), random.normal(0, 0.1, shapes[1])
    jitter = size.jitter * random.standard_normal((4 * _BATCH, inputs.shape[1]), np.float32)
    jitter[:, -1] = 0
    active, to_active, zeros = np.zeros((3, count, size.units, _BATCH), np.float32)
    for step, batch in enumerate(random.integers(len(rows), size=(steps, _BATCH)), 1):
        x = inputs.take(batch, 0)
        x += jitter[batch[0] % (3 * _BATCH) :][:_BATCH]
        np.matmul(hidden, x.T, out=active.reshape(-1, _BATCH))
        np.maximum(active, zeros, out=active)
        error = (np.tanh(0.5 * (output @ active + bias)) + signs.take(batch, 1)) * counts.take(batch, 2)
        np.matmul(error, active.swapaxes(1, 2), out=to_output)
        error.sum(2, keepdims=True, out=to_bias)
        np.matmul(output.swapaxes(1, 2), error, out=to_active)
        to_active *= active > 0
        np.matmul(to_active.reshape(-1, _BATCH), x, out=to_hidden)
        # AdamW, in place. Its running means lack their factors of 0.1 and 0.01, which cancel.
        rate = _RATE * (1 - step / steps)
        np.add(np.multiply(mean, 0.9, out=mean), gradient, out=mean)
        np.add(np.multiply(square, 0.99, out=square), np.square(gradient, out=change), out=square)
        np.divide(mean, np.add(np.sqrt(square, out=change), 1e-5, out=change), out=change)
        weights *= 1 - rate * _DECAY
        weights -= np.multiply(change, rate * math.sqrt(1 - 0.99**step), out=change)
    return list(zip(np.split(hidden, count), np.concatenate([output, bias], 2), strict=True))


def _layers(flat: Rows, shapes: Sequence[tuple[int, ...]]) -> list[Rows]:
    parts = np.split(flat, np.cumsum(list(map(math.prod, shapes)))[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]


def fit_vigour(rows: Rows, spreads: slice) -> Rows:
    """Return a high value of each log SD among the features, and weights that turn any excess into a mean in SDs."""
    middle, high = np.quantile(rows[:, spreads], [0.6, 0.98], axis=0)
    vigour = np.zeros((2, rows.shape[1]), np.float32)
    vigour[:, spreads] = high, 1 / ((high - middle) / 1.5 + 0.05) / len(high)
    return vigour
