"""The input check, on a simulated walker whom the models have not seen."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from faults import GROSS, GYRO, HIPS, SUBTLE, with_fault
from locomode.data import read_recording
from locomode_deploy import Recognizer
from locomode_deploy.inference.diagnosis import Doctor
from locomode_deploy.inference.input_check import InputCheck

FAULTY = slice(600, 1800)  # 3 s to 9 s


@pytest.fixture(scope="module")
def stranger(csv_root):
    walk = read_recording(csv_root / "SIM03" / "walk_2.csv")
    return walk.time - walk.time[0], walk.select(sorted(walk.channels))


@pytest.fixture(scope="module")
def models(trained):
    return cache(lambda *more: Recognizer(trained("mlp", "data.subjects=[SIM01,SIM02]", *more) / "model.onnx"))


def decide(recognizer, time, values, start=0, end=np.inf):
    recognizer.reset()
    return [each for each in recognizer.push(time, values) if start <= each.time < end]


def of_input(decision):
    return set(decision.reasons) - {"low_confidence", "starting", "not_moving"}


@pytest.mark.parametrize("zero", [0, 0.7, -0.7])
def test_a_new_wearer_and_a_shifted_zero_are_normal(models, stranger, zero):
    time, values = stranger
    decisions = decide(models(), time, values + zero * np.isin(range(8), HIPS))
    assert all(each.mode for each in decisions)
    assert np.mean([bool(of_input(each)) for each in decisions]) < 0.03


@pytest.mark.parametrize("noise", [0.002, 0.02])
def test_standing_with_quiet_sensors_is_normal(models, stranger, noise):
    """Its encoders repeat exactly, and so does a gyroscope with a dead band."""
    values = np.tile(stranger[1][:100].mean(axis=0), (2000, 1))
    values[:, 2:5] += np.random.default_rng(0).normal(0, noise, (2000, 3))
    values[:, GYRO] = 0
    decisions = decide(models(), np.arange(2000) / 200, values, 0.7)
    assert {(each.mode, each.status) for each in decisions} == {("stand", "ok")}


@pytest.mark.parametrize("name", GROSS)
def test_a_gross_fault_is_stale_and_clears(models, stranger, name):
    time, values = stranger[0], with_fault(stranger[1], name, FAULTY)
    during = decide(models(), time, values, 4.5, 9)
    assert {each.status for each in during} == {"stale"}
    assert np.mean([GROSS[name][2] in each.reasons for each in during]) > 0.9
    assert not any(map(of_input, decide(models(), time, values, 11.2, 13)))


@pytest.mark.parametrize("name", SUBTLE)
def test_a_subtle_fault_is_degraded_and_clears(models, stranger, name):
    time, values = stranger[0], with_fault(stranger[1], name, FAULTY)
    during = decide(models(), time, values, 4.5, 9)
    assert np.mean([each.status == "degraded" and "unfamiliar" in each.reasons for each in during]) > 0.9
    assert not any(map(of_input, decide(models(), time, values, 11.2, 13)))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in g", "zeros", "degrees", "degrees a second", "railed", "frozen"])
def test_physics_alone_finds(models, stranger, name):
    recognizer = models("decision.learn_inputs=false")
    assert recognizer.spec.inputs is None
    assert not any(map(of_input, decide(recognizer, *stranger)))
    during = decide(recognizer, stranger[0], with_fault(stranger[1], name, FAULTY), 4.5, 9)
    assert {each.status for each in during} == {"stale"}


@pytest.mark.slow
def test_without_a_profile_an_axis_of_zeros_keeps_its_modes(models, stranger):
    values = stranger[1] * (np.arange(8) != 5)
    decisions = decide(models("decision.learn_inputs=false"), stranger[0], values, 4, 9)
    assert {(each.status, each.reasons[0]) for each in decisions} == {("degraded", "stuck")}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["in g", "zeros"])
def test_with_sensor_dropout_it_goes_on_as_if_the_bad_sensor_were_absent(models, stranger, name):
    recognizer, (time, values) = models("augment.sensor_dropout=0.4"), stranger
    faulty, absent = with_fault(values, name, FAULTY), values.copy()
    absent[FAULTY, 2:] = np.nan
    during = decide(recognizer, time, faulty, 4.5, 9)
    assert [each[:4] for each in during] == [each[:4] for each in decide(recognizer, time, absent, 4.5, 9)]
    assert {each.status for each in during} == {"degraded"}
    faulty[FAULTY, 0] = np.nan
    assert {each.status for each in decide(recognizer, time, faulty, 4.5, 9)} == {"stale"}


@settings(max_examples=10)
@given(st.lists(st.integers(0, 590), max_size=30), st.sampled_from([*GROSS, *SUBTLE]), st.integers(100, 590))
def test_verdicts_depend_neither_on_how_windows_are_pushed_nor_on_later_ones(models, stranger, cuts, name, end):
    spec = models().spec
    windows = np.lib.stride_tricks.sliding_window_view(with_fault(stranger[1], name, FAULTY), 12, 0)[::5].swapaxes(1, 2)
    whole = InputCheck(spec.window, spec.inputs).push(windows)
    check, in_parts = InputCheck(spec.window, spec.inputs), []
    for part in np.split(windows[:end], sorted(cuts)):
        in_parts += check.push(part)
        if len(part) % 2:
            check.catch_up()
        for _ in range(len(in_parts) % 7):
            check.work_a_little()
    assert in_parts == whole[:end]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ([], "hip_l: matches the model"),
        (["in g"], "thigh_r_acc is 9.8 times too small: g, not m/s²?"),
        (["swapped"], "hip_l and hip_r look swapped"),
        (["flipped"], "hip_r_angle looks reversed"),
        (["backwards"], "thigh_r looks turned: mount it as in training, or send its -x, y, -z as x, y, z"),
        (["zero jumps"], "hip_l_angle has its zero far from"),
        (["railed"], "thigh_r_acc_x is stuck"),
        (["degrees", "degrees a second", "in g"], "each joint angle is 57.3 times too large: degrees, not rad?"),
    ],
)
def test_the_diagnosis_names_the_cure(models, stranger, names, expected):
    doctor, values = Doctor(models().spec), stranger[1][:1600]
    for name in names:
        values = with_fault(values, name)
    diagnosis = doctor.diagnose(doctor.grid(stranger[0][:1600].tolist(), values))
    assert expected in "\n".join(diagnosis.lines())
    assert len({problem for own in diagnosis.problems.values() for problem in own}) == len(names)
    assert diagnosis.matches == (not names)
