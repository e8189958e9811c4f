import json
import re
import shutil

import numpy as np
import onnx
import pytest

from export.c_build import build_host, build_m4f, call, push
from export.c_checks import agree, assert_footprint, rounded_copy
from faults import GROSS, SUBTLE, with_fault
from firmware.c_nodes import EMULATOR
from helpers import refusal, require
from locomode.data import read_recording
from locomode.export.c import export_c
from locomode.export.c_footprint import STACK_BYTES
from locomode_deploy import Recognizer
from locomode_deploy.errors import LocomodeError
from release.compare import GOLDEN

SHARES_OF_A_HOP = {"mlp": 0.05, "lstm": 0.5, "cnn_lstm": 0.15, "tcn": 0.08}  # emulated instructions, at 80 MHz


@pytest.fixture(autouse=True)
def compiler():
    require("gcc")


def samples_of(path, recognizer):
    return read_recording(path).select(recognizer.channels)


def edited(source, target, change=None, **metadata):
    model = onnx.load(source)
    onnx.helper.set_model_props(model, {"locomode": json.dumps(json.loads(model.metadata_props[0].value) | metadata)})
    if change:
        change(model)
    onnx.save(model, target)
    return target


@pytest.fixture(scope="module")
def circuits(shared_data, tmp_path_factory):
    """A folder with eight circuits of one wearer of the hip exoskeleton."""
    folder = tmp_path_factory.mktemp("hip_exo") / "AB09"
    folder.mkdir()
    for path in (shared_data / "hip_exo" / "AB09").glob("*_zi_[1-4].csv"):
        shutil.copy(path, folder)
    return folder


@pytest.fixture
def real(trained, circuits, kind):
    """A default model of this kind, briefly trained on those circuits, and the first one's samples."""
    require(*EMULATOR)
    brief = "model.steps=15" if kind == "tcn" else "model.epochs=1"
    model = trained(kind, f"data.root={circuits.parent}", "data.subjects=[AB09]", brief) / "model.onnx"
    return model, samples_of(min(circuits.iterdir()), Recognizer(model))


@pytest.mark.slow
@pytest.mark.parametrize("kind", SHARES_OF_A_HOP)
def test_c_decides_as_python_on_real_windows_and_fits_the_chip(real, tmp_path, kind):
    model, samples = real
    recognizer, footprint = Recognizer(model), export_c(model, tmp_path).footprint
    agree(push(tmp_path, build_host(tmp_path), samples[:1000]), recognizer, samples[:1000])
    emulated = push(tmp_path, build_m4f(tmp_path), samples[1000:1700])
    agree(emulated, recognizer, samples[1000:1700])
    assert emulated.hop_costs.max() <= SHARES_OF_A_HOP[kind] * 80e6 * recognizer.spec.window.hop_s
    assert_footprint(tmp_path, footprint)
    assert footprint.ram + STACK_BYTES <= 32_000

    symbols = [line.split()[-2:] for line in call(tmp_path, "arm-none-eabi-nm", "-g", "locomode_model.o").splitlines()]
    needed = {name for sort, name in symbols if sort == "U" and not name.startswith("__aeabi")}
    assert needed <= {"expf", "fmaxf", "sqrtf", "logf", "exp", "log", "memcpy", "memmove", "memset", "rint"}
    assert len([name for sort, name in symbols if sort != "U" and name.startswith("locomode_")]) == 10
    assert all(sort == "U" or name.startswith("locomode_") for sort, name in symbols)
    assert "ESTIMATES" not in (tmp_path / "locomode_model.h").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lstm", "tcn"])
def test_int8_computes_what_its_agreement_measures_and_loses_little(real, circuits, command, tmp_path, kind):
    model, samples = real
    footprint = export_c(model, tmp_path, int8=True).footprint
    emulated = push(tmp_path, build_m4f(tmp_path), samples[1000:1700])
    agree(emulated, Recognizer(rounded_copy(model, tmp_path)), samples[1000:1700], 5e-4)
    assert_footprint(tmp_path, footprint)

    # Barely trained, a model is often near a tie, and its filter would draw one flip out into many decisions.
    flags = "--int8", "--steadiness=0", "--threshold=0", "--recording", *sorted(circuits.glob("*_[12].csv"))
    status, said, _ = command("export", model, "--to", "c", "--out", tmp_path, *flags)
    assert status == 0
    assert f"flash: about {footprint.flash / 1024:.1f} kB" in said and f"({footprint.ram:,} bytes)" in said
    same, exact, rounded = map(float, re.findall(r"([\d.]+)%", said))
    assert same > 99 and exact > 50 and exact - rounded <= 0.3
    assert 1e-4 < float(re.search(r"at most (\S+)", said)[1]) < 0.1


