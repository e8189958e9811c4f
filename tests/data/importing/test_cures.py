"""A suggestion is right or it is a question, and an offered config is whole in one step."""

import os
import re
import subprocess
from functools import cache

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from helpers import LAB_FILES, LOCOMODE
from locomode.data import read_recording
from locomode.data.units import UNITS, kind_of
from locomode_deploy.channels import parse_channel
from locomode_deploy.errors import LocomodeError

TIME = np.arange(300) / 100
IMITATIONS = sorted(
    {path.parent.name for path in LAB_FILES.glob("*/expected.json")} - {"dephy_pair", "xsens_dot_freeacc"}
)
NAMES = {
    "time": ["time", "t", "Timestamp", "Zeit", "logger clock"],
    "acc": ["{s}_acc_{a}", "{s} Accel {A}", "{s}_a{a}", "{s} XL {A}", "{s} Acl sensor {A}"],
    "gyro": ["{s}_gyro_{a}", "{s} Gyr {A}", "{s}_w{a}", "{s} RotSpeed {A}", "{s} Giro {A}"],
    "angle": ["{s}_angle", "{s} flexion", "{s} theta", "{s} goniometer"],
}
SIZES = {kind: {**UNITS[kind], "counts": 0.0003} for kind in NAMES}
UNIT_OF = {
    "time": ["s", "ms", "us"],
    "acc": ["m/s2", "g", "mg", "counts"],
    "gyro": ["rad/s", "deg/s", "mdps", "counts"],
}
UNIT_OF["angle"] = ["rad", "deg"]
PLACES = {"acc": ["shank_r", "thigh_l"], "gyro": ["shank_r", "thigh_l"], "angle": ["knee_r", "hip_l"]}


@cache
def signals_of(imitation):
    """The values of an imitation's first two sensors of each kind, as (kind, place, axis) and column."""
    recording, found = read_recording(LAB_FILES / imitation), {}
    for kind, places in PLACES.items():
        own = [(parse_channel(name), name) for name in recording.channels if kind_of(name) == kind]
        renamed = dict(zip(dict.fromkeys(each.sensor for each, _ in own), places, strict=False))
        for each, name in (pair for pair in own if pair[0].sensor in renamed):
            found[kind, renamed[each.sensor], each.axis] = recording.select([name])[:, 0].astype(float)
    return found


def filled_in(config, units):
    for entry, unit in config.get("units", {}).items():
        true = units[entry if entry in UNITS else kind_of(entry)]
        assert unit in ("???", true), f"{entry} is in {true}"
        config["units"][entry] = SIZES[kind_of(entry) or entry][true] if true == "counts" else true
    return config


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from(IMITATIONS),
    st.fixed_dictionaries({kind: st.sampled_from(own) for kind, own in NAMES.items()}),
    st.fixed_dictionaries({kind: st.sampled_from(own) for kind, own in UNIT_OF.items()}),
    st.sets(st.sampled_from(list(NAMES))),
    st.booleans(),
)
def test_following_the_advice_once_gives_every_sensor_right(tmp_path, imitation, names, units, stated, resting):
    signals = signals_of(imitation)
    if resting:
        signals = {key: own[0] * (key[0] != "gyro") + (own - own[0]) / 300 for key, own in signals.items()}
    time = 40 + np.arange(len(next(iter(signals.values())))) / 100
    columns = {}
    for (kind, place, axis), values in {("time", "", ""): time, **signals}.items():
        name = names[kind].format(s=place, a=axis, A=axis.upper())
        scaled = values / SIZES[kind][units[kind]]
        columns[f"{name} [{units[kind]}]" if kind in stated else name] = scaled.round(
            0 if units[kind] == "counts" else 9
        )
    pd.DataFrame(columns).to_csv(path := tmp_path / "a.csv", index=False)
    try:
        recording = read_recording(path)
        advice = [
            re.search("data config: (.*)", each.detail) for each in recording.warnings if each.problem == "left_out"
        ]
        config = yaml.safe_load(advice[0][1]) if advice else None
        vouched = [kind for kind in PLACES if names[kind] == NAMES[kind][0] and kind not in stated]
        if any(SIZES[kind][units[kind]] != 1 for kind, *_ in signals if kind in vouched):
            return  # our own names promise SI, and these values do not show that they break it
    except LocomodeError as refusal:
        config = yaml.safe_load(refusal.__notes__[0].partition("--data-config data.yaml:\n")[2])
        if any(
            names[kind] == NAMES[kind][0] and kind not in str(config) and SIZES[kind][units[kind]] != 1
            for kind in set(PLACES) - stated
        ):
            return
    if config:
        recording = read_recording(path, **filled_in(config, units))
    np.testing.assert_allclose(recording.time, time)
    assert not [each for each in recording.warnings if each.problem == "left_out"]
    expected = {"_".join(filter(None, (place, kind, axis))): own for (kind, place, axis), own in signals.items()}
    assert sorted(recording.channels) == sorted(expected)
    np.testing.assert_allclose(recording.select(list(expected)), np.transpose(list(expected.values())), 1e-5, 2e-4)


