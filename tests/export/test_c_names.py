"""Contexts and `--name`: several models in one program."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from export.c_build import SANITIZED, STRICT, call
from helpers import require
from locomode.export.c import export_c
from locomode_deploy import Recognizer
from release.compare import GOLDEN
from release.recipes import CHANNELS, stored_walk

PROGRAM = Path(__file__).with_name("side_by_side.c")
TCN, LSTM = (GOLDEN / "models" / kind / "model.onnx" for kind in ("tcn", "lstm"))


def test_two_contexts_and_two_models_run_side_by_side(command, tmp_path):
    gcc = require("gcc")
    for model, name in ((TCN, "left"), (LSTM, "right_hip")):
        assert command("export", model, "--to", "c", "--out", tmp_path, "--name", name)[0] == 0
    streams = stored_walk().select(CHANNELS).reshape(4, -1, len(CHANNELS))
    for number, samples in enumerate(streams):
        samples.astype("=f4").tofile(tmp_path / f"{number}.bin")
    flags = *STRICT, *SANITIZED, "-DRIGHT_HIP_NO_STATIC_CONTEXT"
    call(tmp_path, gcc, *flags, PROGRAM, "left_model.c", "right_hip_model.c", "-lm", "-o", "both")
    printed = np.loadtxt(call(tmp_path, "./both").splitlines())

    for number, (model, samples) in enumerate(zip((TCN, TCN, TCN, LSTM), streams, strict=True)):
        expected = [each.probabilities for each in Recognizer(model).push(np.arange(len(samples)) / 100, samples)]
        np.testing.assert_allclose(printed[printed[:, 0] == number, 1:], expected, 0, 1e-4)
    symbols = call(tmp_path, "nm", "both").split()
    assert (symbols.count("shared"), "left_push" in symbols, "right_hip_push" in symbols) == (1, True, False)
    assert not re.search("(?i)locomode_", "".join(path.read_text() for path in tmp_path.glob("*_model.?")))


def test_a_header_from_another_export_stops_the_build(tmp_path):
    header = export_c(TCN, tmp_path).header.read_text()
    export_c(TCN, tmp_path, int8=True).header.write_text(header)
    command = [require("gcc"), "-fsyntax-only", "locomode_model.c"]
    assert "is from another model" in subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr


def test_no_prefix_can_meet_a_name_within_the_source(tmp_path):
    """`--name patient` makes PATIENT_SAMPLES, so no private name may end as a public one does."""
    header, source, _ = export_c(GOLDEN / "models" / "sensor_dropout" / "model.onnx", tmp_path, "zz")
    code = re.sub(r"/\*.*?\*/|(struct|union) zz_\w+", "", header.read_text() + source.read_text(), flags=re.DOTALL)
    names = set(re.findall(r"\b[A-Za-z]\w+", code))
    endings = tuple(name[2:] for name in names if name.lower().startswith("zz_"))
    assert {"_SAMPLES", "_push"} <= set(endings)
    assert [name for name in names if name.endswith(endings) and not name.lower().startswith("zz_")] == []


@pytest.mark.parametrize("name", ["", "r", "Left", "2legs", "a b", "../up", "left_", "a__b", "left\n", "é1", "a" * 33])
def test_a_name_that_is_not_plain_is_refused(command, tmp_path, name):
    status, _, message = command("export", TCN, "--to", "c", "--out", tmp_path / "c", "--name", name)
    assert status == 2 and "--name" in message and len(message.splitlines()) == 1
    assert not list(tmp_path.iterdir())