@pytest.mark.parametrize(("kind", "expected"), [("lstm", "lstm_update(&"), ("tcn", "->ring2.rows"), ("mlp", "dense(&")])
def test_the_releases_files_get_the_same_kernels(tmp_path, kind, expected):
    assert expected in export_c(GOLDEN / "models" / kind / "model.onnx", tmp_path).source.read_text()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--recording", GOLDEN / "walk.csv"], "what --int8 changes"),
        (["--int8", "--data-config", "a.yaml"], "how to read --recording"),
        (["--int8", "--recording", GOLDEN / "walk_without_thigh.csv"], "thigh_r_acc_x"),
    ],
)
def test_an_agreement_that_cannot_be_measured_is_refused(command, capsys, tmp_path, flags, cause):
    arguments = GOLDEN / "models" / "mlp" / "model.onnx", "--to", "c", "--out", tmp_path / "c", *flags
    try:
        status, _, message = command("export", *arguments)
    except SystemExit as stop:
        status, message = stop.code, capsys.readouterr().err
    assert status == 2 and cause in message
    assert not (tmp_path / "c").exists()


@pytest.mark.slow
@pytest.mark.parametrize("hop", [5, 3, 20])
def test_the_filter_and_its_flags_match_the_live_loop(trained, csv_root, command, tmp_path, hop):
    model = edited(trained("mlp") / "model.onnx", tmp_path / "model.onnx", hop=hop, warmup_s=0.5)
    settings = {"steadiness": 0.1, "threshold": 0.8, "hold_s": 0.2, "forbidden": ["walk->stair_ascent", "stand->walk"]}
    recognizer = Recognizer(model, **settings)
    if hop == 5:
        flags = ["--steadiness=0.1", "--threshold=0.8", "--hold=0.2", "--forbid=walk->stair_ascent"]
        assert command("export", model, "--to", "c", "--out", tmp_path, *flags, "--forbid=stand->walk")[0] == 0
    else:
        export_c(model, tmp_path, **settings)
    samples = np.concatenate([samples_of(path, recognizer) for path in sorted((csv_root / "SIM02").glob("*.csv"))])
    expected = agree(push(tmp_path, build_host(tmp_path), samples), recognizer, samples)
    assert {each.status for each in expected} == {"ok", "degraded"}
    assert any(each.mode != recognizer.modes[np.argmax(each.probabilities)] for each in expected)
    assert "simulated" not in (tmp_path / "locomode_model.h").read_text()


@pytest.mark.slow
def test_missing_values_are_held_then_absent_or_stale(trained, csv_root, tmp_path):
    model = trained("tcn", "augment.sensor_dropout=0.2", "model.steps=15") / "model.onnx"
    recognizer = Recognizer(model)
    assert "hip_l" in recognizer.spec.window.optional_sensors
    samples = samples_of(csv_root / "SIM01" / "walk_1.csv", recognizer)
    samples[400:405] = np.inf
    samples[600:800, recognizer.channels.index("hip_l_angle")] = np.nan
    samples[1000:1200] = np.nan
    export_c(model, tmp_path)
    output = push(tmp_path, build_host(tmp_path), samples)
    agree(output, recognizer, samples)
    assert output.rows[output.statuses == "stale"].tolist() == list(range(1050, 1200))


