"""The example in opensourceleg's own loop and IMU class. The maker's library, MSCL, and the clock are faked."""

import os
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from helpers import CHECKOUT, run
from locomode.data import read_recording
from locomode_deploy import Recognizer

FAKED = """
import runpy, signal, sys, time
from types import SimpleNamespace
from unittest.mock import MagicMock
import numpy as np

NAMES = [f"est{kind}{axis}" for kind in ("LinearAccel", "AngularRate") for axis in "XYZ"] + ["estPitch", "estRoll"]
rows, clock = np.load("rows.npy").tolist(), [0.0]

def monotonic():
    clock[0] += 1e-5
    return clock[0]

def get_data_packets(timeout, maxPackets):
    if (row := round(clock[0] * 200)) >= len(rows) + 200:
        signal.raise_signal(signal.SIGTERM)
    values = rows[row % len(rows)]
    points = [SimpleNamespace(channelName=n.__str__, as_float=v.__float__) for n, v in zip(NAMES, values)]
    return [SimpleNamespace(data=lambda: points)] if row < len(rows) else []  # then the cable is out

sys.modules["mscl"] = mscl = MagicMock()
mscl.InertialNode.return_value.getDataPackets = get_data_packets
mscl.InertialNode.return_value.getDataRateBase.return_value = 1000
import opensourceleg.sensors.imu, opensourceleg.utilities, locomode_deploy.inference.recognizer
time.monotonic, time.sleep = monotonic, lambda seconds: clock.append(clock.pop() + seconds)
runpy.run_module("opensourceleg_loop", run_name="__main__")
"""


@pytest.mark.slow
def test_the_example_follows_the_modes_and_falls_back_when_the_imu_is_silent(trained, csv_root, tmp_path):
    # It asks for NumPy 1, which its loop and this class do not need.
    run("install", "--no-deps", "--target", tmp_path, "opensourceleg==3.5.0", program=[sys.executable, "-m", "pip"])
    model = trained("mlp", "sensors.use=[thigh_r]") / "model.onnx"
    walk, recognizer = read_recording(csv_root / "SIM01" / "walk_1.csv"), Recognizer(model)
    rows, tilts = walk.select(recognizer.channels), np.column_stack([np.sin(walk.time), 3 * np.cos(walk.time)])
    # MicroStrain's "linear" acceleration lacks gravity, and its Euler angles start from north, east and down.
    gravity = Rotation.from_euler("YX", tilts).inv().apply([0, 0, -9.80665])
    np.save(tmp_path / "rows.npy", np.column_stack([rows[:, :3] - gravity, rows[:, 3:], tilts]))
    here = {
        "program": [sys.executable],
        "cwd": tmp_path,
        "env": os.environ | {"PYTHONPATH": str(CHECKOUT / "examples")},
    }
    printed = run("-c", FAKED, model, "thigh_r", "port", **here).stdout.partition("In ")[0].splitlines()  # its report
    expected = {each.mode for each in recognizer.push(walk.time, rows) if each.status == "ok" and each.moving}
    assisted = {line.split()[0] for line in printed if line.endswith(" 1.00")}
    assert len(assisted) >= 3 and assisted <= expected
    assert set(printed[-70:]) == {"fallback"}
