"""Turns a study's results into the rows of results.csv and the ranking in summary.json."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from locomode.data.recording import in_mode_order
from locomode.evaluation import comparisons
from locomode.evaluation.outcomes import RoundResult
from locomode.evaluation.results import ConfigurationResult, mean_of, values_of
from locomode.reports.scales import ERROR, VALIDATION
from locomode.reports.summary_format import Entry, EstimateTrace, Latency, Measures, ModelColumns, Ranking, measured
from locomode.scoring.assessment import Delays, transition_table
from locomode.scoring.paired import confidence_interval
from locomode_deploy.channels import sensors_of

# Every other measure is an error or a share.
_RANGES = {
    "median_delay_ms": (-1000, 1500),
    "simulated_delay_ms": (-1000, 1500),
    "false_switches_per_min": (0, math.inf),
    "unfollowed_changes": (0, math.inf),
}


def table(results: Sequence[ConfigurationResult], simulated: bool) -> tuple[list[str], Iterable[list[object]]]:
    """Return the header of results.csv, and a row for each configuration, subject and round."""
    rows: list[dict[str, object]] = [
        {
            "configuration": result.configuration.name,
            "subject": subject,
            "round": one.round,
            **one.measures,
            **_model_columns(result),
            "sensors": result.configuration.sensors,
            "rate_hz": result.rates[subject],
            "split": result.configuration.recipe.split.name,
            "simulated": simulated,
            "steadiness": one.steadiness,
            "threshold": one.threshold,
            "seed": one.seed,
            "trained_by": one.trained_by,
            **{f"tuned_{key}": value for key, value in one.tuned.items()},
            "test_trials": " ".join(one.test_trials or ()),
        }
        for result in results
        for subject, rounds in result.subjects.items()
        for one in rounds
    ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    return header, ([row.get(key) for key in header] for row in rows)


def rank(
    results: Sequence[ConfigurationResult], latencies: Mapping[str, Latency], published: str | None, measure: str | None
) -> Ranking:
    """Return each configuration's entry, the best one, and the tests between them. `published` names the data set."""
    ranking = comparisons.rank(
        [_entry(each, latencies.get(each.configuration.name)) for each in results], published, measure
    )
    best = next(each for each in results if each.configuration.name == ranking["best"])
    rounds = [one for own in best.subjects.values() for one in own]
    worst = [one.worst_trial for one in rounds if one.worst_trial]
    ranking["timelines"] = [one.timeline for one in rounds if one.timeline]
    ranking["worst_trial"] = min(worst, key=lambda each: each["accuracy"], default=None)
    if traces := _typical_traces(rounds):
        ranking["traces"] = traces
    return ranking


def _typical_traces(rounds: Sequence[RoundResult]) -> list[EstimateTrace]:
    """Return each estimate's trace from the subject who has the median error."""
    by_name: dict[str, list[tuple[float, EstimateTrace]]] = {}
    for one in rounds:
        for trace in one.traces:
            by_name.setdefault(trace["name"], []).append((measured(one.measures, ERROR + trace["name"]), trace))
    return [sorted(own, key=lambda pair: pair[0])[len(own) // 2][1] for own in by_name.values()]


def _model_columns(result: ConfigurationResult) -> ModelColumns:
    recipe, cut = result.configuration.recipe, result.spec.window
    return {
        "model": recipe.label,
        "velocity": recipe.setup.velocity,
        "window_ms": recipe.window.ms if recipe.window.samples is None else round(1000 * cut.samples / cut.rate_hz),
        "precision": result.first_unit.precision,
    }


def _entry(result: ConfigurationResult, latency: Latency | None) -> Entry:
    channels, subjects = result.configuration.recipe.channels, result.subject_means()
    every = [one for rounds in result.subjects.values() for one in rounds]
    best_rounds = [max(own, key=lambda one: one.measures["accuracy"] or 0) for own in result.subjects.values()]
    modes = in_mode_order({mode for one in every for mode in one.modes})
    delays: Delays = {}
    for one in every:
        for kind, found in one.delays.items():
            delays.setdefault(kind, []).extend(found)
    mean = mean_of(list(subjects.values()))
    adapted = {name: _mean_curve(one.personalisation for one in own) for name, own in result.subjects.items()}
    alone = {name: _mean_curve(one.self_labelled for one in own) for name, own in result.subjects.items()}
    return {
        "name": result.configuration.name,
        **_model_columns(result),
        "sensors": sensors_of(channels),
        "channels": list(channels),
        "rate_hz": float(np.median(list(result.rates.values()))),
        "studies": result.configuration.studies,
        "split": result.configuration.recipe.split.name,
        "variant": result.configuration.recipe.variant,
        "model_settings": json.loads(result.configuration.recipe.model_identity),
        "trained_by": ", ".join(dict.fromkeys(one.trained_by for one in every)),
        "mean": mean,
        "compared_accuracy": None,
        "compared_score": None,
        "sd": {key: _deviation(values_of(subjects.values(), key)) for key in mean},
        "ci95": {key: confidence_interval(values_of(subjects.values(), key), *_range_of(key)) for key in mean},
        "subjects": {name: {**own, "rounds": len(result.subjects[name])} for name, own in subjects.items()},
        "modes": modes,
        "confusion": _confusion(every, modes),
        "best_round_confusion": _confusion(best_rounds, modes),
        "mean_best_confusion": _mean_shares(best_rounds, modes),
        "transitions": transition_table(delays),
        "trade_off": _mean_curve(_mean_curve(one.trade_off for one in own) for own in result.subjects.values()),
        "personalisation": {name: curve for name, curve in adapted.items() if curve},
        "self_labelled": {name: curve for name, curve in alone.items() if curve},
        "curves": {kind: _curves(result, kind) for kind in every[0].curves},
        "latency_us": latency,
    }


def _curves(result: ConfigurationResult, kind: str) -> dict[str, list[Measures]]:
    return {name: _mean_curve(one.curves[kind] for one in own) for name, own in result.subjects.items()}


def _range_of(key: str) -> tuple[float, float]:
    if (key := key.removeprefix(VALIDATION)).startswith("r2_"):
        return -math.inf, 1
    return (0, math.inf) if key.startswith((ERROR, "mae_")) else _RANGES.get(key, (0, 1))


def _deviation(values: list[float]) -> float | None:
    return float(np.std(values, ddof=1)) if len(values) > 1 else None


def _mean_curve(curves: Iterable[list[Measures]]) -> list[Measures]:
    """Return the point-by-point mean of the curves that are not empty."""
    return [mean_of(points) for points in zip(*filter(None, curves), strict=True)]


def _confusion(rounds: Sequence[RoundResult], modes: list[str]) -> list[list[int]]:
    """Return the rounds' confusion matrices summed by mode name, since subjects need not have the same modes."""
    total = np.zeros((len(modes), len(modes)), int)
    for one in rounds:
        where = [modes.index(mode) for mode in one.modes]
        total[np.ix_(where, where)] += one.confusion
    return total.tolist()


def _mean_shares(rounds: Sequence[RoundResult], modes: list[str]) -> list[list[float]]:
    """Return the mean confusion matrix as shares of each true mode, over the rounds that have that mode."""
    counts = np.array([_confusion([one], modes) for one in rounds])
    totals = counts.sum(axis=2, keepdims=True)
    return ((counts / totals.clip(1)).sum(axis=0) / (totals > 0).sum(axis=0).clip(1)).tolist()
