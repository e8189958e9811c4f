import json
import shutil

import numpy as np
import onnxruntime
import pandas as pd
import pytest

import locomode
from helpers import DRIVEN, live_loop, wait_until
from locomode import LocomodeError
from locomode.data import read_recording
from locomode.export.onnx import to_onnx, verify
from locomode.features.estimators import Forest
from locomode.features.feature_learner import Examples
from locomode.features.projection import Projection
from locomode.jobs.settings import training_settings
from locomode.labelling.decisions import predict
from locomode.support.config import build, compose
from locomode.training.learner import Round
from locomode.training.recipe import Recipe
from locomode.windows.sensors import Inventory
from locomode.windows.window_set import WindowSet
from locomode_deploy import Recognizer
from locomode_deploy.inference.features import moving_average, window_features
from locomode_deploy.inference.spec import ModelSpec
from locomode_deploy.wire import ble_messages

BRIEF = {
    "forest": ["model.trees=10"],
    "knn": ["model.k=[2,4]"],
    "svm": ["model.cost=[1,10]", "model.gamma=[1]"],
    "pso_svm": ["model.particles=3", "model.iterations=2"],
}


def train(root, out, model, *overrides):
    settings = [f"model={model}", *BRIEF.get(model, ()), "window.samples=10", "data.subjects=[A]"]
    return locomode.train(f"data.root={root}", f"out={out}", *settings, *overrides)


def decisions(model, root, trial="A/t0"):
    return predict(Recognizer(model), read_recording(root / f"{trial}.csv"))


@pytest.mark.parametrize("model", BRIEF)
def test_the_file_scores_as_reported_and_the_test_trials_have_no_part_in_it(imu_root, tmp_path, model):
    reported, right = train(imu_root, tmp_path / "run", model, "model.balance=1"), []
    files = {"model.onnx", "metrics.json", "report.html", "suspects.csv"}
    assert {path.name for path in (tmp_path / "run").glob("[!.]*")} == files
    shutil.copytree(imu_root, tmp_path / "data")
    for name in reported["test_trials"]:
        frame = pd.read_csv(imu_root / f"{name}.csv")
        right += [
            frame["mode"][round(d.time * 50)] == d.mode for d in decisions(tmp_path / "run/model.onnx", imu_root, name)
        ]
        frame["foot_r_acc_x"] *= 30
        frame.to_csv(tmp_path / "data" / f"{name}.csv", index=False)
    assert reported["accuracy"] == pytest.approx(np.mean(right))
    assert reported["accuracy"] > 0.8
    train(tmp_path / "data", tmp_path / "again", model, "model.balance=1")
    assert (tmp_path / "again/model.onnx").read_bytes() == (tmp_path / "run/model.onnx").read_bytes()


@pytest.fixture(scope="module", params=["modes", "approach"])
def real(request, shared_data):
    overrides = ["data=hugadb", f"data.root={shared_data / 'hugadb'}", "data.subjects=[15]", f"task={request.param}"]
    overrides += ["experiment=harnode", "features.average=5", "model.max_windows=500"]
    config = compose("train", overrides)
    dataset = build(config["data"])
    recipe = Recipe(training_settings(config), Inventory(dataset).select(["shank_r"]))
    recordings = [recipe.task.relabel(dataset.load(trial)) for trial in dataset.trials("15")]
    return overrides, WindowSet(recordings, recipe.window_spec(recordings))


