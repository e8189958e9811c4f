"""The imitations of real files that were once misread or refused. Their README gives the right values."""

import json
import re

import numpy as np
import pytest
import yaml

from locomode.data import read_recording

ACC, GYRO = {"acc_x": 2, "acc_y": 0, "acc_z": 9.80665}, {"gyro_x": 3, "gyro_y": 0, "gyro_z": 0}


def of(sensor, *parts):
    return {f"{sensor}_{axis}": value for part in parts or (ACC, GYRO) for axis, value in part.items()}


SHANK = of("shank_r")
# At 0.25 s, and whether a config is offered first.
RIGHT = {
    "WristMotion.csv": (of("watch"), False),
    "accel_beside_own_gyro.csv": (of("pelvis"), True),
    "androsensor.csv": (of("phone"), False),
    "delsys_api.csv": (of("sensor_1", ACC), False),
    "empty_stream.xdf": (SHANK, False),
    "encoder_wrap.csv": (SHANK | {"ankle_r_angle": 0.3 - np.radians(10)}, False),
    "geneactiv.csv": (of("imu", ACC), False),
    "host_and_sensor_time.csv": (SHANK, False),
    "noraxon_names.csv": (of("shank_l") | {"knee_l_angle": 1, "knee_r_angle": 0}, False),
    "numbered_axes.csv": (of("imu_1"), True),
    "osl_log.csv": (of("knee") | {"knee_angle": 1, "ankle_angle": 0.3}, False),
    "rate_in_title.txt": (of("imu"), True),
    "sensor_logger_renamed": (of("phone"), False),
    "serial_monitor.txt": (SHANK, False),
    "suffixed_angles.c3d": ({"knee_l_angle": 1}, False),
    "three_header_rows.csv": (of("left_shank") | of("right_shank"), True),
    "wx_gyro.csv": (of("imu"), True),
}


@pytest.fixture(scope="module")
def awkward(shared_data):
    return shared_data.with_name("awkward_files")


def assert_right(recording, values):
    assert len(recording) == 1001 and np.diff(recording.time) == pytest.approx(0.01, abs=1e-5)
    assert dict(zip(recording.channels, recording.values[25], strict=True)) == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize("name", RIGHT)
def test_a_file_is_read_right_at_once_or_with_the_config_that_is_offered(name, awkward, imported, offered, saved):
    values, asks = RIGHT[name]
    assert_right(imported(awkward / name, *(saved(offered(awkward / name)) if asks else ()))[0], values)


@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("empty_stream.xdf", "warning: the stream thigh_r in empty_stream.xdf is empty"),
        ("encoder_wrap.csv", "jumps by a whole turn 20 time(s), so it was unwrapped"),
        ("host_and_sensor_time.csv", "timed by sensor_t_us, since host_t_us is uneven"),
        ("sensor_logger_renamed", "lacked gravity, so the columns of gravity were added"),
    ],
)
def test_what_was_chosen_or_mended_is_told(name, told, awkward, imported):
    assert told in imported(awkward / name)[1]


def test_check_finds_a_wrap_and_held_samples_in_a_recording(awkward, command):
    found = json.loads(command("check", awkward / "encoder_wrap.csv", "--json")[1])
    assert [each["channel"] for each in found if each["problem"] == "wrapped"] == ["ankle_r_angle"]
    assert "held for 7 rows, so its true rate is 14.3 Hz" in command("check", awkward / "repeated_samples.csv")[1]


def test_the_line_in_a_warning_keeps_the_columns(awkward, imported, saved):
    line = re.search("put this in a data config: (.*)", imported(awkward / "gyr_structs.mat")[1])[1]
    assert_right(imported(awkward / "gyr_structs.mat", *saved(line))[0], of("foot_left"))


def test_a_resting_gyroscope_is_a_question(awkward, imported, refused, offered, saved):
    path = awkward / "still_gyro_in_deg.csv"
    config = offered(path)
    assert yaml.safe_load(config) == {"units": {"acc": "m/s2", "gyro": "???"}}
    assert "still has ??? for units.gyro" in refused(path, *saved(config))
    recording, _ = imported(path, *saved(config.replace("???", "deg/s")))
    assert recording.select(["imu_gyro_x"])[25] == pytest.approx(0.008727, 1e-3)


def test_columns_without_a_header_are_named_by_position(awkward, imported, offered, saved):
    config = offered(awkward / "no_header.csv")
    for answer in (*SHANK, "ms", "m/s2", "rad/s", "rad"):
        config = config.replace(": ???", f": {answer}", 1)
    assert_right(imported(awkward / "no_header.csv", *saved(config))[0], SHANK)


def test_the_others_have_their_whole_length_or_name_the_cause(awkward, imported, refused):
    long = read_recording(awkward / "long_90000_frames.c3d")
    assert (len(long), np.ptp(long.time)) == (90_000, pytest.approx(899.99))
    np.testing.assert_allclose(long.values[65_000:], long.values[:25_000], atol=1e-3)
    assert np.ptp(imported(awkward / "androsensor_2hz.csv")[0].time) == 10
    assert len(imported(awkward / "vicon_empty_frame.csv")[0]) == 100
    assert "export calibrated data" in refused(awkward / "shimmer_uncal.csv")
