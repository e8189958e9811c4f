"""Several data sets in one run, `split=datasets` and `data.exclude`."""

import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import locomode
from locomode import LocomodeError
from locomode.data import read_recording, write_recording
from locomode.jobs.request import Request
from locomode.jobs.training_data import TrainingData

BRIEF = "model.epochs=1", "sensors.use=[hip_l,hip_r]"


@pytest.fixture(scope="module")
def roots(csv_root, tmp_path_factory):
    """Two people at 200 Hz, and a third at 100 Hz who also is SIM01, with hips in degrees and other names."""
    big, small, odd = (tmp_path_factory.mktemp("sets") / name for name in ("big lab", "small", "odd"))
    shutil.copytree(csv_root, big, ignore=shutil.ignore_patterns("SIM03"))
    for number in (1, 2):
        walk = read_recording(csv_root / "SIM03" / f"walk_{number}.csv")
        half = replace(walk, time=walk.time[::2], values=walk.values[::2], labels=walk.labels[::2])
        write_recording(half, small / "SIM01" / f"walk_{number}.csv")
        (odd / "SIM01").mkdir(parents=True, exist_ok=True)
        columns = dict(zip("LR", np.degrees(half.select(["hip_l_angle", "hip_r_angle"])).T, strict=True))
        labels = [label.replace("walk", "level") for label in half.labels]
        pd.DataFrame({"time": half.time, **columns, "mode": labels}).to_csv(
            odd / "SIM01" / f"{number}.csv", index=False
        )
    return big, small, odd


def trials(*settings, **keywords):
    return set(locomode.load_windows(*settings, **keywords).trials.tolist())


def test_people_stay_apart_and_the_rate_is_the_lowest_and_said(roots, command, tmp_path, caplog):
    settings = f"data.root=[{roots[0]},{roots[1]}]", "split=datasets", *BRIEF
    status, printed, said = command("train", *settings, f"out={tmp_path}")
    metrics = pd.read_json(tmp_path / "metrics.json", typ="series")
    assert status == 0 and "split=datasets" in printed and "runs at 100 Hz" in said + caplog.text
    assert metrics["test_trials"] == ["small:SIM01/walk_1", "small:SIM01/walk_2"] and metrics["rate_hz"] == 100
    assert {name.partition("/")[0] for name in metrics["training_trials"]} == {"big_lab:SIM01", "big_lab:SIM02"}


def test_each_set_has_its_own_names_units_and_labels(roots):
    odd = {"root": roots[2], "columns": {"L": "hip_l_angle", "R": "hip_r_angle"}, "units": {"angle": "deg"}}
    simulated = {"kind": "simulated", "people": 1, "trials": 1, "labels": {"stand": "rest", "ramp_ascent": ""}}
    sets = {
        "plain": roots[1],
        "odd": odd | {"labels": {"level": "walk"}},
        "sim": simulated | {"sensors": {"trunk": "back"}},
    }
    windows = locomode.load_windows("data=joined", data={"sets": sets})
    plain, odd, simulated = (np.char.startswith(windows.subjects, f"{name}:") for name in sets)
    np.testing.assert_allclose(windows.X[odd], windows.X[plain], atol=1e-5)
    assert list(windows.y[odd]) == list(windows.y[plain]) and windows.channels == ("hip_l_angle", "hip_r_angle")
    assert set(windows.y[simulated]) == set(windows.y[plain]) - {"stand", "ramp_ascent"} | {"rest"}


def test_a_public_set_is_known_by_its_files(shared_data, roots):
    settings = "sensors.use=[thigh_r]", "data.subjects=[hugadb:04,SIM01]"
    found = trials(*settings, data={"root": [shared_data / "hugadb", roots[1]]})
    assert {name.partition("/")[0] for name in found} == {"hugadb:04", "small:SIM01"}


def test_no_set_drowns_the_others(roots):
    request = Request.of("train", ["split=none", "out=unused"], {"data": {"root": list(roots[:2])}})
    _, windows, one, *_ = TrainingData.read(request, request.config())
    counts = Counter(windows.trials[at].source for at in windows.trial_of(one.examples(windows.examples)))
    assert counts["small"] == pytest.approx(counts["big_lab"], rel=0.01)


