"""The plot by which a derived gait phase is checked."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from locomode.data.phase import DerivedPhase
from locomode.reports.page import figure_style

_SHOWN_S = 40.0
_MOST_STRIDES = 300


@figure_style()
def phase_plot(time: NDArray[np.float64], phases: Mapping[str, DerivedPhase]) -> Figure:
    """For each phase: its source over time with each stride's start, and the strides laid over each other."""
    figure = Figure(figsize=(12, 0.4 + 2.6 * len(phases)))
    grid = figure.subplots(len(phases), 2, squeeze=False, width_ratios=(4, 1), sharey="row")
    for (along, overlaid), (name, derived) in zip(grid, phases.items(), strict=True):
        begin = max(0.0, min(derived.strides.min(initial=time[-1]) - 2, time[-1] - _SHOWN_S))
        rows = (time >= begin) & (time <= begin + _SHOWN_S)
        along.plot(time[rows], derived.signal[rows], lw=0.9, label=derived.source)
        events = np.unique(derived.strides)
        events = events[(events >= begin) & (events <= begin + _SHOWN_S)]
        along.plot(events, np.interp(events, time, derived.signal), "o", ms=4, color="C3", label=derived.event)
        without = np.isnan(derived.phase[rows])
        band = {"transform": along.get_xaxis_transform(), "color": "#dde1e4", "lw": 0, "zorder": 0}
        along.fill_between(time[rows], 0, 1, where=without, label="no phase", **band)
        along.set(xlabel="seconds", xlim=(begin, time[rows][-1]))
        along.set_title(name, loc="left")
        along.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3)
        for start, end in derived.strides[:: 1 + len(derived.strides) // _MOST_STRIDES]:
            stride = slice(*np.searchsorted(time, [start, end]))
            overlaid.plot(derived.phase[stride], derived.signal[stride], color="C0", lw=0.6, alpha=0.4)
        overlaid.set(xlabel="phase", xlim=(0, 1), title=f"{len(derived.strides)} strides")
    return figure
