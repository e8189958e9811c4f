"""`init=` with other modes, sensors or estimates, and data in which no change of mode was recorded."""

import json
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
import torch

import locomode
from locomode import LocomodeError
from locomode.data import read_recording, write_recording
from locomode.data.labels import run_starts
from locomode.models.classifier import Classifier
from locomode.models.cnn_lstm import CnnLstm
from locomode.models.grafting import graft
from locomode.models.lstm import Lstm
from locomode.models.mlp import Mlp
from locomode.models.tcn import Tcn
from locomode.support.config import build, compose
from locomode_deploy import Recognizer
from locomode_deploy.inference.spec import WindowSpec

HIPS = "hip_l_angle", "hip_r_angle"


@pytest.mark.parametrize(("name", "kind"), [("tcn", Tcn), ("mlp", Mlp), ("lstm", Lstm), ("cnn_lstm", CnnLstm)])
def test_a_grafted_network_answers_as_the_earlier_one_did(name, kind):
    network = build(compose("train", [f"model={name}", "data.root=x", "out=x"])["model"]["network"])
    assert isinstance(network, partial) and network.func is kind
    torch.manual_seed(0)
    old = Classifier(WindowSpec((*HIPS, "x_acc_x"), 200, 12, 5), True, ["walk", "sit"], network, ["phase_l", "slope"])
    new = Classifier(WindowSpec(("a_acc_x", *HIPS), 200, 12, 5), True, ["stand", "walk", "sit"], network, ["slope"])
    for scaling in (old.inputs.mean, old.inputs.scale, old.heads.mean):
        scaling.uniform_(0.5, 1)
    graft(old, new, network)
    windows = np.random.default_rng(0).normal(0, 0.1, (30, 12, 4)).astype(np.float32)
    windows[..., 3] = old.inputs.mean[2]  # what the network is left with of a sensor that has gone
    before, after = old.outputs(windows[..., 1:]), new.outputs(windows[..., :3])
    np.testing.assert_allclose(after.logits[:, 1:], before.logits, atol=1e-4)
    np.testing.assert_allclose(after.estimates[:, 0], before.estimates[:, 1], atol=1e-4)


@pytest.fixture(scope="module")
def earlier(trained):
    return trained(
        "tcn", "data.subjects=[SIM01,SIM02]", "model.steps=250", "task=no_ramps", "sensors.use=[hip_l,thigh_r]"
    )


def built(earlier, csv_root, out, *settings):
    data = f"data.root={csv_root}", "data.subjects=[SIM03]", "split=trials"
    return locomode.train(f"init={earlier}", *data, "model.adapt_steps=80", *settings, out=out)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "key", "expected"),
    [
        (["task=modes"], "modes", 6),
        (["sensors.use=[hip_l]"], "channels", 1),
        (["sensors.use=[thigh_r]"], "channels", 6),
        (["sensors.use=[hip_l,hip_r,thigh_r]"], "channels", 8),
        (["sensors.use=[hip_r]"], "channels", 1),
        (["estimates=[phase_l]", "phase_from=hip"], "estimates", 1),
    ],
)
def test_each_change_gives_a_calibrated_model_with_a_profile(earlier, csv_root, tmp_path, settings, key, expected):
    metrics = built(earlier, csv_root, tmp_path, *settings)
    assert len(metrics[key]) == expected and metrics["accuracy"] > 0.7 and metrics["ok_share"] > 0.5
    assert metrics.get("rmse_phase_l", 0) < 0.1 and Recognizer(tmp_path / "model.onnx").spec.inputs
    assert metrics["calibration_error"] < 0.15 and "before_adapting" not in metrics


@pytest.mark.slow
def test_data_of_a_new_mode_and_of_walking_keeps_the_modes_that_it_lacks(earlier, csv_root, tmp_path):
    settings = "task=no_ramps", "task.modes=[walk,ramp_ascent]", "split=none"
    assert len(built(earlier, csv_root, tmp_path, *settings)["modes"]) == 5
    walk = read_recording(csv_root / "SIM02" / "walk_1.csv")
    table = locomode.predict(tmp_path, walk)
    true = walk.labels[np.searchsorted(walk.time, table["time"])]
    assert all(
        (table["mode"] == true)[true == mode].mean() > 0.7 for mode in ("stand", "stair_ascent", "stair_descent")
    )


@pytest.mark.slow
def test_what_cannot_be_built_is_refused(earlier, csv_root, tmp_path):
    with pytest.raises(LocomodeError, match="self_label cannot give a model none of the channels"):
        built(earlier, csv_root, tmp_path, "self_label=true", "sensors.use=[hip_l]")
    with pytest.raises(LocomodeError, match="none of the earlier model's sensors"):
        built(earlier, csv_root, tmp_path, "data.sensors={hip_l:a,thigh_r:b}")


@pytest.mark.slow
def test_files_of_one_mode_each_teach_the_changes_and_say_that_delay_was_not_measured(tmp_path, command):
    dataset = build(
        compose("train", ["data=simulated", "data.people=3", "data.trials=2", "data.seconds=40", "out=x"])["data"]
    )
    for walk in (dataset.load(trial) for subject in dataset.subjects for trial in dataset.trials(subject)):
        for start, stop in pairwise([*run_starts(walk.labels), len(walk)]):
            part = replace(
                walk, time=walk.time[start:stop], values=walk.values[start:stop], labels=walk.labels[start:stop]
            )
            if "->" not in part.labels[0]:
                write_recording(part, tmp_path / "data" / walk.subject / f"{walk.trial}_{start}.csv")
    settings, delays = (
        (f"data.root={tmp_path / 'data'}", "model=tcn", "model.steps=250", "split=subjects", "sensors=hips_thigh_imu"),
        {},
    )
    for share in (0, 0.7):
        _, printed, _ = command("train", *settings, f"model.made_changes={share}", f"out={tmp_path / str(share)}")
        metrics = json.loads((tmp_path / str(share) / "metrics.json").read_text())
        assert (
            "delay not measured" in printed and "ms on simulated ones" in printed and metrics["median_delay_ms"] is None
        )
        assert ("walk->stair_ascent" in metrics.get("made_changes", [])) == bool(share)
        delays[share] = metrics["simulated_delay_ms"]
    assert delays[0.7] < 0.7 * delays[0]
