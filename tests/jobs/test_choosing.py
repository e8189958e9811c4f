"""Folds, choosing on validation data, Optuna, and curves over the size of the training data."""

import json
import logging

import numpy as np
import pandas as pd
import pytest
import yaml

import locomode
from helpers import run
from locomode import LocomodeError
from locomode.evaluation.comparisons import rank
from locomode.jobs import duration

DATA = "data=simulated", "data.people=5", "data.trials=2", "data.seconds=10", "sensors.use=[hip_l,hip_r]"
BRIEF = *DATA, "model.epochs=2", "split=subjects", "rounds=1", "latency_calls=0", "executor.workers=1"


def test_folds_score_everybody_with_fewer_trainings(tmp_path):
    assert locomode.evaluate(*BRIEF, "split.folds=2", dry_run=True, out=tmp_path)["trainings"] == 2
    summary = locomode.evaluate(*BRIEF, "split.folds=2", out=tmp_path)
    seeds = pd.read_csv(tmp_path / "results.csv").groupby("seed")["subject"].agg(tuple)
    assert (
        sorted(seeds) == [("SIM01", "SIM03", "SIM05"), ("SIM02", "SIM04")]
        and "2 folds" in summary["split"]["description"]
    )


@pytest.mark.parametrize(("split", "validation"), [("subjects", 2), ("subjects", ["SIM01"]), ("trials", 0.3)])
def test_validation_data_is_neither_trained_nor_tested_on(split, validation, tmp_path):
    metrics = locomode.train(*DATA, "model.epochs=2", f"split={split}", {"split.validation": validation}, out=tmp_path)
    parts = [set(metrics[f"{part}_trials"]) for part in ("training", "selection", "test")]
    assert (
        sum(map(len, parts)) == len(set.union(*parts)) == 10
        and 0 < metrics["validation_accuracy"] != metrics["accuracy"]
    )
    if split == "subjects":
        assert len({name[:5] for name in parts[1]}) == (2 if validation == 2 else 1) == len(parts[1]) // 2


def test_each_subject_is_scored_by_what_their_own_validation_chose(tmp_path):
    summary = locomode.sweep(*BRIEF, "split.validation=1", "sweep.velocity=[false,true]", out=tmp_path)
    rows = pd.read_csv(tmp_path / "results.csv")
    chosen = rows.loc[rows.groupby("subject")["validation_accuracy"].idxmax()]
    assert summary["selection"]["chosen"] == dict(zip(chosen["subject"], chosen["configuration"], strict=True))
    assert summary["selection"]["score"] == pytest.approx(chosen["accuracy"].mean())
    assert "the figure to report" in (tmp_path / "report.html").read_text()
    # Whatever the test people scored, the winner is the same.
    loser = next(each for each in summary["configurations"] if each["name"] != summary["best"])
    for own in loser["subjects"].values():
        own["accuracy"] = 1.0
    assert rank(summary["configurations"], None)["best"] == summary["best"]


def test_curves_train_on_growing_parts(tmp_path):
    sizes = "curve.people=[1,2,9]", "curve.minutes=[0.3,0.7]", "split.held_out=[SIM05]"
    (entry,) = locomode.evaluate(*BRIEF, *sizes, out=tmp_path)["configurations"]
    people, minutes = (entry["curves"][kind]["SIM05"] for kind in ("people", "minutes"))
    assert [(each["people"], "accuracy" in each) for each in people] == [(1, True), (2, True), (4, False), (4, True)]
    assert [each["minutes"] for each in minutes] == pytest.approx([1 / 3, 2 / 3, 4 / 3], abs=0.02)
    assert [each["people"] for each in minutes] == [2, 4, 4] and people[0]["accuracy"] != people[-1]["accuracy"]
    assert "Would recording more help?" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("large", [True, False])
def test_a_long_study_says_so_and_how_to_shorten_it(large, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(duration, "_LONG_S", 0)
    monkeypatch.setattr(duration.estimate, "is_plainly_large", lambda *_: large)
    with caplog.at_level(logging.INFO, "locomode"):
        locomode.evaluate(*BRIEF, "rounds=2", out=tmp_path)
    assert caplog.text.count("To shorten it, use rounds=1, or split.folds=4") == 1
    assert ("Estimated time" in caplog.text) == large


@pytest.mark.parametrize(
    ("command", "settings", "message"),
    [
        ("evaluate", ["split.folds=6"], "needs as many subjects"),
        ("evaluate", ["split.folds=1"], "split.folds"),
        ("evaluate", ["split.folds=2", "split.held_out=[SIM01]"], "names the only fold"),
        ("evaluate", ["split.held_out=[SIM09]"], "cannot hold out SIM09"),
        ("evaluate", ["split.validation=4"], "somebody must be left"),
        ("evaluate", ["split=trials", "curve.people=[1]"], "curve.people needs split=subjects"),
        ("evaluate", ["curve.minutes=3"], "curve.minutes must list"),
        ("train", ["split.folds=2"], "train makes one model"),
        ("train", ["split.validation=[SIM05]"], "who are not tested on"),
    ],
)
def test_mistakes_are_named(command, settings, message, tmp_path):
    with pytest.raises(LocomodeError, match=message):
        getattr(locomode, command)(*(BRIEF if command == "evaluate" else BRIEF[:-3]), *settings, out=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(("command", "direction"), [("evaluate", "minimize"), ("train", "maximize")])
def test_optuna_optimises_the_validation_score(command, direction, tmp_path):
    sweeper = "hydra/sweeper=optuna", "hydra.sweeper.n_trials=4", "hydra.sweeper.sampler.n_startup_trials=2"
    sweeper += "hydra.sweeper.n_jobs=1", f"hydra.sweeper.direction={direction}"
    settings = *(BRIEF if command == "evaluate" else BRIEF[:-3]), "split.held_out=[SIM05]"
    done = run(command, "-m", *sweeper, *settings, "model.lr=tag(log,interval(1e-5,0.01))", f"out={tmp_path}")
    rows, best = (
        pd.read_csv(tmp_path / "results.csv"),
        yaml.safe_load((tmp_path / "optimization_results.yaml").read_text()),
    )
    winner = rows.loc[rows["validation_accuracy"].idxmax()]
    assert len(rows) == 4 and f"model.lr={best['best_params']['model.lr']}" in winner["overrides"]
    assert best["best_value"] == pytest.approx(abs((direction == "minimize") - winner["validation_accuracy"]))
    assert "split.validation=1 is added" in done.stderr


def test_a_forest_estimates_and_the_windows_have_their_targets(tmp_path):
    settings = *DATA, "estimates=[phase_l,slope]", "window.ms=300"
    metrics = locomode.train(*settings, "model=forest", "model.trees=10", "split=subjects", out=tmp_path)
    assert metrics["r2_phase_l"] > 0.5 and metrics["onnx_checked_against"] == "scikit-learn"
    scores = locomode.score(tmp_path, *DATA[:-1], "data.subjects=[SIM05]")
    assert scores["rmse_phase_l"].min() <= metrics["rmse_phase_l"] <= scores["rmse_phase_l"].max()
    windows = locomode.load_windows(*settings)
    assert windows.estimates == ("phase_l", "slope") and windows.targets.shape == (len(windows), 2)
    assert (
        np.median(windows.targets[windows.y == "ramp_ascent", 1])
        > 0.05
        > abs(np.median(windows.targets[windows.y == "walk", 1]))
    )
    assert json.loads((tmp_path / "metrics.json").read_text())["estimates"] == ["phase_l", "slope"]
