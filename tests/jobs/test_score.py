"""`locomode score`, and the same review from `train` and `evaluate`."""

import json
import shutil
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import locomode
from helpers import CHECKOUT, run, wait_until
from locomode import LocomodeError
from locomode.data import read_recording, write_recording
from recorder.field import chromium

NASTY = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def model(trained):
    return trained("tcn", "data.subjects=[SIM01,SIM02]", "model.steps=250")


@pytest.fixture(scope="module")
def planted(csv_root, tmp_path_factory):
    """A new walker: one trial has a flight up labelled as down, one has late labels, and one a label of its own."""
    root = tmp_path_factory.mktemp("planted")
    walks = [read_recording(path) for path in sorted((csv_root / "SIM03").iterdir())]
    labels = [
        np.where(walks[0].labels == "stair_ascent", "stair_descent", walks[0].labels),
        walks[1].labels[(np.arange(len(walks[1])) - 240).clip(0)],
        np.where(walks[2].labels == "stand", NASTY, walks[2].labels),
        walks[3].labels,
    ]
    for walk, own in zip(walks, labels, strict=True):
        write_recording(replace(walk, time=walk.time + 500, labels=own), root / "=SIM03" / f"{walk.trial}.csv")
    return root


def test_the_scores_are_those_of_the_live_decisions_and_of_training(model, csv_root):
    metrics = json.loads((model / "metrics.json").read_text())
    scores = locomode.score(model, data={"root": csv_root}).set_index(["subject", "trial"])
    tested = scores.loc[[tuple(name.split("/")) for name in metrics["test_trials"]]]
    assert np.average(tested["accuracy"], weights=tested["seconds"]) == pytest.approx(metrics["accuracy"], abs=1e-3)
    assert {"/".join(key) for key in scores.index[scores["trained_on"]]} == set(metrics["training_trials"])
    walk = read_recording(csv_root / "SIM03" / "walk_1.csv")
    live = locomode.predict(model, walk, status=True)
    true = walk.labels[np.searchsorted(walk.time, live["time"])]
    live = live.assign(right=live["mode"] == true)[["->" not in label for label in true]]
    own = scores.loc["SIM03", "walk_1"]
    assert (own["accuracy"], own["ok_share"]) == pytest.approx((live["right"].mean(), (live["status"] == "ok").mean()))


def test_training_data_is_known_under_any_name_from_the_model_file_alone(model, csv_root, tmp_path, caplog):
    first = json.loads((model / "metrics.json").read_text())["training_trials"][0]
    write_recording(read_recording(csv_root / f"{first}.csv"), tmp_path / "data" / "other" / "name.csv")
    shutil.copy(model / "model.onnx", tmp_path)
    assert locomode.score(tmp_path / "model.onnx", data={"root": tmp_path / "data"})["trained_on"].all()
    assert "was trained on 1 of these trials" in caplog.text


def test_the_command_needs_no_pytorch_and_takes_released_models(csv_root, tmp_path):
    models = sorted((CHECKOUT / "tests" / "release").glob("golden*/**/model.onnx"))[:3]
    script = "import sys; from locomode.cli import main; sys.exit(main() or 'torch' in sys.modules)"
    done = run("-c", script, "score", *models, csv_root, "--out", tmp_path, program=[sys.executable])
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert len(scores) == 12 * len(models) == 36 and list(scores)[:3] == ["subject", "trial", "accuracy"]
    by_person = scores.assign(right=scores["accuracy"] * scores["seconds"]).groupby(["model", "subject"], sort=False)
    first, second, _ = (by_person["right"].sum() / by_person["seconds"].sum()).to_numpy().reshape(3, 3)
    half = 4.303 * np.std(second - first, ddof=1) / 3**0.5
    low, middle, high = (second - first).mean() + np.array([-half, 0, half])
    assert f"accuracy {middle:+.3f} (95% interval {low:+.3f} to {high:+.3f}, 3 people)" in done.stdout
    assert (tmp_path / "report_3.html").exists()


