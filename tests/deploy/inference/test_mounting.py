"""Finding how an IMU sits, on simulated walkers, whose IMUs lie within a few degrees of the body's axes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from locomode.data import read_recording
from locomode.data.simulated import SimulatedDataset
from locomode_deploy import LocomodeError
from locomode_deploy.inference.leg_frame import MountingRules, frame_of, stride_sums
from locomode_deploy.inference.missing import ABSENT
from locomode_deploy.inference.mounting import Mounting
from locomode_deploy.inference.spec import WindowSpec

WALKER = SimulatedDataset(people=1, trials=1, seconds=200, rate_hz=50)
COURSE = WALKER.load(WALKER.trials("SIM01")[0])
TURNS = st.integers(0, 10**6).map(lambda seed: Rotation.random(random_state=seed).as_matrix())


def imu(sensor):
    return tuple(f"{sensor}_{kind}_{axis}" for kind in ("acc", "gyro") for axis in "xyz")


def longest(mode, sensor="shank_r"):
    rows = np.flatnonzero(COURSE.labels == mode)
    return COURSE.select(imu(sensor))[max(np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1), key=len)]


def turned(values, turn):
    return (values @ np.kron(np.eye(2), turn)).astype(np.float32)


def follow(values, sensor="shank_r"):
    shown, found = Mounting(WindowSpec(imu(sensor), 50, 1, 1)).push(values[:, None])
    return shown[:, 0], np.array(found)


@pytest.mark.parametrize("sensor", ["shank_r", "shank_l", "thigh_r"])
@settings(max_examples=10)
@given(turn=TURNS)
def test_any_turn_is_undone_within_a_few_strides(sensor, turn):
    walk = longest("walk", sensor)[:500]
    shown, found = follow(turned(walk, turn), sensor)
    assert not found[:100].any() and found[200:].all()
    np.testing.assert_allclose(shown[200:], follow(walk, sensor)[0][200:], atol=1e-3)
    assert np.corrcoef(shown[200:, 5], walk[200:, 5])[0, 1] > 0.98 and shown[200:, 1].mean() > 9


@settings(max_examples=10)
@given(TURNS)
def test_standing_gives_up_at_once_but_no_forward(turn):
    shown, found = follow(turned(longest("stand")[:300], turn))
    assert not found.any() and shown[:, 1].min() > 8.5


@pytest.mark.parametrize(("axis", "degrees"), [("x", 90), ("z", 60), ("y", 60), ("y", 90), ("y", 180), ("x", 180)])
def test_a_slip_is_said_and_its_new_turn_found(axis, degrees):
    walk = np.tile(longest("walk")[:500], (3, 1))
    slipped = np.r_[walk[:500], turned(walk[500:], Rotation.from_euler(axis, degrees, degrees=True).as_matrix())]
    shown, found = follow(slipped)
    assert found[200:500].all() and not found[500:700].all() and found[900:].all()
    assert abs(shown[1000:] - follow(walk)[0][1000:]).mean() < 0.25


def test_neither_stairs_nor_a_stop_is_a_slip():
    found = follow(COURSE.select(imu("thigh_r")), "thigh_r")[1]
    assert found[found.argmax() :].all() and COURSE.labels[found.argmax() - 250] != "walk"


@settings(max_examples=20)
@given(st.lists(st.integers(0, 130), max_size=8), st.integers(1, 4))
def test_the_result_is_the_same_however_the_windows_come(cuts, hop):
    windows = np.lib.stride_tricks.sliding_window_view(longest("walk")[:530], 4, 0)[::hop].swapaxes(1, 2)
    whole, parts = (Mounting(WindowSpec(imu("shank_r"), 50, 4, hop)) for _ in range(2))
    shown, found = zip(*map(parts.push, np.split(windows, sorted(cuts))), strict=True)
    expected, expected_found = whole.push(windows)
    np.testing.assert_allclose(np.concatenate(shown), expected, atol=1e-5)
    assert [each for own in found for each in own] == expected_found


def test_an_absent_imu_stays_absent_and_keeps_its_turn():
    walk = longest("walk")[:500].copy()
    walk[300:400] = ABSENT
    shown, found = follow(walk)
    assert (shown[300:400] == ABSENT).all() and found[200:].all() and abs(shown[400:]).max() < 100


@pytest.mark.parametrize("channels", [imu("shank_r")[:5], imu("shank_r")[:3], (*imu("shank_r"), "shank_r_mag_x")])
def test_an_imu_that_lacks_an_axis_is_refused(channels):
    with pytest.raises(LocomodeError, match="all three axes of shank_r"):
        Mounting(WindowSpec(channels, 50, 1, 1))


def test_a_real_walkers_shanks_and_feet_agree_on_which_way_is_right(shared_data):
    """A shank and its foot turn together, and fastest when they swing forward."""
    walk, rights = read_recording(min((shared_data / "stroke" / "PP04").iterdir())), {}
    for sensor in ("shank_r", "foot_r", "shank_l", "foot_l"):
        rules, values = MountingRules.of(WindowSpec(imu(sensor), 100, 1, 1)), walk.select(imu(sensor))
        frame = frame_of(stride_sums(values, rules.imus[0], rules).tolist(), rules.imus[0], rules)
        assert frame.sure
        rights[sensor] = values[:, 3:] @ frame.right
    for side in "lr":
        swing = rights[f"shank_{side}"]
        assert np.corrcoef(swing, rights[f"foot_{side}"])[0, 1] > 0.7 and swing.max() > -1.3 * swing.min()
