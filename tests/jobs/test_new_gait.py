"""Adapting to a wearer whose gait is unlike any in training, from level walking alone. All walkers are simulated."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import safetensors.torch

import locomode
from export.c_build import build_host, push
from export.c_checks import agree
from faults import with_fault
from helpers import require
from locomode.data import read_recording, write_recording
from locomode.data.estimates.phase import circular_difference
from locomode.data.phase import derive_phase
from locomode.export.c import export_c
from locomode.training.checkpoint import CHECKPOINT, Checkpoint
from locomode_deploy import LocomodeError, Recognizer

pytestmark = pytest.mark.slow
BRIEF = "model.adapt_steps=80"


def shuffling(csv_root, number):
    """Level walking, in which the thigh twists and shakes as nobody's did in training."""
    walk = read_recording(csv_root / "SIM03" / f"walk_{number}.csv")
    values = walk.select(channels := sorted(walk.channels))
    values[:, 6] += 0.9 * values[:, 7]
    values[:, 2:5] += 6 * np.sin(2 * np.pi * 7 * walk.time)[:, None]
    level = np.flatnonzero(walk.labels == "walk")
    rows = np.tile(max(np.split(level, np.flatnonzero(np.diff(level) > 1) + 1), key=len), 12)
    return replace(
        walk, time=np.arange(len(rows)) / 200, channels=tuple(channels), values=values[rows], labels=walk.labels[rows]
    )


def folder_of(walk, root):
    write_recording(walk, root / "NEW" / "walk.csv")
    return f"data.root={root}"


def right_and_ok(run, walk):
    table = locomode.predict(run, walk, status=True)
    true = walk.labels[np.searchsorted(walk.time, table["time"])]
    steady = np.array(["->" not in label for label in true])
    return (table["mode"] == true)[steady].mean(), (table["status"] == "ok")[steady].mean()


@pytest.fixture(scope="module")
def earlier(trained):
    return trained("tcn", "data.subjects=[SIM01,SIM02]", "model.steps=250")


@pytest.fixture(scope="module")
def adapted(earlier, csv_root, tmp_path_factory):
    root = tmp_path_factory.mktemp("wearer")
    locomode.train(f"init={earlier}", folder_of(shuffling(csv_root, 1), root / "data"), BRIEF, out=root / "run")
    return root / "run"


def test_level_walking_makes_the_wearer_right_and_ok_and_the_other_modes_stay(earlier, adapted, csv_root):
    walk, others = shuffling(csv_root, 1), read_recording(csv_root / "SIM02" / "walk_2.csv")
    assert right_and_ok(earlier, walk)[1] < 0.5
    assert min(right_and_ok(adapted, walk)) > 0.85
    assert right_and_ok(adapted, others)[0] > right_and_ok(earlier, others)[0] - 0.03


def test_the_profile_gains_the_wearer_and_still_knows_their_faults(earlier, adapted, csv_root):
    before, after = (Recognizer(run / "model.onnx").spec.inputs.to_json() for run in (earlier, adapted))
    assert len(after.pop("wearers")) == 1 and after == before
    walk = shuffling(csv_root, 1)
    for fault in ("flipped", "swapped", "backwards"):
        assert right_and_ok(adapted, replace(walk, values=with_fault(walk.values, fault)))[1] < 0.05


def test_the_c_knows_the_wearer_too(adapted, csv_root, tmp_path):
    require("gcc")
    export_c(adapted / "model.onnx", tmp_path)
    own, other = shuffling(csv_root, 1).values[:1200], read_recording(csv_root / "SIM02" / "walk_2.csv")
    samples = np.concatenate([other.select(sorted(other.channels))[:800], own, with_fault(own, "flipped")])
    samples[1400:1460] = samples[1400]
    decisions = agree(push(tmp_path, build_host(tmp_path), samples), Recognizer(adapted / "model.onnx"), samples)
    assert {"unfamiliar", "stuck", "recovering"} <= {reason for each in decisions for reason in each.reasons}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("flipped", "hip_r_angle looks reversed"),
        ("in g", "g, not m/s²"),
        ("swapped", "look swapped"),
        ("railed", "stuck"),
    ],
)
def test_a_miswired_sensor_is_refused_by_name(earlier, csv_root, tmp_path, fault, cause):
    walk = read_recording(csv_root / "SIM03" / "walk_1.csv")
    values = with_fault(walk.select(channels := sorted(walk.channels)), fault)
    data = folder_of(replace(walk, channels=tuple(channels), values=values), tmp_path / "data")
    with pytest.raises(LocomodeError, match=f"NEW/walk does not fit.*{cause}.*check_wiring=false"):
        locomode.train(f"init={earlier}", data, out=tmp_path / "run")
    assert not (tmp_path / "run" / "model.onnx").exists()


