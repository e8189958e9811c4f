"""True and decided mode over time."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from locomode.data.recording import is_steady
from locomode.reports.colours import mode_colours
from locomode.reports.page import figure_style

_TRANSITION = "#3a3f44"

Spans = Sequence[Sequence[Any]]  # start, end, label


@figure_style()
def timelines(trials: Sequence[tuple[str, Spans, Spans]], modes: Sequence[str], spare_rows: int = 0) -> Figure:
    """One strip for each (title, true spans, decided spans), above any empty axes that are asked for."""
    colours = mode_colours(modes)
    figure = Figure(figsize=(10, 0.9 + 0.85 * len(trials) + 1.3 * spare_rows))
    for axes, (title, true, decided) in zip(
        figure.subplots(len(trials) + spare_rows, squeeze=False)[:, 0], trials, strict=False
    ):
        _strip(axes, true, 1, colours)
        _strip(axes, decided, 0, colours)
        axes.set_yticks([0.45, 1.45], ["decided", "true"])
        axes.set_xlim(0, true[-1][1])
        axes.set_title(title, loc="left")
        axes.spines["left"].set_visible(False)
    figure.axes[-1].set_xlabel("seconds")
    handles = [Patch(color=colour) for colour in (*colours.values(), _TRANSITION)]
    figure.legend(handles, [*colours, "transition"], loc="outside lower center", ncols=7)
    return figure


def _strip(axes: Axes, spans: Spans, level: int, colours: dict[str, str]) -> None:
    labelled = [span for span in spans if span[2]]
    axes.broken_barh(
        [(start, end - start) for start, end, _ in labelled],
        (level, 0.9),
        facecolors=[colours.get(label, "#fff") if is_steady(label) else _TRANSITION for *_, label in labelled],
    )