def test_planted_labels_lead_the_suspects_and_nothing_is_changed(model, planted, tmp_path):
    before = [path.read_bytes() for path in sorted(planted.glob("*/*"))]
    locomode.score(model, data={"root": planted}, out=tmp_path)
    found = pd.read_csv(tmp_path / "suspects.csv").head(2).set_index("trial")
    assert (found.loc["walk_1", "label"], found.loc["walk_1", "suggested"]) == ("stair_descent", "stair_ascent")
    # So briefly trained a model is itself some tenths of a second off, by an amount that varies with the processor.
    assert found.loc["walk_2", "shift_s"] == pytest.approx(-1.2, abs=0.5) and (found["start"] >= 500).all()
    assert set(found["subject"]) == {"'=SIM03"} and before == [
        path.read_bytes() for path in sorted(planted.glob("*/*"))
    ]


@pytest.mark.slow
def test_the_report_draws_zooms_and_keeps_text_as_text(model, planted, tmp_path):
    locomode.score(model, data={"root": planted}, out=tmp_path)
    with chromium() as browser:
        page, faults = browser.new_page(), []
        page.on("pageerror", faults.append)
        page.on("console", faults.append)
        page.goto((tmp_path / "report.html").as_uri())
        large = page.locator("#large[data-trial]")
        whole = float(large.get_attribute("data-to"))
        assert "SIM03, stair_descent" in page.locator(".alarm").inner_text() and not page.locator("img").count()
        assert "onerror" in page.locator("table", has_text="does not know").inner_text()
        suspect = page.locator("figure", has_text="labelled stair_descent, but looks like stair_ascent")
        suspect.locator("a").click()
        page.wait_for_selector("#large[data-trial$='walk_1']")
        before = float(large.get_attribute("data-to")) - float(large.get_attribute("data-from"))
        page.click("#closer")
        assert float(large.get_attribute("data-to")) - float(large.get_attribute("data-from")) == pytest.approx(
            before / 2
        )
        large.hover()
        assert before < whole and "labelled stair_descent; stair_ascent at" in page.locator("#readout").inner_text()
        suspect.scroll_into_view_if_needed()
        inked = "canvas => canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean)"
        wait_until(lambda: suspect.locator("canvas").evaluate(inked))
    assert not faults


def test_what_cannot_be_scored_or_written_is_refused(model, csv_root, tmp_path):
    with pytest.raises(LocomodeError, match="12 lack thigh_r"):
        locomode.score(model, data={"root": csv_root, "sensors": {"thigh_r": "arm"}})
    with pytest.raises(LocomodeError, match=r"holds the metrics\.json of another command"):
        locomode.score(model, data={"root": csv_root}, out=model)
    with pytest.raises(LocomodeError, match=r"window\.ms would have no effect"):
        locomode.score(model, "window.ms=20", data={"root": csv_root})
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(LocomodeError, match="not earlier output"):
        locomode.score(model, data={"root": csv_root}, out=tmp_path)


def test_train_reviews_its_held_out_trials_and_their_estimates(estimating):
    metrics, page = json.loads((estimating / "metrics.json").read_text()), (estimating / "report.html").read_text()
    assert all(name in page for name in metrics["test_trials"]) and metrics["training_trials"][0] not in page
    assert page.count("True and estimated mean stride") == 3 and (estimating / "suspects.csv").exists()
    assert 0 < metrics["mae_phase_l"] < metrics["rmse_phase_l"]
    assert metrics["r2_phase_l"] == pytest.approx(1 - 12 * metrics["rmse_phase_l"] ** 2, abs=0.05)


@pytest.mark.slow
def test_an_evaluation_finds_the_planted_label_and_resumes_with_its_decisions(csv_root, planted, tmp_path):
    shutil.copytree(csv_root, tmp_path / "data")
    shutil.copy(planted / "=SIM03" / "walk_1.csv", tmp_path / "data" / "SIM03")
    settings = "model=tcn", "model.steps=350", "split=subjects", "split.held_out=[SIM03]", "rounds=2", "latency_calls=0"
    for _ in range(2):
        summary = locomode.evaluate(*settings, data={"root": tmp_path / "data"}, out=tmp_path / "run")
        first = pd.read_csv(tmp_path / "run" / "suspects.csv").iloc[0]
        assert (first["subject"], first["trial"], first["suggested"]) == ("SIM03", "walk_1", "stair_ascent")
        (tmp_path / "run" / summary["review"]).unlink()
    assert list(summary["configurations"][0]["subjects"]) == ["SIM03"]
