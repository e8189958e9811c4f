"""report.html of `locomode sync`, drawn from sync.json and from curves that the alignment supplies."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, TypedDict

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from locomode.reports.colours import COLOURS
from locomode.reports.html import write_page
from locomode.reports.page import figure_style

_PEAK_COLOUR = COLOURS[3]

Curve = tuple[NDArray[np.float64], NDArray[np.float64]]  # x and y
Band = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]  # x, and the least and greatest y


class DeviceEntry(TypedDict):
    """How one file was read."""

    file: str
    name: str
    sensor: str
    rate_hz: float
    notes: list[str]


class AlignedEntry(DeviceEntry):
    """A device's clock against the reference's. With a `doubt` there is no offset or drift."""

    offset_s: float | None
    drift_ppm: float | None
    drift_error_ppm: float | None
    confidence: float
    doubt: str | None
    markers: list[dict[str, float]]


class SyncSummary(TypedDict):
    """The contents of sync.json. docs/sync.md explains the keys."""

    format: int
    aligned: str | None
    reference: DeviceEntry
    devices: list[AlignedEntry]


class MarkerCurves(NamedTuple):
    """One matched marker. Lags are seconds from the match, and times are seconds from the marker."""

    offset_s: float
    r: float
    everywhere: Curve  # the highest r around each lag that was searched
    nearby: Curve  # r at each lag near the match
    signals: tuple[Curve, Curve]  # the reference's acceleration magnitude, and the device's


class DeviceCurves(NamedTuple):
    """What is drawn of one device beside the reference."""

    bands: tuple[Band, Band]  # the reference's whole acceleration magnitude, and the device's
    marker_times: list[float]  # none if the device was not aligned
    markers: list[MarkerCurves]


def write_report(path: Path, summary: SyncSummary, curves: Sequence[DeviceCurves], origin: float, advice: str) -> None:
    """Write the page. `origin` is the time of the reference's first sample."""
    sections = []
    for device, own in zip(summary["devices"], curves, strict=True):
        names = summary["reference"]["name"], device["name"]
        sections.append((device, _overview(own, names), [_marker(each, names) for each in own.markers]))
    write_page(path, "sync.html", summary=summary, sections=sections, origin=origin, advice=advice)


@figure_style()
def _overview(curves: DeviceCurves, names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(10, 2.8))
    for axes, band, name, colour in zip(figure.subplots(2, sharex=True), curves.bands, names, COLOURS, strict=False):
        axes.fill_between(*band, color=colour, linewidth=0.6)
        axes.set_title(name, loc="left")
        axes.set_ylabel("m/s²")
        for time in curves.marker_times:
            axes.axvline(time, color=_PEAK_COLOUR, linewidth=0.8, linestyle=":")
    axes.set_xlabel(f"seconds from {'the reference' if curves.marker_times else 'each file'}'s first sample")
    return figure


@figure_style()
def _marker(curves: MarkerCurves, names: Sequence[str]) -> Figure:
    figure = Figure(figsize=(10, 2.1))
    figure.set_layout_engine("none")  # a fixed layout draws several times faster
    whole, near, overlay = figure.subplots(
        1, 3, gridspec_kw={"left": 0.06, "right": 0.99, "bottom": 0.21, "wspace": 0.24}
    )
    whole.plot(*curves.everywhere, linewidth=0.7)
    whole.set(title="Highest r at every lag searched", ylabel="r")
    near.plot(*curves.nearby, linewidth=0.9)
    near.set(title="r near the peak", ylabel="r")
    for axes in (whole, near):
        axes.plot(0, curves.r, "o", color=_PEAK_COLOUR, markersize=4)
        axes.set(xlabel=f"lag minus {curves.offset_s:,.3f} s", ylim=(None, 1.05))
        axes.locator_params(nbins=5)
    for signal in curves.signals:
        overlay.plot(*signal, linewidth=0.9)
    overlay.set(title="Acceleration magnitudes at that lag", xlabel="seconds from the marker", ylabel="m/s²")
    overlay.legend(overlay.lines, [name[-16:] for name in names], fontsize=7, handlelength=1)
    return figure
