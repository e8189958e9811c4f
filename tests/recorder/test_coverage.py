import numpy as np
import pytest

from locomode.data import read_recording
from locomode.recorder.coverage import measure, shortfalls
from locomode.replay import repeated

TIMES = np.arange(0.03, 12.97, 0.01)


@pytest.mark.parametrize(
    ("kept", "words"),
    [
        (TIMES > 0, None),
        (TIMES < 3, "data for 23% of the trial, none from 3.0 to 13.0 s"),
        ((TIMES < 2) | (TIMES > 9), "data for 46% of the trial, none from 2.0 to 9.0 s"),
        (TIMES > 1, "data for 92% of the trial, none from 0.0 to 1.0 s"),
        ((TIMES % 1 < 0.395) | (TIMES % 1 > 0.595), "data for 80% of the trial, in many short gaps"),
        (TIMES < 0, "data for 0% of the trial, none from 0.0 to 13.0 s"),
    ],
)
def test_what_a_sensor_lacks_is_put_in_words(kept, words):
    coverage = {"hip_l": measure(TIMES[kept], 13), "hip_r": measure(TIMES[kept], 13), "slow": measure(TIMES[::100], 13)}
    assert shortfalls(coverage) == ([f"hip_l, hip_r: {words}"] if words else [])


def test_a_looped_replay_leaves_no_seam_in_the_clock(csv_root):
    walk = read_recording(csv_root / "SIM01" / "walk_1.csv")
    looped = repeated(walk)
    assert np.ptp(looped.time) > 3500 and np.diff(looped.time).min() > 0
    assert np.diff(looped.time).max() <= np.diff(walk.time).max() + 1e-9
    assert np.array_equal(looped.values[-len(walk) :], walk.values, equal_nan=True)
