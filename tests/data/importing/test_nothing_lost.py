"""Faults that once gave a wrong or shortened recording in silence, and failures that were not clean."""

import shutil
import signal
import struct
import sys

import ezc3d
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags import rosbag2

from data.importing.bags import write_bag
from helpers import LAB_FILES, run
from locomode.check.signals import signal_faults
from locomode.data import Recording, read_recording
from locomode.data.clock_faults import fault_beside
from locomode.data.importing.labels import files
from locomode.data.turns import turns_in
from locomode_deploy.errors import LocomodeError

TIME = np.arange(300) / 100
STAMPS = {
    "one is zero": lambda time: np.where(np.isclose(time, 1), 0, 1.7e9 + time),
    "the first is zero": lambda time: np.where(time == 0, 0, 1.7e9 + time),
    "the clock is set": lambda time: time + np.where(time < 2, 50, 1.7e9),
    "it steps back": lambda time: 1.7e9 + time - 0.6 * (time > 1),
    "whole seconds": lambda time: 1.7e9 + np.floor(time),
}


@pytest.mark.parametrize("stated", ["ACTUAL_END_FIELD", "LONG_FRAMES", "nowhere"])
def test_a_long_c3d_is_read_whole_or_refused_if_it_is_cut_off(tmp_path, stated):
    frames, file = 140_000, ezc3d.c3d()
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"], point["LABELS"]["value"] = [100], ["LKneeAngles"]
    analog["RATE"]["value"], analog["LABELS"]["value"], analog["UNITS"]["value"] = [200], ["a_gyro_x"], ["rad/s"]
    file["data"]["points"], file["data"]["analogs"] = np.ones((4, 1, 65_535)), np.ones((1, 1, 2 * 65_535))
    if stated == "ACTUAL_END_FIELD":
        file.add_parameter("TRIAL", "ACTUAL_START_FIELD", [1, 0])
        file.add_parameter("TRIAL", stated, [frames % 2**16, frames >> 16])
    elif stated == "LONG_FRAMES":
        file.add_parameter("POINT", stated, [float(frames)])
    file.write(str(path := tmp_path / "a.c3d"))
    head = path.read_bytes()[: 512 * (struct.unpack_from("<H", path.read_bytes(), 16)[0] - 1)]
    ramp = 1 + np.arange(2 * frames) / frames
    body = np.c_[10 * ramp[::2], np.zeros((frames, 3)), ramp.reshape(-1, 2)].astype("<f4").tobytes()
    path.write_bytes(head + body + bytes(-len(body) % 512))
    recording = read_recording(path)
    np.testing.assert_allclose(recording.values, np.c_[ramp, np.radians(10 * ramp)][:-1], 1e-5)
    if stated != "nowhere":
        path.write_bytes(head + body[: len(body) * 3 // 4])
        with pytest.raises(LocomodeError, match=r"cut off.*states 140,000 frames"):
            read_recording(path)


def test_any_c3d_point_can_be_mapped(tmp_path):
    file = ezc3d.c3d()
    file["parameters"]["POINT"]["RATE"]["value"], file["parameters"]["POINT"]["LABELS"]["value"] = [100], ["A", "Gonio"]
    file["data"]["points"] = np.arange(8.0).reshape(4, 2, 1) * np.ones(300)
    file.write(str(path := tmp_path / "a.c3d"))
    recording = read_recording(path, columns={"Gonio": "hip_r_angle", "Gonio Z": "hip_l_angle"}, units={"angle": 0.1})
    assert recording.values[0] == pytest.approx([0.1, 0.5])


@given(st.floats(-7, 7), st.sampled_from([0, -np.pi]), st.integers(0, 99))
def test_an_angle_is_unwrapped_wherever_its_zero_lies(centre, start, seed):
    true = centre + 0.7 * np.sin(6 * TIME)
    true[np.random.default_rng(seed).integers(300, size=20)] = np.nan
    wrapped = (true - start) % (2 * np.pi) + start
    turns = turns_in(wrapped)
    assert np.nanstd(wrapped + 2 * np.pi * (0 if turns is None else turns) - true) < 1e-9
    assert turns_in(20 * TIME % (2 * np.pi)) is None  # a motor's


def test_a_devices_angle_is_unwrapped_and_a_recordings_only_by_import(table, imported):
    angle = 20 * np.sin(6 * TIME) % 360
    assert np.ptp(read_recording(table("a.csv", "t,Right Knee (deg)", TIME, angle)).values) < 0.7
    path = table("b.csv", "time,knee_r_angle [deg]", TIME, angle)
    assert np.ptp(read_recording(path).values) > 6 and np.ptp(imported(path)[0].values) < 0.7


@pytest.mark.parametrize(
    ("rows", "step", "found"), [(1, 0, None), (2, 0, None), (1, 0.05, None), (3.3, 0, "30.3 Hz"), (10, 0, "10 Hz")]
)
def test_held_samples_are_told_from_a_coarse_encoder(rows, step, found):
    time = np.arange(1000) / 100
    angle = np.sin(2 * np.floor(np.arange(1000) / rows) * rows / 100)
    angle = np.round(angle / step) * step if step else angle
    recording = Recording("S", "t", time, ("hip_r_angle",), angle[:, None], np.full(1000, "walk", object))
    details = [each.detail for each in signal_faults(recording, 0.01) if each.problem == "held"]
    assert [found in each for each in details] == ([True] if found else [])


@pytest.mark.parametrize("header", ["time,sensor_time", "host time (s),board time"])
def test_the_even_clock_is_taken_in_the_unit_that_fits_and_stays_on_unix_time(table, gait, header):
    came = 1.7e9 + np.ceil(TIME / 0.045) * 0.045 + np.arange(300) * 1e-6
    recording = read_recording(table("a.csv", f"{header},Acc X (m/s2)", came, 7e6 + 1e6 * TIME, gait.acc(TIME)[:, 1]))
    np.testing.assert_allclose(recording.time - 1.7e9, TIME, atol=0.002)


@given(st.integers(0, 999))
def test_stamps_are_kept_through_jitter_a_stall_and_lost_samples(seed):
    random, stamps = np.random.default_rng(seed), np.arange(2000) / 100
    stamps = np.delete(stamps, np.arange(80) + random.integers(100, 1500))
    stall = random.uniform(1, 15)
    came = np.where((stall < stamps) & (stamps < stall + 0.6), stall + 0.6, stamps) + random.exponential(
        0.004, len(stamps)
    )
    assert fault_beside(stamps, np.maximum.accumulate(came)) == ""


@pytest.mark.parametrize("fault", STAMPS)
def test_faulty_stamps_give_way_to_the_bags_own_times(fault, gait, tmp_path, imported):
    recording, printed = imported(write_bag(tmp_path / "a.bag", gait, {"/imu": 100}, STAMPS[fault]))
    assert np.ptp(recording.time) == pytest.approx(3, abs=1e-4) and "the bag's own times are used" in printed

    rows = pd.read_csv(LAB_FILES / "rostopic_csv" / "imu.csv")
    rows["%time"] = np.int64(1.7e18) + 20_000_000 * np.arange(len(rows))
    rows["field.header.stamp"] = (1e9 * STAMPS[fault](np.arange(len(rows)) / 50)).astype(np.int64)
    rows.to_csv(tmp_path / "imu.csv", index=False)
    np.testing.assert_allclose(np.diff(read_recording(tmp_path / "imu.csv").time), 0.02, atol=1e-5)


def test_rostopic_leaves_out_what_is_marked_as_not_measured(tmp_path, imported):
    rows = pd.read_csv(LAB_FILES / "rostopic_csv" / "imu.csv").assign(**{"field.angular_velocity_covariance0": -1.0})
    rows.to_csv(tmp_path / "imu.csv", index=False)
    recording, printed = imported(tmp_path / "imu.csv")
    assert recording.channels == ("imu_acc_x", "imu_acc_y", "imu_acc_z") and "marked as not measured" in printed


def test_a_compressed_ros2_bag_is_read(gait, tmp_path, imported, refused):
    bag = write_bag(tmp_path / "bag", gait, {"/imu": 100}, compression=rosbag2.CompressionMode.FILE)
    (file,) = bag.glob("*.db3.zstd")
    assert len(imported(bag)[0]) == len(read_recording(file)) == 301
    assert "metadata.yaml" in refused(shutil.copy(file, tmp_path))


@pytest.mark.parametrize("wraps", [864_000_000, 2**32])
def test_either_wrap_of_an_xsens_clock_is_followed(table, gait, wraps):
    ticks = (wraps - 10_000 + 100 * np.arange(300)) % wraps
    path = table(
        "a.txt", "SampleTimeFine,Acc_X,Acc_Y,Acc_Z", ticks, gait.acc(TIME), above="// General\n", separator="\t"
    )
    np.testing.assert_allclose(np.diff(read_recording(path).time), 0.01, atol=1e-6)


@pytest.mark.parametrize(
    "row", ["#REF!,2,walk", "#DIV/0!,2,walk", "#N/A,#N/A,walk", "#BEZUG!,2,walk", "1,2,#NAME?", "####,2,walk"]
)
def test_a_spreadsheets_error_in_a_span_is_refused(table, refused, imported, tmp_path, row):
    path, labels = table("a.csv", "time,hip_r_angle", TIME, TIME), tmp_path / "spans.csv"
    labels.write_text(f"start,end,label\n0,1,stand\n{row}\n")
    assert "line 3" in refused(path, "--labels", labels)
    labels.write_text("start,end,label\n0,1,stand\n#1,2,walk\n# a remark, and more\n####\n")
    assert set(imported(path, "--labels", labels)[0].labels) == {"stand", ""}


def test_the_limit_on_spans_counts_spans(table, refused, imported, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_SPANS", 3)
    path, labels = table("a.csv", "time,hip_r_angle", TIME, TIME), tmp_path / "spans.csv"
    labels.write_text("start,end,label\n" + "0,1,walk\n\n\n" * 3)
    assert "walk" in imported(path, "--labels", labels)[0].labels
    labels.write_text("start,end,label\n" + "0,1,walk\n" * 4)
    assert "more than 3 spans" in refused(path, "--labels", labels)


LIMITED = """
import os, resource, signal, sys
import locomode.data.named_files, locomode.data.tables.csv_writer as writer
from locomode.cli import main
used, rows = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGESIZE"), writer._rows
limit = sys.argv.pop(1)
if limit == "signal":
    writer._rows = lambda recording: (signal.raise_signal(signal.SIGTERM) for _ in rows(recording))
elif limit == "size":
    resource.setrlimit(resource.RLIMIT_FSIZE, (9999, 9999))
else:
    resource.setrlimit(resource.RLIMIT_AS, (used + int(limit),) * 2)
sys.exit(main())
"""


@pytest.mark.parametrize(
    ("limit", "status", "cause"),
    [("size", 2, "b.csv: File too large"), ("signal", -signal.SIGTERM, ""), (30 << 20, 2, "not enough memory to read")],
)
def test_a_limit_or_a_signal_gives_no_traceback_and_leaves_nothing(tmp_path, limit, status, cause):
    rows = 1_500_000 if isinstance(limit, int) else 2000
    (tmp_path / "a.csv").write_text("hip_r_angle,hip_l_angle\n" + "0.125,0.5\n" * rows)
    arguments = limit, "import", "a.csv", "--rate", 100, "--out", "b.csv"
    said = run("-c", LIMITED, *arguments, program=[sys.executable], status=status, cwd=tmp_path).stderr
    assert cause in said and "Traceback" not in said and [each.name for each in tmp_path.iterdir()] == ["a.csv"]