@pytest.mark.slow
@pytest.mark.parametrize("model", BRIEF)
def test_onnx_gives_scikit_learns_label_on_real_windows(real, model):
    overrides, windows = real
    folds = [] if model == "forest" else ["model.folds=2"]
    config = compose("train", [*overrides, f"model={model}", *BRIEF[model], *folds])
    recipe = Recipe(training_settings(config), windows.spec.channels)
    classifier = recipe.fit(windows, [Round(np.arange(len(windows)) % 3 == 0, 0)])[0].classifier
    content = to_onnx(classifier, ModelSpec(windows.spec, windows.modes))
    labels = onnxruntime.InferenceSession(content).run(None, {"window": windows.values})[0].argmax(axis=1)
    theirs = classifier.estimator.fitted.predict(classifier.estimator_input(windows.values))
    assert len(labels) > 2000
    assert set(labels) == set(range(len(windows.modes)))
    assert np.mean(labels == theirs) >= 0.999
    classifier.temperature *= 1.2
    with pytest.raises(LocomodeError, match="differs from scikit-learn"):
        verify(content, classifier, windows.values[:400])


def test_inner_folds_keep_trials_whole():
    trials = np.arange(12).repeat(5)
    learner = build(compose("train", ["data=simulated", "model=knn", "model.variance=null", "out=unused"])["model"])
    folds = learner.inner_folds(Examples(trials[:, None].astype(float), trials % 2, trials), 0)
    assert sum(len(fold.held_rows) for fold in folds) == 60
    for fold in folds:
        assert not set(fold.rows[:, 0]) & set(fold.held_rows[:, 0])
        assert fold.rows.mean() == pytest.approx(0)


def test_pca_keeps_the_fewest_components_that_hold_92_percent():
    random = np.random.default_rng(0)
    rows = random.normal(size=(300, 20)) @ random.normal(size=(20, 20))
    shares = Projection(rows, 0.92)(rows).var(axis=0) / 20
    assert shares[:-1].sum() < 0.92 <= shares.sum()


def test_a_forest_can_split_values_as_small_as_a_magnetometers():
    rows, labels = np.linspace(4e-5, 5e-5, 400)[:, None], np.repeat([0, 1], 200)
    scaled = Projection(rows, None)(rows)
    assert Forest(scaled, labels, 5, None, 0).fitted.score(scaled, labels) > 0.98


def test_the_model_for_a_node_decides_as_the_one_for_raw_windows(imu_root, tmp_path):
    overrides = ("sensors.use=[foot_r]", "features.average=5", "decision.filter=true")
    train(imu_root, tmp_path, "forest", *overrides, "features.on_node=true")
    node, walk = Recognizer(tmp_path / "model_on_node.onnx"), read_recording(imu_root / "B/t0.csv")
    assert (node.spec.window.samples, node.spec.window.hop, node.spec.window.rate_hz) == (1, 1, 10)
    assert node.channels == tuple(f"foot_r_{name}" for name in ble_messages.feature_axes(9))
    smooth = moving_average(walk.values[:, :6])
    starts = np.arange(0, len(smooth) - 9, 5)
    sent = window_features([smooth[start : start + 10] for start in starts]).reshape(len(starts), -1)
    got, expected = node.push(walk.time[starts + 13], sent), decisions(tmp_path / "model.onnx", imu_root, "B/t0")
    assert [each[:2] for each in got] == [each[:2] for each in expected]
    np.testing.assert_allclose(
        [each.probabilities for each in got], [each.probabilities for each in expected], atol=1e-5
    )

    train(imu_root, tmp_path, "forest", "overwrite=true")
    assert not (tmp_path / "model_on_node.onnx").exists()


def test_the_live_loop_runs_a_feature_model(imu_root, tmp_path):
    train(imu_root, tmp_path, "svm", "sensors.use=[foot_r]")
    expected = decisions(tmp_path / "model.onnx", imu_root)
    with live_loop(tmp_path / "model.onnx", program=DRIVEN) as loop:
        loop.feed(read_recording(imu_root / "A/t0.csv"))
        wait_until(lambda: len(loop.decisions) >= len(expected))
    assert [each["mode"] for each in loop.decisions] == [each.mode for each in expected]


