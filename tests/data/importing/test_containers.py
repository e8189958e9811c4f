"""Binary files, written by their own libraries or from their specifications."""

import struct
import sys

import ezc3d
import numpy as np
import pandas as pd
import pytest
import scipy.io

from data.importing.bags import write_bag
from helpers import LAB_FILES
from locomode.data import read_recording
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError

TIME = np.arange(300) / 100


@pytest.mark.parametrize(("name", "stamped"), [("a.bag", True), ("a.bag", False), ("sqlite", True)])
def test_a_bags_topics_are_joined_at_the_fastest_imu(name, stamped, gait, tmp_path, imported):
    path = write_bag(
        tmp_path / name, gait, {"/left_shank/imu/data": 50, "/imu": 100}, lambda at: stamped * (1.7e9 + at)
    )
    recording, printed = imported(path)
    assert sorted(sensors_of(recording.channels)) == ["hip_r", "imu", "knee_r", "shank_l"] and "/chatter" in printed
    time = recording.time - recording.time[0]
    expected = np.c_[gait.gyro(time)[:, 2], gait.gyro(time)[:, 2], time / 10]
    np.testing.assert_allclose(recording.select(["imu_gyro_z", "shank_l_gyro_z", "hip_r_angle"]), expected, atol=0.01)
    assert len(recording) == 301


def test_two_topics_of_one_imu_keep_their_whole_names(gait, tmp_path):
    path = write_bag(tmp_path / "a.bag", gait, {"/imu/data": 100, "/imu/data_raw": 100})
    assert {"imu_data", "imu_data_raw"} < set(sensors_of(read_recording(path).channels))


def test_c3d_gives_analog_imus_and_angles_and_a_wrong_unit_is_caught(gait, tmp_path, imported):
    file = ezc3d.c3d()
    point, analog = file["parameters"]["POINT"], file["parameters"]["ANALOG"]
    point["RATE"]["value"], point["LABELS"]["value"] = [50], ["S01:LKneeAngles"]
    analog["RATE"]["value"], analog["LABELS"]["value"] = [100], ["accel.x", "accel.y", "accel.z", "Fz"]
    file.add_parameter("ANALOG", "UNITS", ["mm/s2"] * 3 + ["N"])
    file["data"]["points"] = np.stack([10 * TIME[::2], *np.ones((3, 150))])[:, None]
    file["data"]["analogs"] = np.c_[gait.acc(TIME), TIME].T[None]
    file.write(str(tmp_path / "a.c3d"))
    recording = read_recording(tmp_path / "a.c3d")
    assert recording.channels == ("imu_acc_x", "imu_acc_y", "imu_acc_z", "knee_l_angle")
    np.testing.assert_allclose(recording.values, np.c_[gait.acc(TIME), np.radians(10 * TIME)][:299], atol=1e-5)
    assert "should be in mm/s2" in recording.warnings[0].detail
    assert "units: {knee_l_angle: -0.0174532925}" in imported(tmp_path / "a.c3d")[1]


def xdf_stream(number, name, kind, labels, times, samples):
    """The header and sample chunks of one stream, as the XDF 1.0 specification lays them out."""

    def chunk(tag, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    channels = "".join(f"<channel><label>{label}</label><unit>{unit}</unit></channel>" for label, unit in labels)
    info = f"<info><name>{name}</name><type>x</type><channel_count>{len(labels)}</channel_count>"
    info += f"<nominal_srate>0</nominal_srate><channel_format>{kind}</channel_format>"
    info += f"<desc><channels>{channels}</channels></desc></info>"
    rows = b"".join(struct.pack("<Bd", 8, time) + sample for time, sample in zip(times, samples, strict=True))
    return chunk(2, info.encode()) + chunk(3, struct.pack("<BI", 4, len(times)) + rows)


def test_xdf_streams_take_their_names_units_and_markers(gait, tmp_path):
    values = [row.astype("<f4").tobytes() for row in gait.acc(TIME) / 9.80665]
    imu = xdf_stream(1, "Right Thigh", "float32", [(f"Acc{axis}", "g") for axis in "XYZ"], 500 + TIME, values)
    markers = xdf_stream(2, "keys", "string", [("key", "")], [501, 502], [b"\1\4walk", b"\1\5stand"])
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + imu + markers)
    recording = read_recording(tmp_path / "a.xdf")
    assert sensors_of(recording.channels) == ["thigh_r"]
    np.testing.assert_allclose(recording.values, gait.acc(TIME), atol=1e-5)
    assert list(recording.labels) == [""] * 100 + ["walk"] * 100 + ["stand"] * 100


def test_a_matlab_struct_gives_its_matrices_as_axes(gait, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": {"t": TIME, "shank": {"acc": gait.acc(TIME)}, "mass": 70}})
    recording = read_recording(tmp_path / "a.mat")
    assert recording.channels == ("shank_acc_x", "shank_acc_y", "shank_acc_z")
    np.testing.assert_allclose(recording.values, gait.acc(TIME), atol=1e-5)


def test_parquet_takes_its_time_from_an_index_of_stamps(tmp_path):
    stamps = pd.to_datetime(1_700_000_000_000 + 10 * np.arange(300), unit="ms", utc=True)
    frame = pd.DataFrame({"Knee R (deg)": 30 * TIME, "mode": pd.Categorical(["Walk", None] * 150)}, index=stamps)
    frame.to_parquet(tmp_path / "a.parquet")
    recording = read_recording(tmp_path / "a.parquet")
    np.testing.assert_allclose(recording.time - 1.7e9, TIME, atol=1e-6)
    assert (recording.channels, list(recording.labels[:2])) == (("knee_r_angle",), ["walk", ""])


def test_worksheets_are_joined_and_notes_are_not(gait, tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame({"About": ["a walk"]}).to_excel(book, sheet_name="Notes", index=False)
        for sheet, unit, values in (
            ("Accelerometer", "m/s^2", gait.acc(TIME)),
            ("Gyroscope", "rad/s", gait.gyro(TIME)),
        ):
            names = ["Time (s)", *(f"{axis} ({unit})" for axis in "XYZ")]
            pd.DataFrame(np.c_[TIME, values], columns=names).to_excel(book, sheet_name=sheet, index=False)
    recording = read_recording(tmp_path / "a.xlsx")
    assert sensors_of(recording.channels) == ["imu"]
    np.testing.assert_allclose(recording.values, np.c_[gait.acc(TIME), gait.gyro(TIME)], atol=1e-5)


@pytest.mark.parametrize(
    ("file", "module", "extra"),
    [
        ("c3d/walk.c3d", "ezc3d", "c3d"),
        ("mat/trial.mat", "matio", "mat"),
        ("parquet/trial.parquet", "pyarrow.parquet", "parquet"),
        ("rosbag1/trial.bag", "rosbags.typesys", "ros"),
        ("xdf/trial.xdf", "pyxdf", "xdf"),
        ("xlsx/trial.xlsx", "openpyxl", "xlsx"),
    ],
)
def test_an_absent_library_names_its_extra(file, module, extra, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(LocomodeError, match=rf"needs the '{extra}' extra"):
        read_recording(LAB_FILES / file)
