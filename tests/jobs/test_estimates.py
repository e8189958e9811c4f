"""Continuous estimates from training to the live loop, on simulated walkers."""

import json
import re
from dataclasses import replace

import numpy as np
import onnxruntime
import pandas as pd
import pytest

import locomode
from helpers import DRIVEN, live_loop
from locomode import LocomodeError
from locomode.data import read_recording, write_recording
from locomode.data.estimates.phase import circular_difference
from locomode.data.simulated import SimulatedDataset
from locomode_deploy import Recognizer

NAMES = ["phase_l", "slope", "phase_r"]
CHANNELS = ("hip_l_angle", "hip_r_angle", "knee_r_angle", "trunk_gyro_x")


def walks(people, trials, seconds=15):
    dataset = SimulatedDataset(people=people, trials=trials, seconds=seconds).with_estimates(NAMES)
    return [dataset.load(trial) for subject in dataset.subjects for trial in dataset.trials(subject)]


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


@pytest.fixture(scope="module")
def new_walk():
    return walks(1, 5)[-1]


@pytest.fixture(scope="module")
def without_modes(tmp_path_factory):
    root = tmp_path_factory.mktemp("without_modes")
    for each in walks(3, 3, seconds=10):
        part = replace(each, channels=CHANNELS, values=each.select(CHANNELS), labels=np.full(len(each), ""))
        write_recording(part, root / each.subject / f"{each.trial}.csv")
    return root


def test_predict_gives_true_phases_rates_and_the_scores_of_the_run(estimating, new_walk):
    table = locomode.predict(estimating, new_walk)
    assert list(table)[-5:] == [*NAMES, "rate_phase_l", "rate_phase_r"]
    rows = np.searchsorted(new_walk.time, table["time"])
    for name in ("phase_l", "phase_r"):
        assert table[name].between(0, 1).all()
        assert rms(circular_difference(table[name], new_walk.estimates[name][rows])) < 0.05
        assert abs(table[f"rate_{name}"][new_walk.labels[rows] == "walk"].median() - 0.92) < 0.2

    metrics = json.loads((estimating / "metrics.json").read_text())
    (held_out,) = (each for each in walks(1, 4) if f"SIM01/{each.trial}" in metrics["test_trials"])
    table = locomode.predict(estimating, held_out)[16:]  # after the warm-up of 0.4 s
    rows = np.searchsorted(held_out.time, table["time"])
    errors = circular_difference(table["phase_l"], held_out.estimates["phase_l"][rows])
    assert metrics["rmse_phase_l"] == pytest.approx(rms(errors), abs=1e-5)
    assert metrics["rmse_phase_l_in_walk"] == pytest.approx(rms(errors[held_out.labels[rows] == "walk"]), abs=1e-5)
    assert metrics["rmse_slope"] == pytest.approx(rms(table["slope"] - held_out.estimates["slope"][rows]), abs=1e-5)
    assert metrics["rmse_slope_in_stair_ascent"] is None


def test_they_are_an_added_output_that_a_runtime_may_leave_unread(estimating):
    session = onnxruntime.InferenceSession(estimating / "model.onnx")
    assert [(each.name, each.shape[-1]) for each in session.get_outputs()] == [
        ("probabilities", 6),
        ("next_state", 48),
        ("estimates", 5),
    ]
    assert json.loads(session.get_modelmeta().custom_metadata_map["locomode"])["format"] == 1


def test_the_live_loop_gives_the_same_and_null_when_stale(estimating, new_walk):
    with live_loop(estimating / "model.onnx", program=DRIVEN) as loop:
        loop.feed(new_walk)
        loop.await_stale()
    table = locomode.predict(estimating, new_walk)
    live = pd.DataFrame([each["estimates"] | {"rate": each["phase_rates"]["phase_r"]} for each in loop.decisions])
    np.testing.assert_allclose(live, table[[*NAMES, "rate_phase_r"]], atol=1e-4)
    assert loop.lines[-1]["estimates"] == dict.fromkeys(NAMES) and set(loop.lines[-1]["phase_rates"].values()) == {None}


@pytest.mark.parametrize(("frozen", "reason"), [(True, "stuck"), (False, "no_data")], ids=["stuck", "missing"])
def test_a_stuck_or_missing_sensor_leaves_no_estimate(estimating, new_walk, frozen, reason):
    recognizer = Recognizer(estimating / "model.onnx")
    values = new_walk.select(recognizer.channels)
    values[1500:, 2:] = values[1500, 2:] if frozen else np.nan
    decisions = recognizer.push(new_walk.time, values)
    assert all(None not in each.estimates.values() for each in decisions if each.time < new_walk.time[1500])
    last = decisions[-1]
    assert last.status == "stale" and reason in last.reasons
    assert (last.estimates, last.phase_at("phase_l", 0.01)) == (dict.fromkeys(NAMES), None)


def test_a_phase_that_is_carried_forward_is_the_walkers_phase_by_then(estimating, new_walk):
    recognizer, ahead = Recognizer(estimating / "model.onnx"), 40  # rows, which take 0.2 s
    decisions = recognizer.push(new_walk.time[:-ahead], new_walk.select(recognizer.channels)[:-ahead])
    rows = np.searchsorted(new_walk.time, [each.time for each in decisions])
    for name in ("phase_l", "phase_r"):
        errors = circular_difference(
            np.array([each.phase_at(name, 0.2) for each in decisions]), new_walk.estimates[name][rows + ahead]
        )
        assert rms(errors[new_walk.labels[rows] == "walk"]) < 0.06  # left where it was, it is 0.18 behind


