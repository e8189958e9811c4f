"""report.html of `locomode markers`."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np
from matplotlib.figure import Figure

from locomode.reports.body_map import draw_body
from locomode.reports.html import write_page
from locomode.reports.page import figure_style

_SCALE_MS = 200  # the thesis's, and the same for every action so that they can be compared
_COLUMNS = 5
_BINS = 41


class LagStatistics(TypedDict):
    """The mean and the sample SD of some lags."""

    repetitions: int
    mean_ms: float
    sd_ms: float | None


class SensorLags(LagStatistics):
    """One sensor's lags behind the reference, over an action's repetitions."""

    sensor: str


class ActionLags(LagStatistics):
    """One action's lags, for each sensor and averaged over them."""

    action: str
    reference: str
    sensors: list[SensorLags]


class MarkerSummary(TypedDict):
    """The contents of markers.json."""

    format: int
    max_lag_s: float
    skipped: list[str]
    actions: list[ActionLags]


def write_report(path: Path, summary: MarkerSummary, lags: Mapping[str, Mapping[str, Sequence[float]]]) -> None:
    """Write the page. `lags` holds every lag in milliseconds, by action and then by sensor."""
    sections = [(each, _body_maps(each), _histograms(lags[each["action"]])) for each in summary["actions"]]
    write_page(path, "marker_study.html", summary=summary, sections=sections)


@figure_style()
def _body_maps(action: ActionLags) -> Figure:
    figure = Figure(figsize=(10, 3.8))
    means: dict[str, float | None] = {each["sensor"]: each["mean_ms"] for each in action["sensors"]}
    sds = {each["sensor"]: each["sd_ms"] for each in action["sensors"]}
    panels = ((means, "Mean lag", -_SCALE_MS, "RdBu_r"), (sds, "SD of the lag", 0, "YlOrRd"))
    for axes, (values, title, lowest, colours) in zip(figure.subplots(1, 2), panels, strict=True):
        dots = draw_body(axes, values, [action["reference"]], (lowest, _SCALE_MS), colours)
        figure.colorbar(dots, label="ms", shrink=0.7, extend="both" if lowest else "max")
        axes.set_title(title)
    return figure


@figure_style()
def _histograms(lags: Mapping[str, Sequence[float]]) -> Figure:
    rows = math.ceil(len(lags) / _COLUMNS)
    figure = Figure(figsize=(10, 0.4 + 1.3 * rows))
    reach = max(10.0, *(1.05 * abs(lag) for values in lags.values() for lag in values))
    for position, (sensor, values) in enumerate(lags.items(), start=1):
        axes = figure.add_subplot(rows, _COLUMNS, position)
        axes.stairs(*np.histogram(values, _BINS, (-reach, reach)), fill=True)
        axes.set_title(sensor[:24])
        axes.locator_params(nbins=3, integer=True)
    figure.supxlabel("lag (ms)", fontsize=9)
    figure.supylabel("repetitions", fontsize=9)
    return figure
