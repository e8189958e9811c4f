import json
import shutil
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
import torch

import locomode
from helpers import CNN_LSTM, LSTM, run
from locomode import LocomodeError
from locomode.data import read_recording
from locomode.export.onnx import verify
from locomode.labelling.decisions import predict
from locomode.models.classifier import Inputs
from locomode.support.config import build, compose
from locomode.support.config_folder import CONFIG_FOLDER
from locomode.training.checkpoint import Checkpoint
from locomode_deploy import Recognizer
from locomode_deploy.inference.spec import WindowSpec

MODELS = ["mlp", LSTM, CNN_LSTM, "tcn"]


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())


def restored(folder, model):
    learner = build(compose("train", ["data=simulated", f"model={model}", "out=unused"])["model"])
    return Checkpoint.read(folder).classifier(learner.network)


@pytest.mark.parametrize("model", MODELS)
def test_the_model_file_stands_alone_at_any_batch_size(trained, tmp_path, model):
    alone = shutil.copy(trained(model) / "model.onnx", tmp_path)
    assert not any(each.external_data for each in onnx.load(alone, load_external_data=False).graph.initializer)
    session = onnxruntime.InferenceSession(alone)
    about = json.loads(session.get_modelmeta().custom_metadata_map["locomode"])
    assert (about["format"], about["rate_hz"], about["samples"], about["hop"]) == (1, 200, 12, 5)
    assert session.get_inputs()[0].shape == ["batch", 12, len(about["channels"])]
    for batch in (1, 2, 37):
        inputs = {each.name: np.ones((batch, *each.shape[1:]), np.float32) for each in session.get_inputs()}
        (probabilities,) = session.run(["probabilities"], inputs)
        assert probabilities.shape == (batch, len(about["modes"]))
        np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-5)


@pytest.mark.parametrize("model", MODELS)
def test_the_reported_accuracy_is_that_of_the_exported_model(trained, csv_root, model):
    reported, right = metrics(trained(model)), []
    assert not set(reported["test_trials"]) & set(reported["training_trials"])
    for name in reported["test_trials"]:
        walk = read_recording(csv_root / f"{name}.csv")
        for decision in predict(Recognizer(trained(model) / "model.onnx"), walk):
            if (label := walk.labels[np.searchsorted(walk.time, decision.time)]) in reported["modes"]:
                right.append(label == decision.mode)
    assert reported["accuracy"] == pytest.approx(np.mean(right))
    assert reported["accuracy"] > 0.6
    assert {"false_switches_per_min", "median_delay_ms", "missed_changes", "calibration_error"} <= set(reported)


@pytest.mark.parametrize("model", [LSTM, "tcn"])
def test_the_export_check_notices_a_model_that_differs(trained, model):
    classifier, content = restored(trained(model), model), (trained(model) / "model.onnx").read_bytes()
    windows = np.random.default_rng(0).standard_normal((300, 12, 8)).astype(np.float32) * 0.01
    assert verify(content, classifier, windows) < 1e-4
    classifier.temperature *= 1.2
    with pytest.raises(LocomodeError, match="differs from PyTorch"):
        verify(content, classifier, windows)


@pytest.mark.slow
def test_the_cnn_lstm_equals_the_papers_layers(trained):
    network = restored(trained("cnn_lstm"), "cnn_lstm").network
    x = features = torch.randn(5, 10, 10)
    for layer in network.convolutions:
        x = torch.conv1d(x.mT, layer.weight.view(3, -1, 64).permute(2, 1, 0), layer.bias).relu().mT
    x = torch.max_pool1d(x.mT, 2).mT.flatten(1)
    lstm = torch.nn.LSTM(x.shape[1], 100, batch_first=True).requires_grad_(False)
    used = np.r_[0:100, 200:400]  # all gates but the forget gate
    lstm.weight_ih_l0[used], lstm.bias_ih_l0[used] = network.gates.weight.T, network.gates.bias
    lstm.bias_hh_l0.zero_()
    torch.testing.assert_close(network(features), network.head(lstm(x[:, None])[0][:, 0]))


