"""What the lab does with a log of `locomode-run`: it predicts on it, imports, labels, scores and exports it."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from mcap.reader import make_reader

import locomode
from locomode.data import read_recording
from locomode.replay import Outage
from locomode_deploy import Recognizer
from rig import EPOCH, events, first_seconds, logged


@pytest.fixture(scope="module")
def model(trained):
    return trained("mlp") / "model.onnx"


@pytest.fixture(scope="module")
def walk(csv_root):
    return read_recording(csv_root / "SIM02" / "walk_1.csv")


@pytest.fixture(scope="module")
def kept(model, walk, tmp_path_factory):
    """A log's folder, and its lines."""
    folder = tmp_path_factory.mktemp("device") / "S01"
    script = events(walk, ["udp"], jitter=0.01, outages=(Outage(None, 8, 0.5),))
    return folder, list(map(json.loads, logged(Recognizer(model), script, ["udp"], folder)[0]))


def test_predict_gives_the_statuses_that_the_loop_gave(model, kept, command, tmp_path):
    assert command("predict", model, kept[0], "--status", "--out", tmp_path / "out.csv")[0] == 0
    table = pd.read_csv(tmp_path / "out.csv", converters={"time": float})
    assert list(zip(table.time, table.status, strict=True)) == [(each["time"], each["status"]) for each in kept[1]]


@pytest.mark.parametrize("limit_mb", [100, 3])
def test_import_joins_the_files_of_one_run_and_refuses_two_runs(model, walk, command, tmp_path, limit_mb):
    log, labels = tmp_path / "log", tmp_path / "spans.csv"
    labels.write_text("start,end,label\n0,15,walk\n")
    logged(Recognizer(model), events(walk, ["udp"]), ["udp"], log, limit_mb)
    assert (len(list(log.glob("*.locolog"))) > 1) == (limit_mb == 3)
    assert command("import", log, "--labels", labels, "--out", tmp_path / "a.csv")[0] == 0
    again = read_recording(tmp_path / "a.csv")
    np.testing.assert_allclose(again.select(walk.channels), walk.values, atol=1e-4)
    assert set(again.labels) == {"walk"}
    logged(Recognizer(model), events(first_seconds(walk, 1), ["udp"]), ["udp"], log)
    assert "2 runs; name the files of one" in command("import", log, "--out", tmp_path / "b.csv")[2]


def test_a_log_with_labels_beside_it_is_scored(model, kept, walk, tmp_path):
    shutil.copytree(kept[0], tmp_path / "S01")
    changes = np.flatnonzero(walk.labels[1:] != walk.labels[:-1]) + 1
    spans = zip(walk.time[[0, *changes]], walk.time[[*changes, -1]], walk.labels[[0, *changes]], strict=True)
    pd.DataFrame(spans, columns=["start", "end", "label"]).to_csv(
        tmp_path / "S01" / "run_0001_0001_labels.csv", index=False
    )
    scores = locomode.score(model, data={"root": tmp_path})
    assert scores.trial.tolist()[0] == "run_0001_0001" and scores.accuracy[0] > 0.6


def test_mcap_has_every_sample_and_line_in_the_order_of_time(kept, walk, command, tmp_path):
    out = tmp_path / "day.mcap"
    assert command("export", kept[0], "--to", "mcap", "--out", out)[0] == 0
    with out.open("rb") as file:
        read = list(make_reader(file, validate_crcs=True).iter_messages(log_time_order=False))
    topics = {}
    for schema, channel, message in read:
        topics.setdefault(channel.topic, []).append(fields := json.loads(message.data))
        assert set(fields) == set(json.loads(schema.data)["properties"]) and schema.encoding == "jsonschema"
    assert topics["/decisions"] == kept[1] and len(topics["/samples/hip_l_angle"]) == len(walk) - 100
    assert topics["/samples/hip_l_angle"][7]["hip_l_angle"] == pytest.approx(walk.select(["hip_l_angle"])[7, 0], 1e-6)
    times = np.array([message.log_time for *_, message in read])
    assert (np.diff(times) >= 0).all() and abs(times[0] / 1e9 - EPOCH) < 0.1
    assert "exists" in command("export", kept[0], "--to", "mcap", "--out", out)[2]
