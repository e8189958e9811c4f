"""Merges the recordings of several aligned devices into one, on the reference's rows."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode.data import Recording
from locomode.data.importing.samples.interpolation import interpolate, interpolate_estimate, rising
from locomode.data.names import map_labels
from locomode.sync.align import ClockFit
from locomode.sync.device import Device
from locomode_deploy.errors import LocomodeError


def merge(
    reference: Device, others: Sequence[tuple[Device, ClockFit]], marker_labels: Collection[str] = ()
) -> Recording:
    """Return one recording of the time that all devices share.

    Its labels come from the first device that has any besides `marker_labels`.
    """
    base = reference.recording
    times = [clock.to_reference(device.recording.time) for device, clock in others]
    rows = (base.time >= max(time[0] for time in times)) & (base.time <= min(time[-1] for time in times))
    if rows.sum() < 2:
        names = ", ".join(str(device.path) for device, _ in others)
        raise LocomodeError(f"{names} have no overlap in time once aligned; sync each with the reference on its own")
    grid = base.time[rows]

    def without_markers(labels: NDArray[np.object_]) -> NDArray[np.object_]:
        return map_labels(labels, lambda label: "" if label in marker_labels else label)

    channels, columns, labels = list(base.channels), list(base.values[rows].T), without_markers(base.labels[rows])
    estimates: dict[str, Any] = {name: values[rows] for name, values in base.estimates.items()}
    suggested = None if base.suggested is None else base.suggested[rows]
    for (device, _), time in zip(others, times, strict=True):
        channels += _distinct_channels(device, set(channels))
        keep = rising(time)
        columns += [interpolate(grid, time[keep], column[keep]) for column in device.recording.values.T]
        for name, values in device.recording.estimates.items():
            values = values.astype(np.float64)
            estimates.setdefault(name, interpolate_estimate(grid, time[keep], values[keep], name))
        if not labels.any():
            latest = np.searchsorted(time[keep], grid, side="right") - 1
            labels = without_markers(device.recording.labels[keep][latest])
            suggested = None if device.recording.suggested is None else device.recording.suggested[keep][latest]
    joined = np.stack(columns, 1, dtype=np.float32)
    return Recording("", "aligned", grid, tuple(channels), joined, labels, (), estimates, suggested)


def _distinct_channels(device: Device, taken: Collection[str]) -> list[str]:
    """Return a device's channel names, all prefixed with the device's name if any of them is taken."""
    channels = list(device.recording.channels)
    while any(name in taken for name in channels):
        channels = [f"{device.name}_{name}" for name in channels]
    return channels
