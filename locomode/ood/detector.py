"""Fits an out-of-distribution detector to a model's training windows, with thresholds from held-out wearers."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from locomode.ood.examples import FEWEST_SPANS, SpanExamples
from locomode.ood.miswiring import Spans
from locomode.ood.sample import FOLDS, SpanSample
from locomode.ood.scorers import (
    FOR_MANY_GAITS,
    FOR_ONE_GAIT,
    NetworkSize,
    Rows,
    fit_fault_networks,
    fit_mixture,
    fit_vigour,
)
from locomode.windows.gaits import GaitRange
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.inference.input_check import CheckConstants
from locomode_deploy.inference.input_profile import MOST_WEARERS, InputProfile, Scorers
from locomode_deploy.inference.input_spans import SpanRules, moments_of, span_features
from locomode_deploy.inference.stages import finished

_WIDEST_LOGITS = 4.0  # from usual to the limit; else a surer network would be wary of what it still finds sound
_KNOWN_SHARE = 0.8  # of a new wearer's spans must be no cause for wariness, for the wearer to need no scorers
_OWN_SPEED, _OWN_COPIES = 0.3, 3  # a minute is little, and the next walk will be at a slightly different pace
_USUAL_SHARES = (0.992, 0.95, 0.98)  # of held-out spans score below each scorer's limit, ...
_LEAST_MARGINS = (10, 2, 0.15)  # ... which lies at least this far above the median
_WAIVED_SHARE, _BEYOND_SHARE = 0.2, 0.01
_LEVEL_MARGIN = {"acc": 6.0, "gyro": 3.0, "angle": 1.6}  # beyond what training saw; an encoder's zero may shift
_SPREAD_FACTOR = {"acc": 5.0, "gyro": 5.0, "angle": 4.0, "mag": 50.0}
_LEAST_FIELD_SD = 1e-5  # T
_NO_LIMIT = 1e30
_ALL_PAIRS_UP_TO = 9  # channels


def fit_detector(
    windows: WindowSet, training: Mask, seed: int, gaits: GaitRange, weights: NDArray[np.float64] | None = None
) -> InputProfile | None:
    """Return a detector fitted to the labelled training data and to its other `gaits`.

    It is None if that data is too short, or has no angle or IMU. `weights` say how much each window counts.
    """
    rules, random = SpanRules.of(windows.spec), np.random.default_rng([seed, 2])
    sample = SpanSample(windows, training, rules, random, weights)
    if len(sample.ends) < FEWEST_SPANS or not rules.swings:
        return None
    with threadpool_limits(1):
        first = next(sample.chunks()).spans
        typical = _typical(first, rules)
        pairs = _pairs(first, rules, typical)
        passes = []
        if gaits.active:  # each pass draws other faults, and the recorded gait must stay half of the data
            passes += [sample.chunks(), sample.in_other_gaits(gaits), sample.in_other_gaits(gaits)]
        examples = SpanExamples.of(sample, passes, typical, pairs, random)
        waived = examples.physical.mean(0) > _WAIVED_SHARE
        good = examples.passing(waived)
        centre, scale = examples.sound[good].mean(0), 1 / (examples.sound[good].std(0) + 0.02)
        limits = *_limits(examples.mean[good], examples.sd[good], rules), waived.astype(np.float32)
        scorers = _fit_scorers(
            examples, good, centre, scale, rules, FOR_MANY_GAITS if gaits.active else FOR_ONE_GAIT, random
        )
    return _as_stored(InputProfile(*limits, typical, pairs.astype(np.float32), centre, scale, (scorers,)))


def extend_detector(
    profile: InputProfile, windows: WindowSet, training: Mask, seed: int, gaits: GaitRange, always: bool = False
) -> InputProfile:
    """Return the detector with scorers for a new wearer's labelled data added, unless it knows that data already.

    They are `always` added for data with a new mode, which may be a small part of it. What the detector knew stays
    familiar. Beyond `MOST_WEARERS`, the wearer who was added first is dropped.
    """
    rules, random = SpanRules.of(windows.spec), np.random.default_rng([seed, 3])
    sample = SpanSample(windows, training, rules, random)
    if len(sample.ends) < FEWEST_SPANS:
        return profile
    with threadpool_limits(1):
        pairs = profile.pairs.astype(np.intp)
        features = [
            span_features(moments_of(each.spans, rules), rules, profile.typical, list(pairs))
            for each in sample.chunks()
        ]
        if (
            np.quantile(finished(profile.judge(np.concatenate(features)))[0], _KNOWN_SHARE) < CheckConstants.wary_at
            and not always
        ):
            return profile
        own_paces = GaitRange(speed=min(gaits.speed, _OWN_SPEED))
        passes = [sample.in_other_gaits(own_paces) for _ in range(_OWN_COPIES)]
        examples = SpanExamples.of(sample, passes, profile.typical, pairs, random)
        good = examples.passing(profile.waived > 0)
        added = _fit_scorers(examples, good, profile.centre, profile.scale, rules, FOR_ONE_GAIT, random)
    profile = _with_room_for(profile, examples.mean[good], examples.sd[good], rules)
    first, *wearers = profile.scorers
    return _as_stored(replace(profile, scorers=(first, *[*wearers, added][-MOST_WEARERS:])))


def _with_room_for(profile: InputProfile, mean: Rows, sd: Rows, rules: SpanRules) -> InputProfile:
    """Return the profile with wider limits for each channel that often lies beyond them in these spans."""
    (low, high), widest = profile.level_limits, profile.spread_limits
    beyond = ((mean < low) | (mean > high) | (sd > widest)).mean(0) > _BEYOND_SHARE
    (own_low, own_high), own_widest = _limits(mean, sd, rules)
    levels = np.where(beyond, [np.minimum(low, own_low), np.maximum(high, own_high)], profile.level_limits)
    return replace(profile, level_limits=levels, spread_limits=np.where(beyond, np.maximum(widest, own_widest), widest))


def _fit_scorers(
    examples: SpanExamples,
    good: Mask,
    centre: Rows,
    scale: Rows,
    rules: SpanRules,
    size: NetworkSize,
    random: np.random.Generator,
) -> Scorers:
    """Return the scorers of all `good` spans, with thresholds that are set by cross-validation over the folds."""
    sound, faulty, tested = ((each - centre) * scale for each in (examples.sound, examples.faulty, examples.tested))
    moves, touched, folds = examples.moves, examples.touched, examples.folds
    spreads = slice(len(rules.levels), len(rules.levels) + len(rules.swings))

    parts = [(good & (folds != fold), good & (folds == fold)) for fold in range(FOLDS)]
    parts = [(others, own) for others, own in parts if (others & examples.recorded).sum() >= 10 and own.any()]
    parts = parts or [(good, good)]
    learnt_from = np.array([good, *(others for others, _ in parts)])
    shown = good & moves  # at rest, most miswirings change nothing that could be seen
    networks = fit_fault_networks(
        np.concatenate([sound[good], faulty[shown]]),
        np.concatenate([0 * touched[good], touched[shown]]),
        np.hstack([learnt_from[:, good], learnt_from[:, shown]]),
        size,
        random,
    )

    def fit(chosen: Mask, network: tuple[Rows, Rows]) -> Scorers:
        mixture = fit_mixture(sound[chosen], ~moves[chosen], random)
        # Simulated gaits reach a slow run's vigour, so only the recorded one says what is too much.
        vigour = fit_vigour(sound[chosen & examples.recorded], spreads)
        return Scorers(*mixture, *network, vigour, np.zeros(3, np.float32), np.ones(3, np.float32))

    final, *of_folds = map(fit, learnt_from, networks)
    scores = np.concatenate([each.scores(tested[own])[0] for each, (_, own) in zip(of_folds, parts, strict=True)])
    scores[~np.concatenate([examples.recorded[own] for _, own in parts]), 2] = np.nan
    usual = np.nanmedian(scores, axis=0)
    limit = np.maximum(np.nanquantile(scores, _USUAL_SHARES, axis=0).diagonal(), usual + _LEAST_MARGINS)
    usual[1] = max(usual[1], limit[1] - _WIDEST_LOGITS)
    return replace(final, usual=usual, limit=limit.astype(np.float32))


def _as_stored(profile: InputProfile) -> InputProfile:
    """Return the profile rounded, so that scoring sees what the file will hold."""
    return InputProfile.from_json(profile.to_json())


def _limits(mean: Rows, sd: Rows, rules: SpanRules) -> tuple[Rows, Rows]:
    """Return the means and SDs beyond which a channel is grossly wrong. They are wide, as the scorers do the rest."""
    low, high = np.quantile(mean, [0.001, 0.999], axis=0)
    margin = np.array([_LEVEL_MARGIN.get(kind, _NO_LIMIT) for kind in rules.kinds])
    margin = np.where(np.array(rules.kinds) == "gyro", np.maximum(margin, high - low), margin)
    least = np.where(np.isin(range(len(rules.kinds)), rules.swings), rules.moving_sd, _LEAST_FIELD_SD)
    factor = np.array([_SPREAD_FACTOR.get(kind, _NO_LIMIT) for kind in rules.kinds])
    widest = np.minimum(factor * np.maximum(np.quantile(sd, 0.999, axis=0), least), _NO_LIMIT)
    return np.array([low - margin, high + margin], np.float32), widest.astype(np.float32)


def _typical(spans: Spans, rules: SpanRules) -> Rows:
    """Return each channel's SD in motion, and that of its differences. A constant channel gets a small one of each."""
    measured = np.quantile([spans.std(2), np.diff(spans).std(2)], 0.75, axis=1)
    least = np.where(np.isin(range(len(rules.kinds)), rules.swings), rules.moving_sd, 1.0)
    return np.maximum(measured, least * np.array([[1], [0.02]])).astype(np.float32)


def _pairs(spans: Spans, rules: SpanRules, typical: Rows) -> NDArray[np.intp]:
    """Return the pairs of channels whose relation is a feature.

    With few channels, those are all pairs. With many, they are each channel's two steadiest pairs, and its steadiest
    with another sensor.
    """
    swings = np.array(rules.swings)
    every = swings[np.array(np.triu_indices(len(swings), 1))]
    if len(swings) <= _ALL_PAIRS_UP_TO:
        return every
    relations = span_features(moments_of(spans, rules), rules, typical, list(every))[:, -2 * every.shape[1] :]
    steadiness = (abs(relations.mean(0)) / (relations.std(0) + 0.05)).reshape(2, -1).max(0)
    best_first = every[:, np.argsort(-steadiness)]
    across = np.not_equal(*np.array(rules.sensor_of)[best_first])
    chosen: set[int] = set()
    for channel in swings:
        own = (best_first == channel).any(0)
        chosen.update(np.flatnonzero(own)[:2], np.flatnonzero(own & across)[:1])
    return best_first[:, sorted(chosen)]