def test_velocities_are_central_differences_of_angles_only():
    window = torch.randn(3, 12, 2)
    features = Inputs(WindowSpec(("exo_acc_x", "hip_angle"), 200, 12, 5), velocity=True)(window)
    np.testing.assert_array_equal(features[..., :2], window[:, 1:-1])
    np.testing.assert_allclose(features[..., 2], np.gradient(window[..., 1], 1 / 200, axis=1)[:, 1:-1], rtol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["cnn_lstm", "tcn"])
def test_a_seed_repeats_a_run_and_the_test_trials_have_no_part_in_it(trained, csv_root, tmp_path, model):
    """Changing the held-out values must leave weights, scaling, calibration and filter exactly as they were."""
    shutil.copytree(csv_root, tmp_path / "data")
    for name in metrics(trained(model))["test_trials"]:
        frame = pd.read_csv(tmp_path / "data" / f"{name}.csv")
        frame.assign(hip_l_angle=frame.hip_l_angle + 1).to_csv(tmp_path / "data" / f"{name}.csv", index=False)
    again = trained(model, f"data.root={tmp_path / 'data'}")
    assert (again / "model.onnx").read_bytes() == (trained(model) / "model.onnx").read_bytes()
    assert metrics(again)["accuracy"] != metrics(trained(model))["accuracy"]


def test_another_seed_gives_another_model(trained):
    assert (trained("mlp", "seed=1") / "model.onnx").read_bytes() != (trained("mlp") / "model.onnx").read_bytes()


@pytest.mark.slow
def test_export_needs_no_onnxscript(csv_root, tmp_path):
    (tmp_path / "onnxscript.py").write_text("raise ImportError('not installed')")
    run("train", f"data.root={csv_root}", "model=lstm", "model.epochs=1", "out=run", cwd=tmp_path)
    files = {path.name for path in (tmp_path / "run").glob("[!.]*")}
    for_reading = {"learning_curve.csv", "learning_curve.svg", "report.html", "suspects.csv"}
    assert files == {"model.onnx", "metrics.json", "checkpoint.safetensors", *for_reading}


def test_a_run_is_overwritten_only_when_asked(trained, csv_root, tmp_path):
    shutil.copytree(trained("mlp"), tmp_path, dirs_exist_ok=True)
    overrides = (f"data.root={csv_root}", "model.epochs=1", "split=none", f"out={tmp_path}")
    with pytest.raises(LocomodeError, match="already holds a run"):
        locomode.train(*overrides)
    assert metrics(tmp_path) == metrics(trained("mlp"))
    assert locomode.train(*overrides, "overwrite=true")["accuracy"] is None
    assert len(metrics(tmp_path)["training_trials"]) == 12


def test_a_mode_absent_from_training_is_named(csv_root, tmp_path):
    shutil.copytree(csv_root, tmp_path / "data")
    path = tmp_path / "data" / "SIM03" / "walk_1.csv"
    path.write_text(path.read_text().replace(",stand\n", ",kneel\n"))
    with pytest.raises(LocomodeError, match="no whole window of kneel"):
        locomode.train(f"data.root={tmp_path / 'data'}", "split=subjects", f"out={tmp_path / 'run'}")


@pytest.mark.slow
def test_lightnings_loggers_are_configurable(trained, tmp_path):
    trained("mlp", f"trainer.logger={{_target_:lightning.pytorch.loggers.CSVLogger,save_dir:'{tmp_path}'}}")
    losses = pd.read_csv(next(tmp_path.rglob("metrics.csv"))).loss.dropna()
    assert losses.iloc[-1] < losses.iloc[0]


@pytest.mark.slow
def test_any_model_can_have_its_filter_tuned(trained):
    plain, filtered = metrics(trained("mlp")), metrics(trained("mlp", "decision.filter=true"))
    assert (plain["filter"]["steadiness"], plain["temperature"]) == (0, 1)
    assert filtered["filter"]["steadiness"] > 0
    assert filtered["temperature"] != 1
    assert filtered["false_switches_per_min"] < plain["false_switches_per_min"] / 3


