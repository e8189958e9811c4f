"""What a BLE node that sends features would make of a recording."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.features import AVERAGE_POINTS, FEATURE_NAMES, moving_average, window_features
from locomode_deploy.wire import ble_messages as ble
from locomode_deploy.wire.positions import si_per_count, to_counts

HOP = 50
SPAN = 100 + AVERAGE_POINTS - 1  # the samples behind a window of 100 averages


def read_scales(path: str, count: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mean and SD of each feature, both as [6, count], from a JSON file. An SD of 0 becomes 1, as on the node."""
    try:
        stored = json.loads(Path(path).read_bytes())
        mean, sd = (np.array(stored[key], float).reshape(len(ble.AXES), count) for key in ("mean", "sd"))
        if not np.isfinite([mean, sd]).all() or (sd < 0).any():
            raise ValueError("not scales")
    except OSError as error:
        raise LocomodeError(f"cannot read scales={path}: {error.strerror}; check the path") from error
    except (ValueError, KeyError, TypeError) as error:
        raise LocomodeError(
            f'{path} must hold {{"mean": [...], "sd": [...]}}, each with {len(ble.AXES) * count} numbers: '
            f"{count} features for each channel in turn"
        ) from error
    return mean, np.where(sd > 0, sd, 1)


def computed(values: NDArray[np.float32], count: int) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """For each window of [samples, 6]: the row of its last sample, and its features as [6, count].

    No bias is taken off, since few recordings begin with the 5 s at rest that a node waits for.
    """
    scale = si_per_count()[:6]
    for last in range(SPAN - 1, len(values), HOP):
        measured = to_counts(values[last + 1 - SPAN : last + 1], scale) * scale.astype(float)
        yield last, window_features(moving_average(measured), FEATURE_NAMES[:count])
