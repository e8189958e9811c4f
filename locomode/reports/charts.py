"""The charts of an evaluation report, drawn from the entries of summary.json."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from locomode.reports.page import figure_style
from locomode.reports.scales import Scale
from locomode.reports.summary_format import Entry, Measures, measured

MOST_SENSOR_SETS = 16
_MOST_NAMED = 12


def _grouped_bars(axes: Axes, labels: list[str], series: dict[str, dict[str, tuple[float, float]]]) -> None:
    width = 0.8 / len(series)
    for index, (name, bars) in enumerate(series.items()):
        at = [labels.index(label) - 0.4 + (index + 0.5) * width for label in bars]
        heights, errors = np.reshape(list(bars.values()), (-1, 2)).T
        axes.bar(at, heights, width, yerr=errors, label=name, error_kw={"lw": 0.8, "capsize": 2})
    axes.set_xticks(range(len(labels)), [textwrap.fill(label.replace("+", " +"), 11) for label in labels])
    axes.grid(axis="y", alpha=0.3)


@figure_style()
def study_bars(entries: list[Entry], title: str, scale: Scale) -> Figure:
    """A bar chart of a study's scores by sensor set. Models are the bars, or the panels if something else varies
    too.
    """
    levels = [each["studies"][title] for each in entries]
    best_first = [
        level["sensors"] for _, level in sorted(zip(entries, levels, strict=True), key=lambda p: -scale.merit(p[0]))
    ]
    shown = list(dict.fromkeys(best_first))[:MOST_SENSOR_SETS]
    labels = [label for label in dict.fromkeys(level["sensors"] for level in levels) if label in shown]
    variants = [", ".join(v for key, v in level.items() if v and key not in ("sensors", "model")) for level in levels]
    varied = len(set(variants)) > 1
    panels: dict[str, dict[str, dict[str, tuple[float, float]]]] = {}
    for entry, level, variant in zip(entries, levels, variants, strict=True):
        panel, series = (level["model"], variant) if varied else ("", level["model"])
        bars = panels.setdefault(panel, {name: {} for name in variants} if varied else {}).setdefault(series, {})
        if level["sensors"] in labels:
            bars[level["sensors"]] = (
                scale.shown(entry["mean"].get(scale.key) or 0),
                scale.shown(entry["sd"].get(scale.key) or 0),
            )
    figure = Figure(figsize=(10, 0.9 + 2.3 * len(panels)))
    rows = figure.subplots(len(panels), squeeze=False, sharey=True)[:, 0]
    for axes, (panel, by_series) in zip(rows, panels.items(), strict=True):
        _grouped_bars(axes, labels, by_series)
        axes.set_title(panel, loc="left")
        axes.set_ylabel(scale.label)
    lowest = min(mean - sd for panel in panels.values() for bars in panel.values() for mean, sd in bars.values())
    axes.set_ylim((max(0, 5 * np.floor((lowest - 1) / 5)), 100) if scale.sign > 0 else (0, axes.get_ylim()[1]))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper right", ncols=4)
    return figure


@figure_style()
def subject_bars(entry: Entry) -> Figure:
    """A bar chart of each subject's accuracy, balanced accuracy and baseline."""
    figure = Figure(figsize=(10, 2.8))
    names = {"accuracy": "accuracy", "balanced_accuracy": "balanced accuracy", "majority_accuracy": "majority baseline"}
    series = {
        name: {subject: (Scale.of(key).shown(own.get(key)), 0.0) for subject, own in entry["subjects"].items()}
        | {"mean, SD": (100 * measured(entry["mean"], key), 100 * (entry["sd"][key] or 0))}
        for key, name in names.items()
    }
    axes = figure.subplots()
    _grouped_bars(axes, list(series["accuracy"]), series)
    axes.set(ylim=(0, 100), ylabel="accuracy (%)")
    figure.legend(loc="outside upper right", ncols=3)
    return figure


def draw_confusion(axes: Axes, matrix: ArrayLike, modes: list[str], title: str) -> None:
    """Draw counts or shares, with a row for each true mode, as percentages of their rows."""
    counts = np.array(matrix, float)
    shares = 100 * counts / counts.sum(axis=1, keepdims=True).clip(1e-9)
    axes.pcolormesh(range(len(modes)), range(len(modes)), shares, cmap="Blues", vmin=0, vmax=100)
    for (row, column), share in np.ndenumerate(shares) if len(modes) <= 12 else ():
        axes.text(
            column, row, f"{share:.1f}", ha="center", va="center", color="white" if share > 55 else "black", size=8
        )
    axes.invert_yaxis()
    axes.set_xticks(range(len(modes)), modes, rotation=30, ha="right")
    axes.set_yticks(range(len(modes)), modes)
    axes.set(title=title, xlabel="decided (% of the true mode)", ylabel="true")


@figure_style()
def confusions(entry: Entry) -> Figure:
    """Two confusion matrices: of all rounds, and the mean of each subject's best."""
    figure = Figure(figsize=(10, 4.3))
    left, right = figure.subplots(1, 2)
    draw_confusion(left, entry["confusion"], entry["modes"], "All rounds")
    draw_confusion(
        right, entry["mean_best_confusion"], entry["modes"], "Mean of each subject's best round (optimistic)"
    )
    return figure