def test_tcn_learns_the_modes_first_though_no_filter_is_tuned(csv_root, tmp_path, capsys):
    def trainings(*overrides):
        """The title and the steps of each progress bar that was completed."""
        brief = "model=tcn", "model.steps=3", "decision.filter=false", "decision.learn_inputs=false", "overwrite=true"
        locomode.train(*brief, *overrides, data={"root": csv_root, "subjects": "SIM01"}, out=tmp_path)
        return list(dict.fromkeys(re.findall(r"([a-z ]+): 100%\S* (\d+)/", capsys.readouterr().err)))

    assert trainings("estimates=[phase_r]", "phase_from=hip") == [("pilot training", "3"), ("training", "6")]
    assert trainings() == [("training", "3")]


@pytest.mark.slow
@pytest.mark.parametrize("model", ["mlp", "lstm", "cnn_lstm"])
def test_every_network_learns_them_without_modes(without_modes, tmp_path, model):
    settings = {"data": {"root": without_modes, "subjects": ["SIM01"]}, "estimates": ["phase_r", "knee_r_angle"]}
    metrics = locomode.train(f"model={model}", "model.epochs=12", "model.lr=0.004", **settings, out=tmp_path)
    assert metrics["accuracy"] is None and "knee_r_angle" not in metrics["channels"]
    assert metrics["rmse_phase_r"] < 0.1 and metrics["rmse_knee_r_angle"] < 0.25  # a constant gives 0.29 and 0.37
    table = locomode.predict(tmp_path, without_modes / "SIM02" / "trial_01.csv")
    assert set(table["mode"]) == {"unknown"} and table["knee_r_angle"].std() > 0.1


@pytest.mark.slow
def test_a_sweep_ranks_sensors_by_an_estimate(without_modes, tmp_path):
    sweep = {"sensors": [["trunk"], ["hip_l", "hip_r"]]}
    settings = {"data": {"root": without_modes}, "estimates": ["slope", "phase_r"], "rounds": 1, "latency_calls": 0}
    summary = locomode.sweep(
        "model.epochs=3", "executor.workers=1", sweep=sweep, rank_by="phase_r", **settings, out=tmp_path
    )
    assert (summary["ranked_by"], summary["best"]) == ("rmse_phase_r", "mlp / hip_l+hip_r / velocities")
    assert summary["studies"][0]["tests"][0]["pairs"][0]["a"] == "trunk"  # the higher error
    assert pd.read_csv(tmp_path / "results.csv")["rmse_slope"].between(0.01, 0.3).all()
    page = (tmp_path / "report.html").read_text()
    assert "phase_r error (% of a stride)" in page and "slope error (°)" in page and "Confusion" not in page


@pytest.mark.slow
def test_a_placement_search_goes_by_the_least_error(without_modes, tmp_path):
    settings = "sweep=placement", "model=mlp", "model.epochs=2", "sensors.use=[trunk,hip_r]", "executor.workers=1"
    data = {"root": without_modes, "subjects": ["SIM01"]}
    found = locomode.sweep(*settings, data=data, estimates=["phase_r"], rank_by="phase_r", out=tmp_path)["placement"]
    assert found["chosen"][0]["sensors"] == ["hip_r"] and 0 < found["chosen"][0]["reserved"] < 0.2
    assert found["worth"]["trunk"]["alone"] > found["worth"]["hip_r"]["alone"] and found["worth"]["hip_r"]["gain"] > 0


@pytest.mark.slow
def test_adapting_on_modes_alone_keeps_the_estimates(estimating, csv_root, new_walk, tmp_path):
    locomode.train("model.adapt_steps=60", init=estimating, data={"root": csv_root, "subjects": "SIM01"}, out=tmp_path)
    before, after = (locomode.predict(each, new_walk) for each in (estimating, tmp_path))
    walking = new_walk.labels[np.searchsorted(new_walk.time, after["time"])] != "stand"
    assert rms(circular_difference(before["phase_r"], after["phase_r"])[walking]) < 0.03
    assert not np.allclose(before["p_walk"], after["p_walk"], atol=0.01)


def test_phase_is_derived_on_request(csv_root, tmp_path):
    data = {"root": csv_root, "subjects": "SIM01"}
    assert "phase_r" not in read_recording(csv_root / "SIM01" / "walk_1.csv", estimates="phase_r").estimates
    metrics = locomode.train("model.epochs=8", data=data, estimates=["phase_r"], phase_from="hip", out=tmp_path)
    assert metrics["rmse_phase_r"] < 0.1 and metrics["accuracy"] > 0.7


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("estimates=[phase_l]", "no value of the estimate phase_l; derive it with phase_from=hip"),
        ("estimates=[slope] model=knn", "estimates are for the networks"),
        ("estimates=[mode]", "cannot name 'mode'"),
        ("estimates=[slope] phase_from=hip", "phase_from needs phases"),
        ("estimate_weight=2", "there are no estimates"),
        ("self_label=true", "add init=RUN_DIR"),
    ],
)
def test_settings_that_cannot_work_are_refused(csv_root, tmp_path, settings, message):
    with pytest.raises(LocomodeError, match=message):
        locomode.train(*settings.split(), data={"root": csv_root, "subjects": "SIM01"}, out=tmp_path)
