"""Tables of no declared format: read if their headers say enough, and refused with a config if not."""

import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from locomode.data import read_recording
from locomode_deploy.errors import LocomodeError

G = 9.80665
TIME = np.arange(300) / 100


def header(clock, *forms):
    return ",".join([clock, *(form.format(axis, X=axis.upper()) for form in forms for axis in "xyz")])


def config_in(message):
    return message.partition("--data-config data.yaml:\n")[2]


@pytest.mark.parametrize(
    ("clock", "per_s", "acc", "per_acc", "gyro", "per_gyro", "sensor"),
    [
        ("Time (s)", 1, "Accelerometer {X} (g)", 1 / G, "Gyroscope {X} (deg/s)", 180 / np.pi, "imu"),
        ("t", 1, "Acc{X}[g]", 1 / G, "Gyr{X}[°/s]", 180 / np.pi, "imu"),
        ("stamp", 1, "linear_acceleration.{}", 1, "angular_velocity.{}", 1, "imu"),
        ("millis", 1000, "leftFootA{}_mg", 1000 / G, "leftFootG{}_dps", 180 / np.pi, "left_foot"),
        ("timestamp_us", 1e6, "{}-axis (m/(s^2))", 1, "{}-axis (rad/s)", 1, "imu"),
        ("Timestamp [ns]", 1e9, "Shank Accel {X} (m/s/s)", 1, "Shank Angular Velocity {X} (rad/sec)", 1, "shank"),
    ],
)
def test_common_headers_need_no_config(clock, per_s, acc, per_acc, gyro, per_gyro, sensor, table, gait):
    columns = TIME * per_s, gait.acc(TIME) * per_acc, gait.gyro(TIME) * per_gyro
    recording = read_recording(table("a.csv", header(clock, acc, gyro), *columns))
    assert recording.channels == tuple(f"{sensor}_{kind}_{axis}" for kind in ("acc", "gyro") for axis in "xyz")
    np.testing.assert_allclose(recording.time, TIME)
    np.testing.assert_allclose(recording.values, np.c_[gait.acc(TIME), gait.gyro(TIME)], atol=1e-5)


def test_joints_are_known_by_name_and_unit(table):
    names = "Time,Right Knee Flexion (deg),hip_pos_l [rad],Hip Torque R (Nm),Ankle Angle Velocity (deg/s)"
    recording = read_recording(table("a.csv", names, TIME, np.full((300, 4), [90, 0.5, 1, 1])))
    assert dict(zip(recording.channels, recording.values[0], strict=True)) == pytest.approx(
        {"knee_r_angle": np.pi / 2, "hip_l_angle": 0.5}
    )


def test_unstated_units_are_refused_with_a_config_that_then_reads_the_file(table, gait, refused, imported, tmp_path):
    columns = 1000 * TIME, gait.acc(TIME) / G, np.degrees(gait.gyro(TIME))
    path = table("a.csv", header("timestamp", "Accel {X}", "Gyro {X}"), *columns)
    config = config_in(refused(path))
    assert yaml.safe_load(config) == {"units": {"time": "ms", "acc": "g", "gyro": "deg/s"}}
    (tmp_path / "data.yaml").write_text(config)
    recording, _ = imported(path, "--data-config", tmp_path / "data.yaml")
    np.testing.assert_allclose(recording.values, np.c_[gait.acc(TIME), gait.gyro(TIME)], atol=1e-5)


def test_counts_and_a_missing_rate_are_left_for_the_user_to_fill_in(table, gait, refused):
    path = table("a.csv", header("sample", "a{}", "g{}"), np.arange(300), 835 * gait.acc(TIME), 900 * gait.gyro(TIME))
    assert yaml.safe_load(config_in(refused(path))) == {"rate": "???", "units": {"acc": "???", "gyro": "???"}}


def test_unknown_columns_are_offered_for_mapping_as_text(table, refused):
    message = refused(table("a.csv", 'time,"ch: 1 #x",ch2', TIME, TIME, TIME))
    assert yaml.safe_load(config_in(message))["columns"] == {"time": "time", "ch: 1 #x": "???", "ch2": "???"}


def test_a_stated_unit_is_checked_against_the_values(table, gait, imported, refused):
    names = header("time", "Acc {} (mm/s2)", "Gyro {} (rad/s)")
    recording, printed = imported(table("a.csv", names, TIME, gait.acc(TIME), gait.gyro(TIME)))
    np.testing.assert_allclose(recording.values[:, :3], gait.acc(TIME), atol=1e-5)
    assert "should be in mm/s2" in printed and "read as m/s2, in which it shows gravity" in printed

    for acc, gyro, unit, factor in (("m/s2", "rad/s", "deg/s", 180 / np.pi), ("m/s2", "deg/s", "rad/s", 1)):
        names = header("time", f"Acc {{}} ({acc})", f"Gyro {{}} ({gyro})")
        message = refused(table("b.csv", names, TIME, gait.acc(TIME), factor * gait.gyro(TIME)))
        assert f"should be in {gyro}" in message and f"data.units.imu_gyro_x={unit}" in message
    assert "should be in g" in refused(table("c.csv", header("time", "Acc {} (g)"), TIME, 835 * gait.acc(TIME)))
    assert "should be in s" in refused(table("d.csv", header("t (s)", "Acc {} (g)"), 1000 * TIME, gait.acc(TIME) / G))