@pytest.mark.slow
@pytest.mark.parametrize("more", ["model=tcn", "augment.sensor_dropout=0.4", "decision.learn_inputs=false"])
def test_faults_and_holes_get_the_statuses_and_reasons_of_python(trained, csv_root, tmp_path, more):
    model = (trained("tcn") if more == "model=tcn" else trained("mlp", more)) / "model.onnx"
    recognizer = Recognizer(model)
    clean = samples_of(csv_root / "SIM02" / "walk_1.csv", recognizer)
    holed = clean.copy()
    for start, length in ((300, 10), (601, 17), (902, 24), (1203, 25), (1504, 26), (1800, 55), (2101, 56), (2402, 90)):
        holed[start : start + length] = np.nan
    holed[2600:, 5] = 0
    parts = [holed, *(with_fault(clean[:1500], name, slice(400, 1000)) for name in (*GROSS, *SUBTLE))]
    export_c(model, tmp_path)
    output = push(tmp_path, build_host(tmp_path), samples := np.concatenate(parts))
    assert {"gap", "recovering"} <= {reason for each in agree(output, recognizer, samples) for reason in each.reasons}


def test_the_input_check_keeps_time_when_every_push_gives_a_decision(tmp_path):
    model = edited(GOLDEN / "models" / "mlp" / "model.onnx", tmp_path / "model.onnx", hop=1)
    recognizer = Recognizer(model)
    samples = samples_of(GOLDEN / "walk.csv", recognizer)
    samples[400:700, 0] = samples[400, 0]
    export_c(model, tmp_path)
    output = push(tmp_path, build_host(tmp_path), samples)
    agree(output, recognizer, samples)
    assert "stale" in output.statuses


@pytest.mark.slow
def test_a_padded_network_at_a_low_rate(trained, csv_root, tmp_path):
    model = trained("cnn_lstm", "window.rate_hz=58.82", "sensors.velocity=false", "model.epochs=1") / "model.onnx"
    recognizer = Recognizer(model)
    assert recognizer.spec.window.samples == 3
    samples = samples_of(csv_root / "SIM01" / "walk_1.csv", recognizer)[::3]
    export_c(model, tmp_path)
    agree(push(tmp_path, build_host(tmp_path), samples), recognizer, samples)


def test_text_in_the_model_stays_text(trained, tmp_path):
    source, odd = trained("mlp") / "model.onnx", '*/ "\\\n#error ??/ {{ x }} %s é1'
    modes = [f"{odd}{n}" for n in range(len(Recognizer(source).modes))]

    def describe(model):
        model.doc_string = model.graph.doc_string = model.graph.name = model.graph.node[-1].name = odd

    export_c(edited(source, tmp_path / "odd.onnx", describe, modes=modes, simulated=True), tmp_path)
    assert push(tmp_path, build_host(tmp_path), []).modes == modes
    assert "#error ??" not in (tmp_path / "locomode_model.c").read_text()
    assert "trained on simulated data" in (tmp_path / "locomode_model.h").read_text()


def test_a_model_of_another_kind_is_refused(trained, tmp_path):
    def add_operator(model):
        model.graph.node[-1].output[0] = "scores"
        last = onnx.helper.make_node("Normalizer", ["scores"], ["probabilities"], domain="ai.onnx.ml", norm="L1")
        model.graph.node.append(last)
        model.opset_import.append(onnx.helper.make_opsetid("ai.onnx.ml", 3))

    model = edited(trained("mlp") / "model.onnx", tmp_path / "other.onnx", add_operator)
    message = refusal("export", model, "--to", "c", "--out", tmp_path / "out")
    assert "it uses Normalizer" in message
    assert "model=mlp" in message
    assert not (tmp_path / "out").exists()


def test_only_earlier_output_is_replaced(trained, tmp_path):
    model = trained("mlp") / "model.onnx"
    header, source, _ = export_c(model, tmp_path)
    source.write_text("int mine;")
    header.unlink()
    with pytest.raises(LocomodeError, match="not earlier output"):
        export_c(model, tmp_path)
    assert (source.read_text(), header.exists()) == ("int mine;", False)
    with pytest.raises(LocomodeError, match="must be a folder"):
        export_c(model, source)
    with pytest.raises(LocomodeError, match="not an ONNX model"):
        export_c(source, tmp_path)


def test_a_model_that_needs_its_bias_removed_is_refused(tmp_path):
    with pytest.raises(LocomodeError, match="bias removed"):
        export_c(edited(GOLDEN / "models" / "mlp" / "model.onnx", tmp_path / "model.onnx", bias_samples=500), tmp_path)
