"""Exports that differ from the imitations as real ones do: other versions, columns, rates and starts."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from helpers import CHECKOUT
from locomode.data import read_recording
from locomode.data.devices.declaration import read_declaration
from locomode_deploy.errors import LocomodeError

G = 9.80665
TIME = np.arange(300) / 100
MT_2019 = (
    "// General information: \n//  MT Manager version: 2019.2.0 \n// Device information: \n//  DeviceId: 00B4227B\n"
)


def edit(path, old, new):
    assert old.encode() in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old.encode(), new.encode()))
    return path


def axes(sensor, kind):
    return [f"{sensor}_{kind}_{axis}" for axis in "xyz"]


def test_xsens_without_a_rate_asks_for_it_and_keeps_dropped_packets_as_gaps(table, gait, imported, refused):
    counter = np.r_[65400:65536, 0:100, 110:174]
    header = "PacketCounter,Acc_X,Acc_Y,Acc_Z"
    path = table("walk.txt", header, counter, gait.acc(TIME), above=MT_2019, separator="\t")
    message = refused(path)
    assert "PacketCounter only counts rows; give its rate with --rate" in message and "ms" not in message.split()
    recording, _ = imported(path, "--rate", 100)
    assert recording.channels == tuple(axes("00b4227b", "acc"))
    assert Counter(np.diff(recording.time).round(6)) == {0.01: 298, 0.11: 1}


def test_xsens_with_its_fine_clock_needs_no_rate(table, gait):
    columns = np.arange(300), 7000 + 250 * np.arange(300), gait.acc(TIME)
    path = table("walk.txt", "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z", *columns, above=MT_2019, separator="\t")
    assert np.diff(read_recording(path).time) == pytest.approx(1 / 40)


def test_xsens_files_that_start_on_either_side_of_a_wrap_are_joined(table, gait, imported):
    paths = []
    for device, first in (("00B40001", 65530), ("00B40002", 65540)):
        counter = first + np.arange(300)
        columns = counter % 65536, gait.acc(counter / 100)
        above = "// Update Rate: 100.0Hz\n"
        paths.append(table(f"MT_1-000_{device}.txt", "PacketCounter,Acc_X,Acc_Y,Acc_Z", *columns, above=above))
    recording, _ = imported(*paths, "--sensor", "thigh_r", "--sensor", "Shank R")
    assert len(recording) == 290
    np.testing.assert_allclose(recording.select(axes("thigh_r", "acc")), recording.select(axes("shank_r", "acc")))


def test_a_rate_that_the_file_contradicts_is_refused(lab, refused):
    assert "states 100 Hz, not 60" in refused(lab("xsens_mt"), "--rate", 60)
    assert "has its own clock, at 100 Hz" in refused(lab("ximu3"), "--rate", 50)


def test_dots_that_were_not_synchronised_are_not_joined(lab, refused):
    folder = lab("xsens_dot")
    path = edit(folder / "pelvis_20240101_100000_000.csv", "Synced", "Un-synced")
    assert "do not share a clock" in refused(folder)
    assert len(read_recording(path).channels) == 6


def test_delsys_sensors_at_different_rates_go_onto_the_faster(table, gait):
    slow, fast = np.arange(148) / 74, np.arange(296) / 148
    above = "Application:, Trigno Discover (2.1.0.7)\nAvanti Sensor 0 (89542),,,,,,Left Foot (89563)\nsensor mode: 4\n"
    header = ",".join(f"ACC {axis} Time Series (s),ACC {axis} (G)" for axis in "XYZXYZ")
    header += "\n" + ",74 Hz" + ",,74 Hz" * 2 + ",,148 Hz" * 3 + "\n,0.0135 s,,0.0135 s,,0.0135 s" + ",,6.75E-03 s" * 3
    columns = [each for time in (slow, fast) for axis in gait.acc(time).T for each in (time, axis / G)]
    recording = read_recording(table("a.csv", header + ",,Type,Name", *columns, above=above))
    assert recording.channels == (*axes("avanti_sensor_0", "acc"), *axes("foot_l", "acc"))
    np.testing.assert_allclose(recording.time, fast[:-1])
    np.testing.assert_allclose(recording.values, np.tile(gait.acc(fast[:-1]), 2), atol=0.01)


def test_delsys_columns_that_were_moved_are_refused(lab, refused):
    path = edit(lab("delsys_discover") / "trial.csv", "ACC X (G), ACC Y (G)", "ACC Y (G), ACC X (G)")
    assert "reordered" in refused(path)


@pytest.mark.parametrize("name", ["delsys_emgworks", "delsys_discover"])
def test_a_delsys_export_saved_as_a_workbook_reads_the_same(name, lab, tmp_path):
    path = lab(name) / "trial.csv"
    rows = [[cell.strip() for cell in line.split(",")] for line in path.read_text().splitlines()]
    rows = [[float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None for cell in row] for row in rows]
    pd.DataFrame(rows).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    text, workbook = read_recording(path), read_recording(tmp_path / "a.xlsx")
    assert text.channels == workbook.channels
    np.testing.assert_array_equal(text.values, workbook.values)


def test_metawear_files_are_joined_by_their_epoch_and_not_by_elapsed(table, gait):
    name = "a_MetaWear_2024-01-01T10.00.00.000_D0A1_{}_1.4.4.csv"
    header = "epoch (ms),elapsed (s),x-axis ({0}),y-axis ({0}),z-axis ({0})"
    early, late = np.arange(150) / 50, 0.3 + TIME
    table(name.format("Accelerometer_50Hz"), header.format("g"), 1.7e12 + 1000 * early, early, gait.acc(early) / G)
    columns = 1.7e12 + 1000 * late, TIME, np.degrees(gait.gyro(late))
    recording = read_recording(table(name.format("Gyroscope_100Hz"), header.format("deg/s"), *columns))
    time = recording.time - 1.7e9
    assert (time[0], time[-1], len(time)) == pytest.approx((0.3, 2.98, 269), abs=1e-5)
    np.testing.assert_allclose(recording.values, np.c_[gait.acc(time), gait.gyro(time)], atol=0.02)


def test_ngimus_of_one_session_keep_their_clock_and_two_trials_stay_apart(table, gait):
    header = "Time (s)," + ",".join(
        f"{kind} {axis} ({unit})" for kind, unit in (("Gyroscope", "deg/s"), ("Accelerometer", "g")) for axis in "XYZ"
    )
    columns = TIME, np.degrees(gait.gyro(TIME)), gait.acc(TIME) / G, np.ones(300)
    folders = "run/NGIMU - 0035BA2E", "run/NGIMU - 0035BA2F", "S01/first", "S01/second"
    paths = [table(f"{folder}/sensors.csv", header + ",Barometer (hPa)", *columns) for folder in folders]
    assert {name[:14] for name in read_recording(paths[0]).channels} == {"ngimu_0035ba2e", "ngimu_0035ba2f"}
    assert len(read_recording(paths[2]).channels) == 6


def test_a_phone_without_total_acceleration_has_gravity_added_or_says_so(lab, imported, refused):
    folder = lab("sensor_logger")
    total, free = (pd.read_csv(folder / f"{name}.csv") for name in ("TotalAcceleration", "Accelerometer"))
    (folder / "TotalAcceleration.csv").unlink()
    (folder / "Annotation.csv").write_text("")
    recording, printed = imported(folder)
    assert recording.channels == tuple(axes("phone", "gyro"))[::-1] and "being acceleration without gravity" in printed
    assert "without gravity" in refused(folder / "Accelerometer.csv")
    total.assign(**{axis: total[axis] - free[axis] for axis in "xyz"}).to_csv(folder / "Gravity.csv", index=False)
    (folder / "Annotation.csv").write_text("time,seconds_elapsed,text\n")
    np.testing.assert_allclose(imported(folder)[0].select(axes("phone", "acc")), total[list("xyz")], atol=1e-5)


def test_phyphox_linear_acceleration_is_not_acc(table, gait, refused):
    header = "Time (s)," + ",".join(f"Linear Acceleration {axis} (m/s^2)" for axis in "xyz")
    assert "without gravity" in refused(table("Raw Data.csv", header, TIME, gait.acc(TIME) - [0, 9.8, 0]))


def test_core_motion_is_summed_and_labelled_by_its_folder(table, gait):
    header = "," + ",".join(
        f"{name}.{axis}" for name in ("gravity", "rotationRate", "userAcceleration") for axis in "xyz"
    )
    gravity = np.tile([0, 1, 0], (300, 1))
    path = table("ups_3/sub_1.csv", header, np.arange(300), gravity, gait.gyro(TIME), gait.acc(TIME) / G - gravity)
    recording = read_recording(path, rate=50)
    np.testing.assert_allclose(recording.select(axes("phone", "acc")), gait.acc(TIME), atol=1e-5)
    assert set(recording.labels) == {"stair_ascent"} and recording.time[-1] == 299 / 50


def test_two_witmotion_devices_in_one_file_are_two_sensors(table, gait):
    stamps = np.repeat([f"2024-1-1 10:0:{row // 100}:{row % 100 * 10}" for row in range(300)], 2)
    header = "time,DeviceName,AccX(g),AccY(g),AccZ(g),AsX(°/s),AsY(°/s),AsZ(°/s)"
    values = np.repeat(np.c_[gait.acc(TIME) / G, np.degrees(gait.gyro(TIME))], 2, axis=0)
    recording = read_recording(table("a.txt", header, stamps, ["WT901(e1)", "WT901(e2)"] * 300, values, separator="\t"))
    assert len(recording) == 300 and np.diff(recording.time) == pytest.approx(0.01, abs=1e-6)
    np.testing.assert_allclose(recording.select(axes("wt901_e2", "gyro")), gait.gyro(TIME), atol=1e-5)


def test_opensim_must_say_whether_it_is_in_degrees(lab, refused):
    path = lab("opensim_mot") / "walk_ik.mot"
    mapped = read_recording(path, columns={"knee_angle_r": "brace_angle"})
    assert mapped.select(["brace_angle"])[0] == pytest.approx(0.6990916)
    assert "without a unit" in refused(edit(path, "inDegrees=yes", "version=2"))
    assert read_recording(path, units={"angle": "deg"}).values[0] == pytest.approx([0.4177969, 0.6990916])


def test_a_file_shorter_than_it_states_is_flagged(lab):
    path = lab("opensim_sto") / "walk_q.sto"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-50]))
    assert [each.problem for each in read_recording(path).warnings] == ["cut_off"]


def test_vicon_imus_and_angles_are_joined_by_frame(table, gait):
    time = np.arange(600) / 200
    frames, parts = np.divmod(np.arange(600), 2)
    above = "Devices\n200\n,,Shank R - accel,,\n"
    path = table(
        "a.csv", "Frame,Sub Frame,x,y,z\n,,mm/s²,mm/s²,mm/s²", frames + 1, parts, 1000 * gait.acc(time), above=above
    )
    above = path.read_text() + "\nModel Outputs\n100\n,,S:LKneeAngles,,\n"
    table("a.csv", "Frame,Sub Frame,X\n,,deg", np.arange(300) + 1, [0] * 300, 10 * TIME, above=above)
    recording = read_recording(path)
    expected = np.c_[gait.acc(time), np.radians(10 * time)][:-1]
    np.testing.assert_allclose(recording.select([*axes("shank_r", "acc"), "knee_l_angle"]), expected, atol=1e-5)


@pytest.mark.parametrize("rate_hz", [500, 1000])
def test_the_rate_of_enabl3s_follows_from_its_strides(rate_hz, table, gait):
    time = np.arange(15 * rate_hz) / rate_hz
    header = ",".join(f"Left_Thigh_{kind}{axis}" for kind in "AG" for axis in "xyz") + ",Mode"
    recording = read_recording(table("a.csv", header, gait.acc(time) / G, np.degrees(gait.gyro(time)), [0] * len(time)))
    np.testing.assert_allclose(recording.time, time)
    assert set(recording.labels) == {""}


def test_the_manuals_own_declaration_reads_its_file(table, gait, tmp_path, imported):
    section = (CHECKOUT / "docs" / "formats.md").read_text().partition("## Declaring a format")[2]
    (tmp_path / "brace.yaml").write_text(re.search(r"```yaml\n(.*?)```", section, re.DOTALL)[1])
    (tmp_path / "data.yaml").write_text("formats: [brace.yaml]")
    columns = (65000 + 10 * np.arange(300)) % 65536, 4096 / G * gait.acc(TIME), np.full(300, 45), [1] * 300
    path = table("log.csv", "tick,a0x,a0y,a0z,pot,state", *columns)
    recording, printed = imported(path, "--data-config", tmp_path / "data.yaml")
    assert "Our knee brace" in printed and set(recording.labels) == {"walk"}
    np.testing.assert_allclose(recording.values, np.c_[gait.acc(TIME), np.full(300, np.pi / 4)], atol=1e-3)
    assert np.diff(recording.time) == pytest.approx(0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name: a", "needs name and recognise"),
        ("{name: a, recognise: {}}", "needs columns, a preamble or a path"),
        ("{name: a, recognise: {columns: '('}}", "recognise: columns"),
        ("{name: a, recognise: {path: a}, clok: {}}", "it takes the keys"),
        ("{name: a, recognise: {path: a}, channels: {column: a, name: '{b}_angle'}}", "no group of its column"),
        ("{name: a, recognise: {path: a}, channels: {column: a, name: b_angle, unit: degs}}", "unknown unit 'degs'"),
        ("{name: a, recognise: {path: a}, clock: {column: a, unit: ticks}}", "unknown unit 'ticks'"),
        ("!!python/object/apply:os.getcwd []", "declares no format"),
    ],
)
def test_a_mistake_in_a_declaration_is_named(text, message, tmp_path):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(LocomodeError, match=message):
        read_declaration(tmp_path / "a.yaml")


SECONDS = np.arange(300) / 100


@pytest.mark.parametrize("stamped", [False, True])
@pytest.mark.parametrize(
    "form",
    ["{},{},{},{}", "ms:{},a_acc_x:{},a_acc_y:{},a_acc_z:{}", "ms = {}\ta_acc_x = {}\ta_acc_y = {}\ta_acc_z = {} "],
)
def test_a_serial_monitor_is_read_after_its_chatter(gait, tmp_path, stamped, form):
    lines = ["81,0.3", "MPU6050 found!", *(["millis,a_acc_x,a_acc_y,a_acc_z"] if form[0] == "{" else [])]
    lines += [form.replace("ms", "millis").format(10 * row, *own) for row, own in enumerate(gait.acc(SECONDS).round(5))]
    stamps = (f"10:00:0{row // 100}.{row % 100 // 3 * 30:03} -> " if stamped else "" for row in range(len(lines)))
    (tmp_path / "a.txt").write_text("".join(f"{stamp}{line}\r\n" for stamp, line in zip(stamps, lines, strict=True)))
    recording = read_recording(tmp_path / "a.txt")
    np.testing.assert_allclose(np.c_[recording.time, recording.values], np.c_[SECONDS, gait.acc(SECONDS)], atol=1e-4)


def test_openexo_is_timed_by_the_exoskeleton_and_its_units_are_asked_for(table, offered, refused):
    names = "epoch,mark,Unused,Ankle Angle (R),Measured Torque (R),Exoskeleton time (seconds)"
    path = table("a.csv", names, 1.7e9 + SECONDS.round(1), np.zeros((300, 2)), np.sin(SECONDS), SECONDS, SECONDS)
    assert offered(path).startswith("units:\n  angle: ???")
    recording = read_recording(path, units={"angle": "rad"})
    assert recording.channels == ("ankle_r_angle",) and recording.time == pytest.approx(SECONDS)
    assert "no angle or IMU" in refused(table("b.csv", "epoch,mark,Toe FSR (R)", SECONDS, SECONDS, SECONDS))


def test_opensourceleg_gives_a_microstrains_rates_and_neither_its_zeros_nor_its_linear_acceleration(table):
    names = "Time,knee[DephyActuator].output_position," + ",".join(
        f"shank[LordMicrostrainIMU].{each}_x" for each in ("vel", "gyro", "acc")
    )
    recording = read_recording(table("a.csv", names, SECONDS, np.full((300, 4), [0.5, 2, 0, 1])))
    assert dict(zip(recording.channels, recording.values[0], strict=True)) == {"knee_angle": 0.5, "shank_gyro_x": 2}


def test_delsys_api_with_time_series_and_a_watch_beside_its_phone(table, gait):
    names = ",".join(f"ACC {axis} Time Series,ACC {axis} (100.0)" for axis in "XYZ")
    columns = [each for own in gait.acc(SECONDS).T / 9.80665 for each in (SECONDS, own)]
    recording = read_recording(table("a.csv", names, *columns, above="(3)Avanti Sensor,,,,,\n"))
    np.testing.assert_allclose(
        recording.select([f"sensor_3_acc_{axis}" for axis in "xyz"]), gait.acc(SECONDS), atol=1e-5
    )

    clock = np.int64(1.7e18) + 10_000_000 * np.arange(300), SECONDS
    table("walk/TotalAcceleration.csv", "time,seconds_elapsed,x,y,z", *clock, gait.acc(SECONDS))
    names = ",".join(["time,seconds_elapsed", *(kind + axis for kind in ("gravity", "acceleration") for axis in "XYZ")])
    standardised = np.tile([0, 9.8, 0], (300, 1)), gait.acc(SECONDS) - [0, 9.8, 0]
    recording = read_recording(table("walk/WristMotion.csv", names, *clock, *standardised))
    np.testing.assert_allclose(recording.values, np.tile(gait.acc(SECONDS), 2), atol=1e-4)