def test_an_evaluation_trains_once_for_each_set_and_scores_every_person(roots, tmp_path):
    settings = "split=datasets", "rounds=1", "latency_calls=0", "executor.workers=1", *BRIEF
    summary = locomode.evaluate(*settings, data={"root": list(roots[:2])}, out=tmp_path)
    assert list(summary["configurations"][0]["subjects"]) == ["big_lab:SIM01", "big_lab:SIM02", "small:SIM01"]
    assert len(list((tmp_path / "units").iterdir())) == 2 and not summary["failures"]


@pytest.mark.parametrize(
    ("exclude", "gone"),
    [
        ("[SIM01/walk_1,SIM03]", {"SIM01/walk_1", *(f"SIM03/walk_{number}" for number in range(1, 5))}),
        ("[sim02/Walk_2.csv]", {"SIM02/walk_2"}),
        ("[*/*_4]", {f"SIM0{number}/walk_4" for number in range(1, 4)}),
        ("SIM01/walk_3", {"SIM01/walk_3"}),
        ("[]", set()),
    ],
)
def test_exclude_drops_people_and_trials(csv_root, exclude, gone):
    everything = {f"SIM0{person}/walk_{number}" for person in range(1, 4) for number in range(1, 5)}
    assert trials(f"data.root={csv_root}", f"data.exclude={exclude}") == everything - gone


def test_exclude_works_with_any_data_and_beside_subjects():
    settings = "data=simulated", "data.people=3", "data.trials=2", "data.seconds=6", "data.subjects=[SIM01]"
    (kept,) = trials(*settings, "data.exclude=[SIM02,SIM01/*1]")
    assert kept.startswith("SIM01/") and kept.endswith("2")


def test_an_evaluation_does_not_resume_from_other_trials(csv_root, tmp_path):
    settings = f"data.root={csv_root}", "data.subjects=[SIM01]", "rounds=1", "latency_calls=0", "executor.workers=1"
    locomode.evaluate(*settings, *BRIEF, out=tmp_path)
    assert not locomode.evaluate(*settings, *BRIEF, "data.exclude=[SIM01/walk_1]", dry_run=True, out=tmp_path)[
        "trainings_stored"
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["data.root=[{0},{0}]"], "lists .* twice"),
        (["data.root=[]"], "a folder or a list of them"),
        (["data.root=[{0},{1}]", "data.exclude=[SIM01]"], "could be big_lab:SIM01 or small:SIM01"),
        (["data.root=[{0},{1}]", "split=subjects", "split.held_out=[SIM01]"], "could be big_lab:SIM01 or small:SIM01"),
        (
            ["data.root=[{0},{1}]", "split=datasets", "split.held_out=[other]"],
            "cannot hold out other from big_lab, small",
        ),
        (["data.root={0}", "split=datasets"], "needs at least two data sets"),
        (["data.root={0}", "data.exclude=[SIM09]"], "names SIM09, but the people are SIM01, SIM02"),
        (["data.root={0}", "data.exclude=[SIM01/run]"], "the trials of SIM01 are walk_1"),
        (["data.root={0}", "data.exclude=[SIM01,SIM02]"], "leaves no trial"),
        (["data=joined"], "data.sets must name"),
        (["data=joined", "data.sets.a.kind=hugadb"], "a has no folder"),
        (["data=joined", "data.sets.a.kind=other"], "the kind of a must be one of"),
        (["data=joined", "data.sets.a.root={0}", "data.sets.a.unit=g"], "unit is no setting"),
        (["data=joined", "data.sets.a.kind=simulated", "data.sets.a.sensors.arm=leg"], "no sensor arm to rename"),
        (["data=joined", "data.sets.a.root={0}", "data.sets.b.kind=simulated", "sensors.use=[trunk]"], "no trial of a"),
    ],
)
def test_mistakes_are_named(roots, settings, message, tmp_path):
    with pytest.raises(LocomodeError, match=message):
        locomode.train(*(each.format(*roots) for each in settings), out=tmp_path)