def test_the_config_holds_the_users_own_settings_too(table, gait, offered, saved, imported):
    path = table("a.csv", "clk,ax,ay,az,what", 1000 * TIME, gait.acc(TIME), np.ones(300, int))
    config = offered(path, *saved("columns: {clk: time, what: mode}\nlabels: {1: walk, 2: null}\nunits: {mag: 1.0e-7}"))
    assert yaml.safe_load(config)["units"] == {"mag": 1e-7, "time": "ms", "acc": "m/s2"}
    recording, _ = imported(path, *saved(config))
    assert set(recording.labels) == {"walk"} and len(recording.channels) == 3


@pytest.mark.parametrize(
    ("per_s", "unit"), [(1e3, "ms"), (1e6, "us"), (1e9, "ns"), (1e4, "???"), (200, "???"), (32768, "???")]
)
def test_only_the_strides_can_show_the_unit_of_a_clock(table, gait, offered, per_s, unit):
    for swings, expected in ((gait.gyro(TIME), unit), (np.random.default_rng(0).normal(size=(300, 3)), "???")):
        path = table("a.csv", "time,a_gyro_x,a_gyro_y,a_gyro_z", per_s * TIME, swings)
        assert yaml.safe_load(offered(path)) == {"units": {"time": expected}}


def test_a_unit_in_a_mapped_columns_name_comes_first(table):
    path = table("a.csv", "since boot in ms,spin in deg per s", 500 * np.arange(300), 0.5 * np.sin(TIME))
    recording = read_recording(path, columns={"since boot in ms": "time", "spin in deg per s": "a_gyro_x"})
    assert (recording.time[1], recording.values.max()) == pytest.approx((0.5, np.radians(0.5)), 1e-3)


def test_no_config_is_offered_that_would_not_import_the_file(table, gait, refused):
    message = refused(table("a.csv", "time,ax,ay,az", TIME, gait.acc(TIME)), "--rate", 50)
    assert "That alone would not do" in message and "does not apply" in message and "data.yaml" not in message


@pytest.mark.parametrize(
    ("cell", "channel"),
    [
        ("RKneeFlex", "knee_r_angle"),
        ("Encoder L", "joint_l_angle"),
        ("Acc_ML (g)", "imu_acc_x"),
        ("gyro1", "imu_gyro_x"),
    ]
    + [(cell, None) for cell in ("knee torque", "hip_vel_l", "Hip Adduction (deg)", "Roll (deg)", "acc_norm", "RKNE")],
)
def test_a_column_that_looks_like_a_sensor_is_never_left_out_in_silence(table, cell, channel):
    recording = read_recording(table("a.csv", f"time,ankle_l_angle,{cell}", TIME, np.sin(TIME), np.cos(TIME)))
    lines = [yaml.safe_load(each.detail.partition("data config: ")[2]) for each in recording.warnings]
    assert [line["columns"] for line in lines] == ([{cell: channel}] if channel else [])


def test_on_a_terminal_it_asks_and_saves_the_answers(table, gait, tmp_path, imported):
    path, (ours, its) = table("a.csv", "t,ax,ay,az", 1000 * TIME, gait.acc(TIME / 4)), os.openpty()
    (tmp_path / "data.yaml").write_text("mine")
    os.write(ours, b"weeks\nms\n\n")
    command = [*LOCOMODE, "import", path, "--out", tmp_path / "b.csv"]
    done = subprocess.run(command, stdin=its, stderr=its, stdout=subprocess.PIPE, text=True, timeout=120)
    asked = os.read(ours, 9999).decode()
    assert done.returncode == 0 and "data_2.yaml" in done.stdout and (tmp_path / "data.yaml").read_text() == "mine"
    assert "The unit of time (ms would make it 100 Hz" in asked and "unknown unit 'weeks'" in asked
    for recording in (read_recording(tmp_path / "b.csv"), imported(path, "--data-config", tmp_path / "data_2.yaml")[0]):
        np.testing.assert_allclose(np.c_[recording.time, recording.values], np.c_[TIME, gait.acc(TIME / 4)], atol=1e-5)
