import logging
import shutil

import numpy as np
import pandas as pd
import pytest

from helpers import recording
from locomode.data import read_recording
from locomode.data.formats.lab_files import LabDataset
from locomode.windows.sensors import Inventory
from locomode.windows.settings import WindowSettings, sample_rate
from locomode.windows.window_set import NO_MODE, WindowSet
from locomode_deploy import LocomodeError
from locomode_deploy.inference.spec import WindowSpec

SPEC = WindowSpec(("hip_r_angle",), 200, 10, 5)
LABELS = ["walk"] * 103 + ["walk->stand"] * 40 + ["stand"] * 57 + [""] * 30 + ["stand"] * 32 + ["walk"] * 50


def test_a_training_window_has_one_steady_label_and_one_trial():
    windows = WindowSet([recording(LABELS), recording(LABELS, trial="u")], SPEC)
    rows = windows.values[..., 0].astype(int)
    labels = [{LABELS[row] for row in window} for window in rows]
    assert windows.pure.tolist() == [each in ({"walk"}, {"stand"}) for each in labels]
    assert (np.diff(rows) == 1).all()
    named = [windows.modes[code] if code != NO_MODE else None for code in windows.mode]
    assert named == [LABELS[row] if LABELS[row] in windows.modes else None for row in rows[:, -1]]


def test_a_transition_is_shared_between_its_two_modes():
    windows = WindowSet([recording(LABELS)], SPEC)
    targets = dict(zip(windows.values[:, -1, 0], windows.targets_through_transitions(0.25), strict=True))
    assert [windows.modes[targets[row]] for row in (104, 109, 114, 139)] == ["walk", "walk", "stand", "stand"]
    assert targets[214] == NO_MODE


@pytest.mark.parametrize(
    ("rate_hz", "velocity", "expected"),
    [(200, True, (12, 5)), (200, False, (10, 5)), (58.82, False, (3, 1)), (10, False, (1, 1))],
)
def test_window_and_hop_follow_the_rate(rate_hz, velocity, expected):
    spec = WindowSettings(50, 0.5, rate_hz, 100).spec(["hip_r_angle"], velocity, [])
    assert (spec.samples, spec.hop) == expected


@pytest.mark.parametrize("rate_hz", [58.82, 120, 200, 1000])
def test_the_rate_is_found_from_timestamps_rounded_to_milliseconds(rate_hz):
    time = np.delete(np.round(np.arange(5000) / rate_hz, 3), np.s_[1000:1200])
    assert sample_rate([recording([""] * len(time), time)]) == rate_hz


def test_the_rate_of_the_real_exoskeleton_is_its_nominal_one(shared_data):
    for folder in (shared_data / "hip_exo").iterdir():
        assert sample_rate([read_recording(path) for path in sorted(folder.glob("*.csv"))[::4]]) == 200


def test_sensors_kinds_and_channels_can_be_selected(csv_root):
    inventory = Inventory(LabDataset(csv_root))
    assert len(inventory.select(None)) == 8
    assert inventory.select(["HIP_R", "thigh_r_gyro", "thigh_r_acc_x"]) == (
        "hip_r_angle",
        "thigh_r_acc_x",
        *(f"thigh_r_gyro_{axis}" for axis in "xyz"),
    )
    with pytest.raises(LocomodeError, match=r"unknown sensor or channel 'knee_r'.*hip_l, hip_r, thigh_r"):
        inventory.select(["knee_r"])


def test_trials_that_lack_a_sensor_are_counted_in_one_warning(csv_root, tmp_path, caplog):
    shutil.copytree(csv_root, tmp_path, dirs_exist_ok=True)
    for path in tmp_path.glob("*/walk_2.csv"):
        pd.read_csv(path).drop(columns="hip_l_angle").to_csv(path, index=False)
    inventory = Inventory(LabDataset(tmp_path))
    with caplog.at_level(logging.WARNING):
        inventory.check([inventory.select(None), inventory.select("hip_l")])
    assert len(caplog.messages) == 1
    assert "skipping 3 of 12 trials that lack a wanted sensor (hip_l)" in caplog.messages[0]
