"""Defines `Recording`, which every reader returns, and the names of the modes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from locomode_deploy.errors import LocomodeError

MODES = ("stand", "walk", "ramp_ascent", "ramp_descent", "stair_ascent", "stair_descent")
TRANSITION = "->"
NO_MODES = "unknown"  # the one mode of a model that has learnt only estimates
LABELLED_BY, MODEL = "labelled_by", "model"  # a column, and its cell beside a label that nobody has accepted

LARGEST_EXACT_FLOAT = 2**53  # from here on, a float64 skips whole numbers


class ReadWarning(NamedTuple):
    """Something that a reader lost or assumed, and that the user should know."""

    problem: str  # a fixed word, listed in docs/check.md
    detail: str
    serious: bool = True


@dataclass(frozen=True, eq=False)
class Recording:
    """A recording holds one trial in memory: a time, each channel's value and a label for every row.

    It takes lists, arrays of any float type, and the columns of a DataFrame, and holds them as below.
    `len(recording)` is the number of rows.

    Attributes:
        subject: The person who was recorded.
        trial: The trial's name, unique among that subject's.
        time: `[rows]`, float64 seconds, all finite. They are as recorded, so they may jitter, repeat and have gaps.
        channels: The name of each column of `values`: `<sensor>_angle` or `<sensor>_<acc|gyro|mag>_<x|y|z>`.
        values: `[rows, channels]`, float32, NaN where a value is missing. Angles are in rad, `acc` in m/s² with
            gravity, `gyro` in rad/s and `mag` in tesla.
        labels: `[rows]` of `str`: a mode, `from->to` during a transition, or "" where there is no label.
        warnings: What its reader lost or assumed, each with a `problem` and a `detail`. `locomode check` lists them.
        estimates: Further columns of numbers by name, each `[rows]` with NaN where it is empty. They are the true
            values of continuous estimates, such as `phase_l` or `slope`, or anything else that is to be kept. The
            readers give those that are asked for. They are never rounded: a reader gives float32 only if that keeps
            every digit, else float64, and integers for whole numbers that are too large for that, such as ns stamps.
        suggested: `[rows]` of `bool`, true where the label is a model's and nobody has accepted it; or None.
        source: The name of its data set, where several are joined in one run.

    Examples:
        >>> import numpy as np
        >>> recording = Recording(
        ...     subject="S01",
        ...     trial="walk_1",
        ...     time=np.arange(400) / 200,
        ...     channels=("hip_l_angle", "hip_r_angle"),
        ...     values=np.zeros((400, 2), np.float32),
        ...     labels=np.full(400, "stand", dtype=object),
        ... )
        >>> len(recording), recording.select(["hip_r_angle"]).shape
        (400, (400, 1))
    """

    subject: str
    trial: str
    time: NDArray[np.float64]
    channels: tuple[str, ...]
    values: NDArray[np.float32]
    labels: NDArray[np.object_]
    warnings: tuple[ReadWarning, ...] = ()
    estimates: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    suggested: NDArray[np.bool_] | None = None
    source: str = ""

    def __post_init__(self) -> None:
        channels, values = tuple(map(str, self.channels)), self.values
        if isinstance(values, pd.DataFrame) and set(channels) <= set(values.columns):
            values = values[list(channels)]
        try:
            time = np.asarray(self.time, np.float64)
            with np.errstate(over="ignore"):
                values = np.asarray(values, np.float32)
            estimates = {str(name): _as_numbers(own) for name, own in self.estimates.items()}
        except (TypeError, ValueError) as error:
            raise LocomodeError(f"the time and values of {self.trial} must be numbers ({error})") from error
        if np.asarray(self.time).dtype.kind in "mM":
            raise LocomodeError(
                f"the time of {self.trial} must be seconds; read_recording takes a DataFrame with dates"
            )
        labels = np.asarray(self.labels, dtype=object)
        values = values[:, None] if values.ndim == 1 and len(channels) == 1 else values
        if time.ndim != 1 or values.shape != (len(time), len(channels)) or labels.shape != time.shape:
            raise LocomodeError(
                f"{self.trial} has times {list(time.shape)}, values {list(values.shape)} and labels "
                f"{list(labels.shape)}; they must be [rows], [rows, {len(channels)} channels] and [rows]"
            )
        if len(labels) and pd.api.types.infer_dtype(labels, skipna=False) != "string":
            labels = np.array(["" if pd.isna(label) else str(label) for label in labels], dtype=object)
        suggested = None if self.suggested is None else np.asarray(self.suggested, bool)
        for name, column in (estimates | {"suggested": time if suggested is None else suggested}).items():
            if column.shape != time.shape:
                raise LocomodeError(f"{self.trial} has {len(time)} rows, but its {name} is {list(column.shape)}")
        held = {"time": time, "channels": channels, "values": values, "labels": labels}
        for name, value in (held | {"estimates": estimates, "suggested": suggested}).items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.time)

    def select(self, channels: Sequence[str]) -> NDArray[np.float32]:
        """Return a copy of the named channels' values.

        Args:
            channels: Their names, in the order wanted.

        Returns:
            `[rows, len(channels)]`, float32, in SI units.

        Raises:
            LocomodeError: The recording lacks one of them.
        """
        missing = [name for name in channels if name not in self.channels]
        if missing:
            raise LocomodeError(
                f"{self.trial} lacks {', '.join(missing)}; it has {', '.join(self.channels)}. "
                "Map its columns with data.columns."
            )
        return self.values[:, [self.channels.index(name) for name in channels]]


def _as_numbers(column: ArrayLike) -> NDArray[Any]:
    """Return a column as an array of numbers, without rounding any."""
    array = np.asarray(column)
    if array.dtype.kind in "fiu":
        return array
    floats = array.astype(np.float64)
    if array.dtype == object and (abs(floats) >= LARGEST_EXACT_FLOAT).any():
        return np.where(np.isnan(floats), np.nan, array)
    return floats


def is_steady(label: str) -> bool:
    """Return whether a label is a mode, and neither a transition nor empty."""
    return bool(label) and TRANSITION not in label


def in_mode_order(names: Sequence[str] | set[str]) -> list[str]:
    """Sort modes: the six usual ones in their usual order, then users' own names alphabetically."""
    return [mode for mode in MODES if mode in names] + sorted(set(names) - set(MODES))
