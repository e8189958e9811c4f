"""`mounting=any` from training to the C, on simulated walkers whose IMUs are turned anew in every file."""

import json
from dataclasses import replace

import numpy as np
import onnx
import pytest
from scipy.spatial.transform import Rotation

import locomode
from export.c_build import build_host, build_m4f, push
from export.c_checks import agree, assert_footprint
from firmware.c_nodes import EMULATOR
from helpers import require
from locomode.data import write_recording
from locomode.data.simulated import SimulatedDataset
from locomode.export.c import export_c
from locomode_deploy import LocomodeError, Recognizer
from locomode_deploy.inference.diagnosis import Doctor

pytestmark = pytest.mark.slow
WALKERS = SimulatedDataset(people=3, trials=3, seconds=40, rate_hz=100)
CHANNELS = tuple(
    f"{sensor}_{kind}_{axis}" for sensor in ("shank_r", "thigh_r") for kind in ("acc", "gyro") for axis in "xyz"
)


def turn_of(seed):
    return Rotation.random(random_state=seed).as_matrix()


def worn(subject, number, seed):
    walk = WALKERS.load(WALKERS.trials(subject)[number])
    turns = np.kron(np.diag([1, 1, 0, 0]), turn_of(seed)) + np.kron(np.diag([0, 0, 1, 1]), turn_of(seed + 100))
    return replace(walk, channels=CHANNELS, values=walk.select(CHANNELS) @ turns)


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("turned")
    for seed, (subject, number) in enumerate((subject, number) for subject in WALKERS.subjects for number in range(3)):
        write_recording(walk := worn(subject, number, seed), root / subject / f"{number}.csv")
    rows = slice((walk.labels != "stand").argmax())
    standing = replace(walk, time=walk.time[rows], values=worn(subject, 2, 50).values[rows], labels=walk.labels[rows])
    write_recording(standing, root / "SIM01" / "standing_alone.csv")
    return root


@pytest.fixture(scope="module")
def run(root, tmp_path_factory):
    out, settings = tmp_path_factory.mktemp("run"), ("model.steps=250", "augment.sensor_dropout=0.2", "split=subjects")
    locomode.train(f"data.root={root}", "model=tcn", "mounting=any", *settings, out=out)
    return out


def decide(run, walk, values=None):
    return Recognizer(run / "model.onnx").push(walk.time, walk.values if values is None else values)


def test_a_new_wearer_is_decided_alike_at_every_turn_and_scored_as_live(run):
    metrics, right = json.loads((run / "metrics.json").read_text()), []
    assert "SIM01/standing_alone" in metrics["training_trials"] and metrics["mounting"] == "any"
    for number in range(3):
        walk = worn("SIM03", number, 6 + number)
        decisions, others = decide(run, walk), decide(run, worn("SIM03", number, 77))
        true = walk.labels[np.searchsorted(walk.time, [each.time for each in decisions])]
        right += [each.mode == label for each, label in zip(decisions, true, strict=True) if "->" not in label]
        assert [each.mode for each in decisions[400:]] == [each.mode for each in others[400:]]
        assert all("starting" in each.reasons for each in decisions[: (true != "stand").argmax()])
    assert metrics["accuracy"] == pytest.approx(np.mean(right), abs=1e-3)
    assert metrics["accuracy"] > 0.8 and metrics["ok_share"] > 0.5


def test_an_older_runtime_must_refuse_the_file(run, trained):
    stored = (onnx.load(each / "model.onnx").metadata_props[0].value for each in (run, trained("mlp")))
    assert [(each["format"], each.get("mounting")) for each in map(json.loads, stored)] == [(2, "any"), (1, None)]


