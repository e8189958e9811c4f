"""Comparing what locomode gives now with what the release gave."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

GOLDEN = Path(__file__).with_name("golden")
TOLERANCE = 1e-4  # float32 sums differ between processors by about a hundredth of this
CORRECTED = {"median_delay_ms", "missed_changes"}  # the release counted changes that the output had not followed


def read_json(path):
    return json.loads(Path(path).read_text())


def assert_kept(released, now, varying=(), where="", same_values=True):
    """Every released key is still there, with the same type and value. New keys are allowed.

    Under a key named in `varying` only keys and types are compared; a list may have any length there, and a number
    that could not be measured may be null.
    """
    if isinstance(released, dict):
        assert isinstance(now, dict), f"{where} is no longer a mapping"
        for key, value in released.items():
            assert key in now, f"{where}/{key} is gone"
            assert_kept(value, now[key], varying, f"{where}/{key}", same_values and key not in {*varying, *CORRECTED})
    elif isinstance(released, list):
        assert isinstance(now, list), f"{where} is no longer a list"
        assert not same_values or len(now) == len(released), f"{where} had {len(released)} items, and has {len(now)}"
        for index, (before, after) in enumerate(zip(released, now, strict=False)):
            assert_kept(before, after, varying, f"{where}/{index}", same_values)
    elif same_values or None not in (released, now):
        is_real = type(released) is float
        assert type(now) in ((float, int) if is_real else (type(released),)), f"{where} was {released!r}, is {now!r}"
        if "/ci95" in where and is_real and (released < 0 == now or released > 1 == now):
            return  # the release's intervals ran past what a share can be
        expected = pytest.approx(released, rel=1e-6, abs=TOLERANCE) if is_real else released
        assert not same_values or now == expected, f"{where} was {released!r}, is {now!r}"


def assert_columns_kept(released, now):
    """Every column of a released table is still there, with the same type and values. New columns are allowed."""
    released, now = (each if isinstance(each, pd.DataFrame) else pd.read_csv(each) for each in (released, now))
    assert [name for name in now if name in released] == list(released)
    kept = [name for name in released if name not in CORRECTED]
    pd.testing.assert_frame_equal(now[kept], released[kept], rtol=0, atol=TOLERANCE)


def as_table(decisions, modes):
    """Decisions in the columns of `predict --status`."""
    rows = [
        [time, mode or np.nan, *(probabilities if mode else [np.nan] * len(modes)), float(confidence), status]
        for time, mode, confidence, status, probabilities in decisions
    ]
    return pd.DataFrame(rows, columns=["time", "mode", *(f"p_{mode}" for mode in modes), "confidence", "status"])
