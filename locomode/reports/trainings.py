"""Single trainings: the learning curve of one, and the report that compares several."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from locomode.reports.html import write_page
from locomode.reports.page import figure_style
from locomode.reports.scales import VALIDATION, error_scales


@figure_style()
def learning_curve(points: Sequence[Mapping[str, float]], simulated: bool) -> Figure:
    """The losses and, if there was validation, its accuracy. They go by epoch, or by step if there is only one."""
    along = "epoch" if len({point["epoch"] for point in points}) == len(points) else "step"
    validated = [point for point in points if "val_loss" in point]
    figure = Figure(figsize=(10 if validated else 6, 3.2))
    panels = figure.subplots(1, 1 + bool(validated), squeeze=False)[0]
    panels[0].plot([each[along] for each in points], [each["train_loss"] for each in points], ".-", label="training")
    if validated:
        at = [each[along] for each in validated]
        panels[0].plot(at, [each["val_loss"] for each in validated], ".-", label="validation")
        panels[1].plot(at, [100 * each["val_accuracy"] for each in validated], ".-", color="C1")
        panels[1].set_ylabel("validation accuracy (%)")
    panels[0].set(ylabel="loss", ylim=(0, None), title="simulated data" if simulated else "")
    panels[0].legend()
    for axes in panels:
        axes.set_xlabel(along)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(alpha=0.3)
    return figure


def write_trainings(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write the page of a `train --multirun`, from each job's row of results.csv."""
    scored = [row for row in rows if row["accuracy"] is not None]
    validated = all(row.get(f"{VALIDATION}accuracy") is not None for row in scored)
    best = max(scored, key=lambda row: row[f"{VALIDATION}accuracy" if validated else "accuracy"], default=None)
    errors = error_scales({key: None for row in rows for key in row})
    write_page(path, "trainings.html", rows=rows, scored=scored, best=best, errors=errors, validated=validated)