FAULTS = {
    "gravity": (slice(3), lambda own: own / 9.81),
    "out_of_range": (slice(3, 6), np.degrees),
    "stuck": (slice(4, 5), lambda own: 0 * own + 0.1),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_a_wrong_unit_or_a_stuck_axis_is_still_a_fault(run, reason):
    walk, (columns, change) = worn("SIM03", 0, 1), FAULTS[reason]
    walk.values[1500:, columns] = change(walk.values[1500:, columns])
    later = [each for each in decide(run, walk) if 17 < each.time < 30]
    assert {each.status for each in later} <= {"degraded", "stale"} and any(reason in each.reasons for each in later)


def test_the_check_prints_the_turn_and_names_a_wrong_unit(run):
    doctor, values = Doctor(Recognizer(run / "model.onnx").spec), worn("SIM03", 0, 5).values[:2500]
    lines = doctor.diagnose(values).lines()
    assert lines[:2] == ["shank_r: matches the model", "thigh_r: matches the model"]
    right = [float(part.split()[0]) for part in lines[2].rpartition("(")[2].split(",")]
    assert lines[2].startswith("shank_r: turn found") and right @ turn_of(5)[2] > 0.97
    values[:, 3:6] = np.degrees(values[:, 3:6])
    assert "shank_r_gyro is 57.3 times too large" in doctor.diagnose(values).lines()[0]


def with_slip_gap_and_loss():
    values = np.r_[worn("SIM03", 0, 1).values[:1500], worn("SIM03", 0, 2).values[1500:]]
    values[900:960], values[2800:3100, 6:], values[3400:3700, 1] = np.nan, np.nan, 3.0
    return values


def test_the_c_finds_the_same_turns(run, tmp_path):
    require("gcc")
    export_c(run / "model.onnx", tmp_path)
    samples = with_slip_gap_and_loss()
    decisions = agree(push(tmp_path, build_host(tmp_path), samples), Recognizer(run / "model.onnx"), samples, 2e-3)
    starting = np.array([each.time for each in decisions if "starting" in each.reasons])
    assert ((starting > 15) & (starting < 20)).any() and not ((starting > 23) & (starting < 28)).any()


def test_so_does_an_emulated_cortex_m4f(run, tmp_path):
    require(*EMULATOR)
    written, samples = export_c(run / "model.onnx", tmp_path), with_slip_gap_and_loss()[:2200]
    agree(push(tmp_path, build_m4f(tmp_path), samples), Recognizer(run / "model.onnx"), samples, 2e-3)
    assert_footprint(tmp_path, written.footprint)


def test_adapting_keeps_the_mounting(run, root, tmp_path):
    data = f"data.root={root}", "data.subjects=[SIM03]", f"init={run}", "model.adapt_steps=40"
    metrics = locomode.train(*data, "split=trials", out=tmp_path)
    assert metrics["mounting"] == "any" and metrics["accuracy"] > 0.8
    with pytest.raises(LocomodeError, match="init keeps the earlier model's"):
        locomode.train(*data, "mounting=fixed", out=tmp_path / "other")


@pytest.mark.parametrize("model", ["mlp", "forest"])
def test_other_models_gain_by_it_too(root, model, tmp_path):
    settings = f"data.root={root}", f"model={model}", "split=subjects", *["model.epochs=5"] * (model == "mlp")
    fixed, free = (locomode.train(*settings, mounting=each, out=tmp_path / each) for each in ("fixed", "any"))
    assert free["balanced_accuracy"] > fixed["balanced_accuracy"] + 0.15


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["mounting=some"], "mounting must be fixed or any"),
        (["mounting=any", "sensors.use=[hip_l,hip_r]"], "no effect, as the sensors include no IMU"),
        (["mounting=any", "sensors.use=[thigh_r_acc]"], "all three axes of thigh_r"),
        (["mounting=any", "window.bias_samples=50"], "leave out window.bias_samples"),
        (["augment.other_imus=0.5"], "add mounting=any"),
    ],
)
def test_settings_that_cannot_work_are_refused(csv_root, settings, message, tmp_path):
    with pytest.raises(LocomodeError, match=message):
        locomode.train(f"data.root={csv_root}", *settings, out=tmp_path)
