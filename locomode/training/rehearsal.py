"""Keeps a network from forgetting while it adapts, by training it on short walks in every mode beside the new data.

The first training's recordings are not at hand then. So that training leaves prototypes in its checkpoint: walks that
are pieced together from averages of its data. The network itself labels them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from locomode.data import Recording
from locomode.models.classifier import Classifier, angle_columns
from locomode.windows.window_set import NO_MODE, Mask, WindowSet
from locomode_deploy.inference.spec import WindowSpec
from locomode_deploy.phase import is_phase

Prototypes = NDArray[np.float32]  # [walks, samples, channels], in SI units

_WALKS, _WALK_S, _MOST_VALUES = 120, 5.0, 1 << 20
_PIECE_S, _AVERAGED, _POINTS = 0.4, 3, 8  # pieces are compared at this many points
_MOST_PIECES = 20_000
_SURE = 0.6


def prototypes_of(windows: WindowSet, training: Mask, seed: int) -> Prototypes | None:
    """Return walks like the training data, about as many in each mode, or None if its stretches are too short.

    Each follows a stretch of the data, but holds none of its samples: every piece of 0.4 s is replaced with the mean
    of the three most similar pieces from other places.
    """
    spec, random = windows.spec, np.random.default_rng([seed, 4])
    half = max(1, round(_PIECE_S / 2 / spec.hop_s))  # windows from one piece to the next
    usable = training & (windows.mode != NO_MODE)
    by_mode = [np.flatnonzero(usable & (windows.mode == mode)) for mode in np.unique(windows.mode[usable])]
    longest = min((int(np.quantile(windows.step[own], 0.8)) for own in by_mode), default=0)
    count = min(round(_WALK_S / spec.hop_s), longest) // half - 1  # of the pieces in a walk
    pool = np.flatnonzero(training & (windows.step >= 2 * half - 1))
    if (count - 1) * half * spec.hop < spec.samples or len(pool) < 4 * (_AVERAGED + 1) * half:
        return None
    steps, channels = (count + 1) * half, len(spec.channels)
    each = max(1, min(_WALKS, _MOST_VALUES // (steps * spec.hop * channels)) // len(by_mode))
    unlabelled = np.cumsum(~windows.labelled)

    def some_ends(own: NDArray[np.intp]) -> NDArray[np.intp]:
        # An unlabelled stretch may be a mode that is added later, and must not be rehearsed as another.
        own = own[windows.step[own] >= steps - 1]
        doubtful: NDArray[np.intp] = unlabelled[own] - unlabelled[own - (steps - 1)]
        return random.choice(own[doubtful <= np.quantile(doubtful, 0.2)], each)

    ends = np.concatenate(list(map(some_ends, by_mode)))
    seeds = (ends[:, None] - half * np.arange(count)[::-1]).ravel()
    pool = np.sort(random.permutation(pool)[:_MOST_PIECES])

    def pieces(last: NDArray[np.intp]) -> NDArray[np.float32]:
        return windows.values[last[:, None] + np.arange(1 - 2 * half, 1), -spec.hop :].reshape(len(last), -1, channels)

    is_angle = np.isin(range(channels), angle_columns(spec.channels))
    own, scale = pieces(seeds), 1 / (windows.values[pool, -1].std(0) + np.float32(1e-9))

    def outline(values: NDArray[np.float32]) -> NDArray[np.float32]:
        parts = np.array_split(values - values.mean(1, keepdims=True) * is_angle, min(_POINTS, values.shape[1]), 1)
        return np.concatenate([part.mean(1) * scale for part in parts], 1)

    known = np.concatenate([outline(pieces(chunk)) for chunk in np.array_split(pool, 20)])
    averaged = np.zeros_like(own)
    lengths = (known * known).sum(1) / 2

    def rule_out(distances: NDArray[np.float32], near: NDArray[np.intp], within: int) -> None:
        for row, first, stop in zip(distances, *np.searchsorted(pool, [near - within + 1, near + within]), strict=True):
            row[first:stop] = np.inf

    for chunk in np.array_split(np.arange(len(seeds)), 20):
        distances = lengths - outline(own[chunk]) @ known.T
        rule_out(distances, seeds[chunk], 2 * half)
        for _ in range(_AVERAGED):
            nearest = pool[distances.argmin(1)]
            averaged[chunk] += pieces(nearest) / _AVERAGED
            rule_out(distances, nearest, half)
    averaged += (own - averaged).mean(1, keepdims=True) * is_angle  # encoders' zeros differ
    first, second = np.split(averaged.reshape(len(ends), count, -1, channels), 2, axis=2)
    fade = np.linspace(0, 1, first.shape[2], dtype=np.float32)[:, None]
    return (second[:, :-1] * (1 - fade) + first[:, 1:] * fade).reshape(len(ends), -1, channels)


def rehearsal_windows(
    classifier: Classifier, prototypes: Prototypes, like: WindowSet, training: Mask, seed: int
) -> WindowSet:
    """Return the windows of these walks, with the network's own modes where it is sure, and its own estimates.

    They have the channels, modes and estimates of `like`. A channel that the walks lack is filled with unrelated
    stretches of its `training` windows, so that a network learns to rely on it only where the new data says so.
    """
    spec, shared = classifier.spec, [name for name in like.spec.channels if name in classifier.spec.channels]
    seen = _windows_of(prototypes, replace(spec, optional_sensors=()), classifier.modes)
    outputs = classifier.outputs_in(seen, [trial.windows for trial in seen.trials], np.ones(len(seen), bool))
    signal = like.values[training, -like.spec.hop :].reshape(-1, len(like.spec.channels))
    starts = np.random.default_rng([seed, 6]).integers(len(signal), size=(len(prototypes), 1))
    walks = signal.take(starts + np.arange(prototypes.shape[1]), 0, mode="wrap")
    walks[..., list(map(like.spec.channels.index, shared))] = prototypes[..., list(map(spec.channels.index, shared))]
    made = _windows_of(walks, like.spec, like.modes)
    # With or without velocities, windows differ in length by two samples, and a walk may differ by a window.
    own, theirs = len(made) // len(walks), len(seen) // len(walks)
    rows = (np.arange(len(walks))[:, None] * theirs + np.arange(own).clip(max=theirs - 1)).ravel()
    codes = np.array([like.modes.index(mode) if mode in like.modes else NO_MODE for mode in classifier.modes])
    made.labelled = outputs.probabilities[rows].max(1) > _SURE
    made.mode = np.where(made.labelled, codes[outputs.probabilities[rows].argmax(1)], NO_MODE)
    made.pure, made.estimates = made.mode != NO_MODE, like.estimates
    known, made.targets = _target_names(classifier.estimates), np.full((len(made), like.targets.shape[1]), np.nan, "f4")
    for column, name in enumerate(_target_names(like.estimates)):
        if outputs.estimates is not None and name in known:
            made.targets[:, column] = outputs.estimates[rows, known.index(name)]
    return made


def _windows_of(walks: Prototypes, spec: WindowSpec, modes: Sequence[str]) -> WindowSet:
    time = np.arange(walks.shape[1]) / spec.rate_hz
    unlabelled = np.full(len(time), "", object)
    recordings = [
        Recording("", f"rehearsal {at}", time, spec.channels, own, unlabelled) for at, own in enumerate(walks)
    ]
    return WindowSet(recordings, replace(spec, bias_samples=0), modes, warn=False)


def _target_names(estimates: Sequence[str]) -> list[str]:
    return [*estimates, *(f"rate of {name}" for name in estimates if is_phase(name))]
