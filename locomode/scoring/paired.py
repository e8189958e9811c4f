"""Compares models that were scored on the same trials."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from locomode.reports.review_format import Difference
from locomode.reports.scales import error_scales

_COMPARED = ("accuracy", "ok_share", "wrong_and_ok", "false_switches_per_min", "median_delay_ms")
_FEWEST_PEOPLE = 3


def confidence_interval(values: ArrayLike, least: float = -math.inf, most: float = math.inf) -> list[float] | None:
    """The 95% confidence interval of the mean, within what the quantity can be. None for fewer than two values."""
    from scipy.special import stdtrit  # loads slowly

    sample = np.asarray(values, float)
    if len(sample) < 2:
        return None
    half = stdtrit(len(sample) - 1, 0.975) * sample.std(ddof=1) / math.sqrt(len(sample))
    return [float(max(sample.mean() - half, least)), float(min(sample.mean() + half, most))]


def paired_differences(scores: pd.DataFrame) -> list[Difference]:
    """Return how each model differs from the first, from rows of scores.csv, on the trials that both have.

    The pairs are people, each with the mean of their trials by length. With fewer than three, they are trials.
    """
    (_, first), *others = scores.set_index(["subject", "trial"]).groupby("model", sort=False)
    found: list[Difference] = []
    for name, other in others:
        for measure in (*_COMPARED, *(scale.key for scale in error_scales(dict.fromkeys(scores.columns)))):
            if measure not in scores:
                continue
            pairs = pd.DataFrame({"first": first[measure], "other": other[measure]}).astype(float).dropna()
            seconds = pd.DataFrame({"first": first["seconds"], "other": other["seconds"]}).loc[pairs.index]
            people = (pairs * seconds).groupby("subject").sum() / seconds.groupby("subject").sum()
            by_people = len(people) >= _FEWEST_PEOPLE
            pairs = people if by_people else pairs
            if len(pairs):
                found.append(
                    Difference(
                        model=str(name),
                        measure=measure,
                        first=float(pairs["first"].mean()),
                        other=float(pairs["other"].mean()),
                        ci95=confidence_interval(pairs["other"] - pairs["first"]),
                        pairs=len(pairs),
                        unit="people" if by_people else "trials",
                    )
                )
    return found
