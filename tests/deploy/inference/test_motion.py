"""`moving`, on made-up signals of each kind of sensor and on real stops."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import locomode
from locomode.data import read_recording
from locomode_deploy import Recognizer
from locomode_deploy.inference.motion import MotionDetector
from locomode_deploy.inference.spec import WindowSpec

TIME = np.arange(4000) / 200
STOP_S = 10


def imu(sensor):
    return [f"{sensor}_{kind}_{axis}" for kind in ("acc", "gyro") for axis in "xyz"]


HIPS = ["hip_l_angle", "hip_r_angle"]
RIGS = {
    "hips": HIPS,
    "hips and trunk": HIPS + imu("exo"),
    "shank": imu("shank_r"),
    "shanks": imu("shank_l") + imu("shank_r"),
    "a gyroscope's axis": ["thigh_r_gyro_z"],
    "trunk": imu("pelvis"),
    "unnamed": imu("imu"),
}


def signals(channels, stride_s=1.1, sway=0.0):
    """A walker who stops at `STOP_S`, and then bows, sways and turns on the spot by `sway` rad."""
    walking, turns, slow = TIME < STOP_S, 2 * np.pi * TIME / stride_s, 2 * np.pi * 0.4 * (TIME - STOP_S)
    lean, lean_rate = sway * np.sin(slow) * ~walking, sway * 2.5 * np.cos(slow) * ~walking
    columns = []
    for name in channels:
        side, on_leg = -1 if "_l_" in name else 1, name.startswith(("shank", "thigh"))
        swing = 0.4 * side * np.sin(turns.clip(max=turns[walking][-1]))
        rate = 2.5 / stride_s * side * np.cos(turns) * walking
        landing = 4 / stride_s * np.exp(-(TIME % (stride_s / 2)) / 0.03) * walking
        share = 0.25 if on_leg else 1  # of the trunk's lean
        kinds = {
            "angle": swing + lean,
            "acc_x": 9.8 * np.sin(swing * on_leg + share * lean) + 4 / stride_s**2 * np.cos(turns) * walking,
            "acc_y": 9.8 * np.cos(swing * on_leg + share * lean)
            + 3 / stride_s**2 * np.sin(2 * turns) * walking
            + 2 * landing,
            "gyro_y": 4 * lean_rate,
            "gyro_z": rate * on_leg + share * lean_rate,
        }
        columns.append(next((values for kind, values in kinds.items() if name.endswith(kind)), 0 * TIME))
    return np.column_stack(columns) + np.random.default_rng(0).normal(0, 0.004, (len(TIME), len(channels)))


def moving(channels, values, rate_hz=200, hop=5):
    """Whether the wearer moves, at each of the first samples that make whole hops."""
    windows = np.float32(values[: len(values) // hop * hop]).reshape(-1, hop, len(channels))
    return np.repeat(MotionDetector(WindowSpec(tuple(channels), rate_hz, hop, hop)).push(windows), hop)


@pytest.mark.parametrize("sway", [0, 0.1])
@pytest.mark.parametrize("rig", RIGS)
def test_a_stop_shows_within_six_tenths_of_a_second_even_with_a_swaying_trunk(rig, sway):
    found = moving(RIGS[rig], signals(RIGS[rig], sway=sway))
    assert found[TIME < STOP_S].all() and not found[TIME > STOP_S + 0.65].any()


@pytest.mark.parametrize("rig", RIGS)
def test_slow_strides_keep_moving(rig):
    assert moving(RIGS[rig], signals(RIGS[rig], stride_s=1.8))[(TIME > 1.8) & (TIME < STOP_S)].all()


def test_one_foot_may_rest_through_a_slow_stance():
    values = signals(imu("shank_r"))
    values[400:600] = values[400] * [1, 1, 1, 0, 0, 0]
    assert moving(imu("foot_r"), values)[:2000].all() and not moving(imu("shank_r"), values)[:2000].all()


def test_a_fault_does_not_make_later_steps_look_small():
    values = signals(HIPS)
    values[400:800] *= 57.3
    assert moving(HIPS, values)[:2000].all()


def test_without_a_joint_or_an_imu_the_wearer_always_moves():
    assert moving(["force", "emg"], np.zeros((2000, 2))).all()


def test_the_trunk_stands_in_for_legs_that_are_absent():
    values = signals(channels := imu("shank_r") + imu("pelvis"))
    values[500:, :6] = 1e9
    found = moving(channels, values)
    assert found[TIME < STOP_S].all() and not found[TIME > STOP_S + 0.65].any()


@settings(max_examples=20)
@given(st.lists(st.integers(0, 200), max_size=30), st.sampled_from([1, 3, 5, 20, 50]), st.sampled_from(list(RIGS)))
def test_the_answers_do_not_depend_on_how_windows_are_pushed(cuts, hop, rig):
    values = np.float32(signals(RIGS[rig])[1800:2400])
    motion, in_parts = MotionDetector(WindowSpec(tuple(RIGS[rig]), 200, hop, hop)), []
    for part in np.split(values.reshape(-1, hop, len(RIGS[rig])), sorted(cuts)):
        in_parts += motion.push(part)
        if len(part) % 2:
            motion.catch_up()
        for _ in range(len(in_parts) % 3):
            motion.work_a_little()
    assert in_parts == moving(RIGS[rig], values, hop=hop)[::hop].tolist() and len(set(in_parts)) == 2


@pytest.mark.parametrize("before", range(40, 44))
def test_no_sample_from_before_a_gap_is_joined_to_those_after_it(before):
    motion, windows = MotionDetector(WindowSpec(tuple(HIPS), 200, 5, 5)), np.zeros((100, 5, 2), np.float32)
    for window in windows[:before]:
        motion.push(window[None])
    motion.restart()
    assert not any(motion.push(windows + np.float32([0, 1])))


@pytest.mark.parametrize("sensor", ["shank_l", "shank_r", "pelvis"])
def test_the_slowest_real_walker_keeps_moving(shared_data, sensor):
    walk = read_recording(shared_data / "stroke/PP03/walk_2.csv.gz")
    assert moving(imu(sensor), walk.select(imu(sensor)), 100, 2).mean() > 0.99


def test_real_standing_and_stairs_are_told_apart(shared_data):
    found = {"stand": [], "stair_ascent": [], "stair_descent": []}
    for walk in map(read_recording, sorted((shared_data / "hugadb").glob("*_0[16]_*.txt"))):
        moves = moving(imu("shank_r"), walk.select(imu("shank_r")), 58.82, 1)
        for mode, own in found.items():
            own += moves[(walk.labels == mode) & (np.roll(walk.labels, 35) == mode)].tolist()
    assert np.mean(found["stand"]) < 0.05 and np.mean(found["stair_ascent"] + found["stair_descent"]) > 0.97


def test_a_model_that_never_saw_standing_is_never_ok_at_a_stop(trained, csv_root):
    run = trained("mlp", "task=no_ramps", "task.modes=[walk,stair_ascent]", "decision.learn_inputs=false")
    walk = read_recording(csv_root / "SIM01" / "walk_1.csv")
    table = locomode.predict(run, walk, status=True)
    stands = table[table["time"] > walk.time[walk.labels != "stand"][-1] + 0.6]
    assert len(stands) > 5 and stands["reasons"].str.contains("not_moving").all() and not stands["moving"].any()
    assert (table["status"][table["moving"]] == "ok").mean() > 0.8


def test_at_a_stop_the_phases_hold_and_their_rates_are_zero(estimating, csv_root):
    recognizer, walk = Recognizer(estimating / "model.onnx"), read_recording(csv_root / "SIM01" / "walk_1.csv")
    values, stop = walk.select(recognizer.channels), np.flatnonzero(walk.labels == "walk")[150]
    values[stop:] = values[stop] * [1, 1, 0, 0, 0, 0, 0, 0] + [0, 0, 0, 9.8, 0, 0, 0, 0]
    values[stop:] += np.random.default_rng(0).normal(0, 0.003, values[stop:].shape)
    decisions = recognizer.push(walk.time, values)
    first = next(at for at, each in enumerate(decisions) if each.time > walk.time[stop] and not each.moving)
    assert decisions[first].time < walk.time[stop] + 0.65 and decisions[first - 1].phase_rates["phase_l"] != 0
    for each in decisions[first:]:
        assert each.moving is False and ("not_moving" in each.reasons) == (each.mode != "stand")
        assert each.phase_rates == {"phase_l": 0, "phase_r": 0}
        assert each.phase_at("phase_l", 0.3) == decisions[first - 1].estimates["phase_l"]
    assert recognizer.push(walk.time[-1] + np.arange(1, 99) / 200, np.full((98, 8), np.nan))[-1].moving is None