@figure_style()
def costs(entries: list[Entry], scale: Scale) -> Figure:
    """The score against sensor count and, where it was measured, against latency. The points that matter are named."""
    panels: dict[str, list[float]] = {"sensors": [len(each["sensors"]) for each in entries]}
    if all(each["latency_us"] for each in entries):
        panels["inference at the real pace (µs)"] = [us["paced"] for each in entries if (us := each["latency_us"])]
    heights = np.array([scale.shown(each["compared_score"]) for each in entries])
    models = np.array([each["model"] for each in entries])
    figure = Figure(figsize=(10, 3.2 * len(panels)))
    for axes, (label, places) in zip(figure.subplots(len(panels), squeeze=False)[:, 0], panels.items(), strict=True):
        cost = np.array(places)
        for model in dict.fromkeys(models):
            axes.scatter(cost[models == model], heights[models == model], s=18, alpha=0.7, label=model)
        named = [
            at
            for at in range(len(entries))
            if not ((cost <= cost[at]) & (scale.sign * (heights - heights[at]) > 0)).any()
        ]
        named = list(range(len(entries))) if len(entries) <= _MOST_NAMED else named[-_MOST_NAMED:]
        name_points(axes, [(cost[at], heights[at], entries[at]["name"]) for at in named])
        axes.set(xlabel=label, ylabel=scale.label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    title = None if len(entries) <= _MOST_NAMED else "Numbered: each that beats all cheaper ones"
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper left", ncols=6, title=title, alignment="left")
    return figure


def name_points(axes: Axes, points: Sequence[tuple[float, float, str]]) -> None:
    """Number each point, and list the names to the right of the axes. A line to each would read as a trend."""
    ordered = sorted(points, key=lambda point: -point[1])
    for at, (x, y, name) in enumerate(ordered):
        # Points of one cost lie close above each other, so their numbers take turns among four places.
        turn = sum(np.isclose(x, other[0], rtol=0.02) for other in ordered[:at]) % 4
        offset = (7, -7, 19, -19)[turn]
        axes.annotate(str(at + 1), (x, y), (offset, 0), textcoords="offset points", ha="center", va="center", size=8)
        short = textwrap.shorten(name.replace("+", " + "), 70, placeholder=" …").replace(" + ", "+")
        place = 1.03, 1 - (at + 0.5) / max(len(ordered), 10)
        axes.annotate(f"{at + 1}  {short}", place, xycoords="axes fraction", va="center", size=8)
    axes.margins(x=0.08)


@figure_style()
def trade_off(entry: Entry) -> Figure:
    """False switches against delay, along the filter's steadiness."""
    figure = Figure(figsize=(7, 3.4))
    axes = figure.subplots()
    points = [each for each in entry["trade_off"] if each["median_delay_ms"] is not None]
    places = [(measured(each, "median_delay_ms"), measured(each, "false_switches_per_min")) for each in points]
    axes.plot(*np.reshape(places, (-1, 2)).T, "o-", ms=4, label="by steadiness (first round)")
    for point, place in zip(points, places, strict=True):
        axes.annotate(f"{point['steadiness']:g}", place, xytext=(4, 4), textcoords="offset points", size=8)
    if entry["mean"]["median_delay_ms"] is not None:
        scored = entry["mean"]["median_delay_ms"], measured(entry["mean"], "false_switches_per_min")
        axes.plot(*scored, "*", ms=12, label="as scored")
    axes.set_ylim(bottom=0)
    axes.set(xlabel="median delay (ms)", ylabel="false switches a minute")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure


@figure_style()
def personalisation(entry: Entry, scale: Scale) -> Figure:
    """Each new wearer's score against the minutes of their data that the model was adapted on."""
    panels = {"With their labels": entry["personalisation"], "Without labels (self_label)": entry["self_labelled"]}
    label = "minutes of the new wearer's data"
    return _subject_curves([(title, "minutes", label, own) for title, own in panels.items() if own], scale)


@figure_style()
def curves(entry: Entry, scale: Scale) -> Figure:
    """Each subject's score against the people, and the minutes, that the model was trained on."""
    return _subject_curves(
        [("", kind, f"{kind} in the training data", own) for kind, own in entry["curves"].items()], scale
    )


def _subject_curves(panels: Sequence[tuple[str, str, str, dict[str, list[Measures]]]], scale: Scale) -> Figure:
    """A line for each subject and their mean, in each panel of a title, a key for x, its label and the curves."""
    figure = Figure(figsize=(10, 3.4))
    every = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, key, label, own) in zip(every, panels, strict=True):
        lines = np.array([[(point[key], scale.shown(point.get(scale.key))) for point in each] for each in own.values()])
        for subject, line in zip(own, lines, strict=True):
            axes.plot(*line[np.isfinite(line[:, 1])].T, ".-", lw=0.8, alpha=0.7, label=subject)
        mean = lines.mean(axis=0)
        axes.plot(*mean[np.isfinite(mean[:, 1])].T, "o-", color="black", lw=2, label="mean")
        axes.set(xlabel=label, ylabel=scale.label, title=title)
        axes.xaxis.set_major_locator(MaxNLocator(integer=key == "people"))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right upper", ncols=1 + len(lines) // 14)
    return figure
