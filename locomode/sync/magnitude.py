"""The size of a sensor's acceleration, which is the same however the sensor is turned."""

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import butter, sosfiltfilt

from locomode.data import Recording
from locomode.data.importing.samples.interpolation import rising
from locomode.data.units import typical_step
from locomode.sync.correlation import Array
from locomode_deploy.channels import parse_channel
from locomode_deploy.errors import LocomodeError

MAX_HOURS = 48
_SHORTEST_S = 1.0
_SLOWEST_HZ = 5.0
_MOST_OVERSAMPLING = 20


class Magnitude(NamedTuple):
    """An accelerometer's magnitude in m/s², at its own sample times."""

    time: Array  # rising
    values: Array
    rate_hz: float


class Trace(NamedTuple):
    """A magnitude on an even grid."""

    start: float  # on the device's clock
    rate_hz: float
    values: Array

    @property
    def end(self) -> float:
        return self.start + (len(self.values) - 1) / self.rate_hz

    def nearest(self, time: float) -> int:
        """The index of the nearest sample that exists."""
        return round(min(max((time - self.start) * self.rate_hz, 0), len(self.values) - 1))

    def between(self, start: float, end: float) -> "Trace":
        first = self.nearest(start)
        return Trace(self.start + first / self.rate_hz, self.rate_hz, self.values[first : self.nearest(end) + 1])

    def times(self) -> Array:
        return self.start + np.arange(len(self.values)) / self.rate_hz


def accelerometers(recording: Recording) -> dict[str, list[str]]:
    """The channels of each sensor that measures acceleration."""
    found: dict[str, list[str]] = {}
    for name in recording.channels:
        if (channel := parse_channel(name)) and channel.kind == "acc":
            found.setdefault(channel.sensor, []).append(name)
    return found


def magnitude(recording: Recording, sensor: str, name: str) -> Magnitude:
    """A sensor's acceleration magnitude. Refuses one too short, long or slow to align; `name` is for the message."""
    axes = recording.select(accelerometers(recording)[sensor])
    size = np.sqrt(np.einsum("ij,ij->i", axes, axes, dtype=np.float64))
    time, size = recording.time[np.isfinite(size)], size[np.isfinite(size)]
    keep = rising(time)
    time, size = time[keep], size[keep]
    span = float(np.ptp(time)) if len(time) else 0.0
    if span < _SHORTEST_S:
        raise LocomodeError(f"{name} has under {_SHORTEST_S:g} s of acceleration from {sensor}; record for longer")
    if span > MAX_HOURS * 3600:
        raise LocomodeError(f"{name} spans {span / 3600:,.0f} hours, over {MAX_HOURS}; split it, or mend its times")
    rate_hz = 1 / (typical_step(time) or span)
    if rate_hz < _SLOWEST_HZ:
        raise LocomodeError(f"{name} is sampled at {rate_hz:.2g} Hz, too slowly to show a marker; check its time unit")
    return Magnitude(time, size, rate_hz)


def on_grid(source: Magnitude, rate_hz: float, band_hz: float | None = None) -> Trace:
    """Resample, keeping only what lies under `band_hz`. The filter runs both ways, so it delays nothing."""
    factor = min(math.ceil(source.rate_hz / rate_hz - 0.01), _MOST_OVERSAMPLING) if band_hz else 1
    start = float(source.time[0])
    steps = np.arange(int((source.time[-1] - start) * rate_hz * factor + 1e-6) + 1)
    values = np.interp(steps / (rate_hz * factor), source.time - start, source.values)
    if band_hz:
        centre = np.median(values)  # so that a constant stays exactly constant
        values = centre + sosfiltfilt(butter(4, band_hz, fs=rate_hz * factor, output="sos"), values - centre)
    return Trace(start, rate_hz, np.ascontiguousarray(values[::factor]))
