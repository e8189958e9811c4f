import numpy as np
import pytest

from locomode.data.reading import read_logger_file
from locomode_deploy.errors import LocomodeError

G = 9.80665


def read(tmp_path, header, step, cells, **settings):
    path = tmp_path / "log.csv"
    path.write_text(header + "\n" + "".join(f"{row * step:g},{cells}\n" for row in range(20)))
    recording, notes = read_logger_file(path, "log", settings)
    return recording, " ".join(notes)


@pytest.mark.parametrize(
    ("header", "step", "gravity", "sensor"),
    [
        ("Time,Accel X,Accel Y,Accel Z", 0.01, 1, "log"),
        (",accX,accY,accZ", 0.01, 1000, "log"),
        ("timestamp_ms,ax,ay,az", 10, 16384, "log"),
        ("t,x,y,z", 1e7, G, "log"),
        ("Time (s),Acceleration x (m/s^2),Acceleration y (m/s^2),Acceleration z (m/s^2)", 0.01, G, "log"),
        ("elapsed (s),x-axis acc (g),y-axis acc (g),z-axis acc (g)", 0.01, 1, "log"),
        ("millis,leftFootAccelX_mg,leftFootAccelY_mg,leftFootAccelZ_mg", 10, 1000, "left_foot"),
        ("time,acc_hip_x,acc_hip_y,acc_hip_z", 0.01, G, "hip"),
        ("time,trunk_acc_x,trunk_acc_y,trunk_acc_z", 10, 1, "trunk"),
    ],
)
def test_names_and_units_are_worked_out(tmp_path, header, step, gravity, sensor):
    recording, _ = read(tmp_path, header, step, f"0,{0.6 * gravity},{0.8 * gravity}")
    assert recording.channels == tuple(f"{sensor}_acc_{axis}" for axis in "xyz")
    assert recording.values[0] == pytest.approx([0, 0.6 * G, 0.8 * G], rel=1e-5)
    assert np.diff(recording.time) == pytest.approx(0.01)


def test_a_gyroscope_in_counts_is_left_out_unless_its_unit_is_stated(tmp_path):
    recording, notes = read(tmp_path, "time,az,gz,ECG", 0.01, "4096,500,1")
    assert recording.channels == ("log_acc_z",)
    assert "left out log_gyro" in notes and "ECG" in notes and "4096 to the g" in notes
    recording, _ = read(tmp_path, "time,az,gz,ECG", 0.01, "4096,500,1", units={"gyro": 0.001})
    assert recording.values[0] == pytest.approx([G, 0.5])


def test_the_users_map_and_the_headers_unit_outrank_guesses(tmp_path):
    recording, _ = read(tmp_path, "clock,az [m/s2],ch1", 0.01, "1,2", columns={"clock": "time", "ch1": "hip_r_angle"})
    assert dict(zip(recording.channels, recording.values[0], strict=True)) == {"log_acc_z": 1, "hip_r_angle": 2}


def test_a_row_count_is_no_time(tmp_path):
    with pytest.raises(LocomodeError, match="only counts rows"):
        read(tmp_path, ",ax,ay,az", 1, "0,0,1")