def test_a_mounting_that_is_meant_can_be_learnt(earlier, csv_root, tmp_path):
    walk = shuffling(csv_root, 1)
    walk = replace(walk, values=with_fault(walk.values, "upside down"))
    locomode.train(
        f"init={earlier}", folder_of(walk, tmp_path / "data"), "check_wiring=false", BRIEF, out=tmp_path / "run"
    )
    assert max(right_and_ok(earlier, walk)) < 0.1 and min(right_and_ok(tmp_path / "run", walk)) > 0.8


def test_a_checkpoint_holds_no_stretch_of_a_recording_and_passes_its_prototypes_on(earlier, adapted, csv_root):
    prototypes = Checkpoint.read(earlier).prototypes
    np.testing.assert_array_equal(Checkpoint.read(adapted).prototypes, prototypes)
    walks = [read_recording(path) for path in csv_root.glob("SIM0[12]/*.csv")]
    recorded = {row.tobytes() for walk in walks for row in walk.select(sorted(walk.channels))[:, 2:].round(3)}
    assert not recorded & {row.tobytes() for row in prototypes.reshape(-1, 8)[:, 2:].round(3)}


def test_a_checkpoint_without_prototypes_rehearses_what_its_network_knows(earlier, csv_root, tmp_path):
    (tmp_path / CHECKPOINT).write_bytes(replace(Checkpoint.read(earlier), prototypes=None).to_bytes())
    assert "prototypes" not in safetensors.torch.load_file(tmp_path / CHECKPOINT)
    walk, others = shuffling(csv_root, 1), read_recording(csv_root / "SIM02" / "walk_2.csv")
    locomode.train(f"init={tmp_path}", folder_of(walk, tmp_path / "data"), BRIEF, out=tmp_path / "run")
    assert min(right_and_ok(tmp_path / "run", walk)) > 0.85
    assert right_and_ok(tmp_path / "run", others)[0] > right_and_ok(earlier, others)[0] - 0.08


@pytest.mark.parametrize("model", ["mlp", "lstm", "cnn_lstm"])
@pytest.mark.parametrize("has_prototypes", [True, False])
def test_a_network_without_a_memory_keeps_its_modes_too(trained, csv_root, tmp_path, model, has_prototypes):
    earlier = trained(model)
    stored = Checkpoint.read(earlier)
    (tmp_path / CHECKPOINT).write_bytes((stored if has_prototypes else replace(stored, prototypes=None)).to_bytes())
    data = folder_of(shuffling(csv_root, 1), tmp_path / "data")
    locomode.train(f"init={tmp_path}", data, "model.epochs=1", "check_wiring=false", out=tmp_path / "run")
    others = read_recording(csv_root / "SIM01" / "walk_2.csv")
    assert right_and_ok(tmp_path / "run", others)[0] > right_and_ok(earlier, others)[0] - (
        0.1 if has_prototypes else 0.3
    )


@pytest.mark.parametrize("labels", ["walk", "none", "its own"])
def test_adapting_derives_the_wearers_phase_with_or_without_labels(trained, csv_root, tmp_path, labels):
    """The new wearer's right hip is a tenth of a stride late, against all else that the model sees."""
    earlier = trained("tcn", "estimates=[phase_r]", "phase_from=hip", "decision.learn_inputs=false")
    walk = read_recording(csv_root / "SIM01" / "walk_3.csv")
    values = walk.select(channels := sorted(walk.channels))
    values[:, 1] = np.roll(values[:, 1], 22)
    walk = replace(
        walk, channels=tuple(channels), values=values, labels=walk.labels if labels == "walk" else walk.labels * 0
    )
    settings = BRIEF, "model.adapt_share=1", f"self_label={labels == 'its own'}"
    with mock.patch("locomode.training.sequence_learner._ENOUGH_TO_ADAPT_S", 10):
        locomode.train(f"init={earlier}", folder_of(walk, tmp_path / "data"), *settings, out=tmp_path / "run")

    def lead(run):
        table = locomode.predict(run, walk)
        true = derive_phase(walk, "hip_r").phase[np.searchsorted(walk.time, table["time"])]
        return abs(np.nanmedian(circular_difference(table["phase_r"].to_numpy(), true)))

    assert lead(earlier) > 0.04 and lead(tmp_path / "run") < 0.7 * lead(earlier)