@pytest.mark.slow
@pytest.mark.parametrize("model", ["mlp", "tcn"])
def test_init_adapts_to_a_new_wearer(trained, csv_root, tmp_path, model):
    # A simulated transition lasts a third of a real one, so a change can be asked for that much less early.
    brief = "model.adapt_lead_s=0.08" if model == "tcn" else "model.epochs=8"
    wearer = (f"data.root={csv_root}", "data.subjects=[SIM03]", "split=trials")
    adapted = locomode.train(f"init={trained(model)}", *wearer, brief, f"out={tmp_path}")
    assert adapted["model"] == model
    assert adapted["accuracy"] > adapted["before_adapting"]["accuracy"]


def test_a_streaming_network_under_the_settings_of_mlp_is_refused(csv_root, tmp_path, command):
    network = "{_target_:locomode.models.tcn.Tcn,width:16,layers:2,memory_s:1,dropout:0}"
    tcn = f"++model.network={network}", "~model.network.hidden", "~model.network.depth"
    status, _, errors = command("train", "model=mlp", *tcn, f"data.root={csv_root}", f"out={tmp_path / 'run'}")
    assert status == 2 and not (tmp_path / "run").exists()
    assert errors == "locomode: a streaming network must be trained on sequences; base its config on model=tcn\n"


def test_init_refuses_what_is_not_a_checkpoint(csv_root, tmp_path):
    torch.save({"weights": 1}, tmp_path / "checkpoint.safetensors")
    with pytest.raises(LocomodeError, match="not a locomode checkpoint"):
        locomode.train(f"init={tmp_path}", f"data.root={csv_root}", f"out={tmp_path / 'run'}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(CONFIG_FOLDER.glob("*/*.yaml")), ids=lambda path: f"{path.parent.name}={path.stem}"
)
def test_every_config_composes(path):
    config = compose("sweep", [f"{path.parent.name}={path.stem}", "++data.root=somewhere", "out=unused"])
    for group in ("model", "split", "executor"):
        assert type(build(config[group])).__name__ == config[group]["_target_"].rpartition(".")[2]


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
def test_the_default_windows_work_at_the_rate_of_hugadb(shared_data, tmp_path, model):
    brief = "model.steps=40" if model == "tcn" else "model.epochs=1"
    data = ("data=hugadb", f"data.root={shared_data / 'hugadb'}", "data.subjects=[15]", "sensors=imu")
    assert locomode.train(*data, f"model={model}", brief, f"out={tmp_path}")["accuracy"] > 0.6
    window = Recognizer(tmp_path / "model.onnx").spec.window
    assert (window.rate_hz, window.samples, window.hop) == (58.82, 3, 1)


@pytest.mark.slow
def test_the_causal_network_carries_over_to_a_real_wearer_with_shifted_encoders(shared_data, tmp_path):
    data = (f"data.root={shared_data / 'hip_exo'}", "split=subjects", "split.held_out=[AB09]")
    found = locomode.train(*data, "model=tcn", "model.steps=250", f"out={tmp_path}")
    assert found["accuracy"] > 0.96
    assert found["false_switches_per_min"] < 2
    assert found["calibration_error"] < 0.03


@pytest.mark.slow
def test_the_scored_statuses_are_those_of_the_recognizer(csv_root, tmp_path):
    """On a held-out wearer, one of whose trials has a fault for part of its time."""
    root = Path(shutil.copytree(csv_root, tmp_path / "data"))
    table = pd.read_csv(path := root / "SIM03" / "walk_1.csv")
    table.loc[600:1200, "hip_r_angle"] *= -1
    table.loc[1800:2400, "hip_l_angle"] += 3
    table.to_csv(path, index=False)
    metrics = locomode.train(f"data.root={root}", "split=subjects", "model.epochs=3", f"out={tmp_path / 'run'}")
    recognizer, scored = Recognizer(tmp_path / "run" / "model.onnx"), []
    for walk in map(read_recording, sorted(root.glob("SIM03/*"))):
        for each in predict(recognizer, walk):
            if (label := walk.labels[np.searchsorted(walk.time, each.time)]) in recognizer.modes:
                scored.append((each.status == "ok", each.status == "ok" and each.mode != label, each.status == "stale"))
    shares = [metrics[key] for key in ("ok_share", "wrong_and_ok", "stale_share")]
    assert shares == pytest.approx(np.mean(scored, axis=0)) and min(shares) > 0
