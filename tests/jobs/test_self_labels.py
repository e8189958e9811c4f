"""`locomode label`, `self_label`, and that suggestions are never scored."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import locomode
from locomode import LocomodeError
from locomode.data import read_recording, write_recording

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def model(estimating):
    return estimating / "model.onnx"


def rewritten(source, target, change):
    """A copy of one subject's recordings, each changed."""
    for path in sorted((source / "SIM01").iterdir()):
        write_recording(change(read_recording(path)), target / "SIM01" / path.name)
    return target


def unlabelled(recording):
    return replace(recording, labels=np.full(len(recording), ""))


def test_label_fills_what_is_empty_keeps_the_rest_and_lists_its_doubts(model, csv_root, command, tmp_path):
    table = pd.read_csv(csv_root / "SIM01" / "walk_1.csv")
    true = table["mode"].copy()
    table["mode"] = np.where(table["time"] < 2, "hop", "")
    table.loc[table["time"].between(8, 10), "thigh_r_acc_x"] = 3.0
    table.assign(battery=7.4, note="fine").to_csv(tmp_path / "in.csv", index=False)
    status, said, _ = command("label", model, tmp_path / "in.csv", "--out", tmp_path / "out.csv")
    out = pd.read_csv(tmp_path / "out.csv")
    by_model = out["labelled_by"] == "model"
    assert status == 0 and "left out: note" in said and ": stuck" in said and (out["battery"] == 7.4).all()
    assert (out["mode"][table["time"] < 2] == "hop").all() and (
        by_model == (out["mode"].notna() & (out["time"] >= 2))
    ).all()
    assert (
        by_model.mean() > 0.3
        and np.mean([a in b for a, b in zip(out["mode"][by_model], true[by_model], strict=True)]) > 0.9
    )
    listed = np.zeros(len(out), bool)
    for line in (each.split() for each in said.splitlines() if each.startswith("doubtful")):
        listed |= out["time"].between(float(line[2]) - 0.006, float(line[4]) + 0.006)
    assert out["mode"][out["time"].between(9, 10)].isna().all()
    assert listed[out["mode"].isna()].all() and listed[out["mode"].notna()].mean() < 0.03
    assert "never overwritten" in command("label", model, tmp_path / "in.csv", "--out", tmp_path / "in.csv")[2]


def test_self_label_needs_no_label_and_reads_none(estimating, csv_root, tmp_path):
    def adapted(name, change, *more):
        data = {"root": rewritten(csv_root, tmp_path / name, change)}
        locomode.train(
            "model.adapt_steps=20", *more, init=estimating, self_label=True, data=data, out=tmp_path / name / ".run"
        )
        return (tmp_path / name / ".run" / "model.onnx").read_bytes()

    bare = adapted("bare", unlabelled)
    assert bare == adapted("wrong", lambda each: replace(each, labels=each.labels[::-1]))
    assert bare != (estimating / "model.onnx").read_bytes()
    specs = [locomode_spec(path / "model.onnx") for path in (estimating, tmp_path / "bare" / ".run")]
    assert set(specs[0].pop("trained_on")) < set(specs[1].pop("trained_on"))
    assert specs[0] == specs[1] and specs[0]["input_profile"] and specs[0]["estimates"]
    with pytest.raises(LocomodeError, match="try self_label=true"):
        locomode.train(init=estimating, data={"root": tmp_path / "bare"}, out=tmp_path / "labelled")
    with pytest.raises(LocomodeError, match="sure of only 0% of"):
        adapted("miswired", lambda each: replace(each, values=each.values * (np.arange(8) != 3)), "check_wiring=false")


def locomode_spec(path):
    import onnx

    return json.loads(onnx.load(path).metadata_props[0].value)


def test_suggestions_are_trained_on_but_never_scored(csv_root, tmp_path, caplog):
    def half_wrong(each):
        late = each.time > 13.5
        return replace(each, labels=np.where(late, "walk", each.labels), suggested=late)

    brief = "model.epochs=2", "rounds=1", "latency_calls=0", "executor.workers=1"
    summary = locomode.evaluate(
        *brief, data={"root": rewritten(csv_root, tmp_path / "a", half_wrong)}, out=tmp_path / "b"
    )
    entry, trial = summary["configurations"][0], pd.read_csv(tmp_path / "b" / "results.csv")["test_trials"][0]
    true = read_recording(csv_root / "SIM01" / f"{trial}.csv")
    scored = ((true.labels == "walk") & (true.time <= 13.5)).sum() / 5  # decisions, one for five rows
    assert sum(entry["confusion"][entry["modes"].index("walk")]) == pytest.approx(scored, abs=6)
    assert len(summary["suggested_trials"]) == 4 and "never scored as truth" in caplog.text
    assert "<b>model-labelled</b>" in (tmp_path / "b" / "report.html").read_text()

    shutil.rmtree(tmp_path / "a")
    data = {"root": rewritten(csv_root, tmp_path / "a", lambda each: replace(each, suggested=each.labels != ""))}
    with pytest.raises(LocomodeError, match="only model-labelled"):
        locomode.train("model.epochs=1", data=data, out=tmp_path / "c")
    assert len(locomode.train("model.epochs=1", "split=none", data=data, out=tmp_path / "c")["modes"]) == 6