def test_a_bias_is_taken_off_live_as_in_training(imu_root, tmp_path):
    train(imu_root, tmp_path, "forest", "window.bias_samples=30")
    frame = pd.read_csv(imu_root / "A/t0.csv")
    frame.assign(foot_r_gyro_x=frame.foot_r_gyro_x + 0.5).to_csv(tmp_path / "biased.csv", index=False)
    plain, biased = decisions(tmp_path / "model.onnx", imu_root), decisions(tmp_path / "model.onnx", tmp_path, "biased")
    assert (plain[0].status, plain[1].time) == ("stale", pytest.approx(39 / 50))
    assert [each.probabilities for each in biased] == [each.probabilities for each in plain]
    frame[60:].to_csv(tmp_path / "moving.csv", index=False)
    with pytest.raises(LocomodeError, match="begin the recording at rest"):
        decisions(tmp_path / "model.onnx", tmp_path, "moving")


@pytest.mark.slow
def test_a_fact_about_a_subject_is_a_feature_and_the_wearers_goes_into_the_file(imu_root, tmp_path):
    shutil.copytree(imu_root, tmp_path / "data")
    for path in (tmp_path / "data/B").iterdir():  # B's signals now mean the opposite of A's
        frame = pd.read_csv(path)
        frame.replace({"mode": {"walk": "stand", "stand": "walk"}}).to_csv(path, index=False)
    overrides = ["data.subjects=[A,B]", "features.names=[sd]", "model.trees=30"]
    assert train(tmp_path / "data", tmp_path / "blind", "forest", *overrides)["accuracy"] < 0.75
    overrides += ["features.facts.leading_foot={A:left,B:right}"]
    for wearer, first in (("A", "stand"), ("B", "walk")):
        found = train(tmp_path / "data", tmp_path / wearer, "forest", *overrides, f"features.wearer={wearer}")
        assert found["accuracy"] > 0.85
        assert decisions(tmp_path / wearer / "model.onnx", imu_root)[2].mode == first


@pytest.mark.parametrize(
    ("model", "overrides", "message"),
    [
        ("svm", "model.folds=4", "only 3 training trial.* too few for 4 folds.*model.folds=3"),
        ("knn", "model.k=[0]", "each of model.k"),
        ("pso_svm", "model.cost=[1]", "are ranges"),
        ("forest", "features.names=[variance]", "features.names must list"),
        ("forest", "augment=real_world", "for the networks"),
        ("forest", "window.samples=all", "unless `whole`"),
        ("forest", "window.bias_samples=100", "begin each trial at rest"),
        ("forest", "window.bias_samples=10 sensors.use=[acc]", "gyroscope axes"),
        ("forest", "features.facts.foot={B:left}", "no value for A"),
        ("forest", "features.facts.foot={A:left,B:2}", "a number or a word"),
        ("forest", "features.facts.foot={A:1,B:2} data.subjects=[A,B]", "features.wearer"),
        ("forest", "features.on_node=true window.samples=55 window.overlap=0", "every second"),
        ("mlp", "features.on_node=true", "no model is a feature classifier"),
    ],
)
def test_a_mistake_is_refused_before_any_training(imu_root, tmp_path, model, overrides, message):
    with pytest.raises(LocomodeError, match=message):
        train(imu_root, tmp_path / "out", model, *overrides.split())
    assert not (tmp_path / "out").exists()


def test_init_refuses_a_feature_models_run(imu_root, tmp_path):
    train(imu_root, tmp_path / "first", "forest")
    with pytest.raises(LocomodeError, match="cannot be adapted"):
        locomode.train(f"init={tmp_path / 'first'}", f"data.root={imu_root}", f"out={tmp_path / 'second'}")


def test_the_metadata_names_a_bias_only_where_there_is_one(imu_root, tmp_path):
    train(imu_root, tmp_path, "forest")
    about = onnxruntime.InferenceSession(tmp_path / "model.onnx").get_modelmeta().custom_metadata_map
    assert "bias_samples" not in json.loads(about["locomode"])