@pytest.mark.parametrize("form", ["Acc {} (m/s2)", "a_acc_{}"])
def test_acceleration_that_swings_about_zero_is_not_taken_for_g(form, table, gait, refused):
    message = refused(table("a.csv", header("time", form), TIME, 0.45 * (gait.acc(TIME) - [0, 9.8, 0])))
    assert "without gravity" in message and "=g" not in message


def test_a_resting_gyroscope_is_believed(table, gait):
    columns = TIME, np.tile([0, 1, 0], (300, 1)), 0.3 * gait.gyro(TIME)
    recording = read_recording(table("a.csv", header("time", "Acc {} (g)", "Gyro {} (deg/s)"), *columns))
    np.testing.assert_allclose(recording.values[:, 3:], np.radians(0.3 * gait.gyro(TIME)), atol=1e-7)


def test_accel_columns_beside_our_own_are_never_lost_in_silence(table, gait, command, caplog):
    path = table("a.csv", header("time,hip_r_angle", "Accel_{X}"), TIME, np.sin(TIME), gait.acc(TIME))
    assert read_recording(path).channels == ("hip_r_angle",) and "Accel_X, Accel_Y, Accel_Z: not read" in caplog.text
    assert "SERIOUS  left_out in 1 file" in command("check", path)[1]
    assert len(read_recording(path, units={"acc": "m/s2"}).channels) == 4
    assert not read_recording(path, columns={f"Accel_{axis}": "" for axis in "XYZ"}).warnings


def test_a_mapped_file_gives_only_what_is_mapped(lab):
    columns = {"Timestamp": "time", "Gyroscope X": "foot_gyro_x"}
    recording = read_recording(lab("ximu3") / "Inertial.csv", columns=columns)
    assert recording.channels == ("foot_gyro_x",) and "not mapped" in recording.warnings[0].detail


def test_a_key_of_columns_that_matches_nothing_is_refused_unless_its_channel_is_there(table):
    path = table("a.csv", "time,hip_r_angle,knee", TIME, TIME, TIME)
    with pytest.raises(LocomodeError, match=r"maps kne, which a.csv does not have; it has: time, hip_r_angle, knee"):
        read_recording(path, columns={"kne": "knee_r_angle"})
    other_spelling = read_recording(path, columns={"kne": "knee_r_angle", "knee": "knee_r_angle"})
    assert [(each.problem, each.serious) for each in other_spelling.warnings] == [("unused_setting", False)]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=30)
@given(st.sampled_from([8, 16, 32]), st.integers(1, 280), st.lists(st.integers(1, 3), min_size=5, max_size=5))
def test_a_counter_of_any_width_is_unwrapped_with_its_gaps(table, bits, before, gaps):
    steps = np.ones(300, int)
    steps[10::60] = gaps
    counter = 2**bits - before + steps.cumsum()
    recording = read_recording(table("a.csv", "Sample,hip_r_angle", counter % 2**bits, TIME), rate=50)
    np.testing.assert_allclose(np.diff(recording.time), steps[1:] / 50, atol=1e-6)


@pytest.mark.parametrize("per_s", [1, 1e3, 1e6, 1e9])
def test_unix_time_shows_its_own_unit(per_s, table):
    recording = read_recording(table("a.csv", "timestamp,hip_r_angle", (1.7e9 + TIME) * per_s, TIME))
    np.testing.assert_allclose(recording.time - 1.7e9, TIME, atol=1e-6)


def test_a_rate_stands_in_for_no_time_or_whole_seconds(table, refused):
    assert "give its rate with --rate" in refused(table("a.csv", "hip_r_angle,hip_l_angle", TIME, TIME))
    stamps = [f"10:00:0{row // 100}" for row in range(300)]
    for path in (
        table("a.csv", "hip_r_angle,hip_l_angle", TIME, TIME),
        table("b.csv", "time,hip_r_angle", stamps, TIME),
    ):
        np.testing.assert_allclose(read_recording(path, rate=100).time, TIME)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--sensor", "a"], "has several sensors"),
        (["--sensor", "foot=a"], "has no sensor foot to rename; it has thigh_r, shank_r"),
        (["--sensor", "thigh_r=shank_r"], "gives shank_r_acc_x twice"),
        (["--sensor", "a", "--sensor", "b"], "given 2 times for 1 files"),
        (["--mode", " "], "no label"),
        (["--labels", "absent.csv"], "does not exist"),
        (["--rate", "1e9"], "from 1 to 100,000"),
    ],
)
def test_a_flag_that_cannot_take_effect_is_refused(flags, message, lab, refused):
    assert message in refused(lab("delsys_discover") / "trial.csv", *flags)


def test_a_header_cannot_steer_the_terminal_from_a_refusal(table, refused):
    assert "?[2J" in refused(table("a.csv", "time,ch\x1b[2J", TIME, TIME))
