"""Continuous estimates in the generated C, from networks with random weights."""

from functools import partial

import numpy as np
import pytest
import torch

from export.c_build import SANITIZED, STRICT, build_host, build_m4f, call, push
from export.c_checks import agree, assert_footprint
from firmware.c_nodes import EMULATOR
from helpers import require
from locomode.data import Recording
from locomode.export.c import export_c
from locomode.export.onnx import to_onnx
from locomode.jobs.int8_agreement import int8_agreement
from locomode.models.classifier import Classifier
from locomode.models.lstm import Lstm
from locomode.models.mlp import Mlp
from locomode.models.tcn import Tcn
from locomode_deploy import Recognizer
from locomode_deploy.inference.model import Model
from locomode_deploy.inference.spec import ModelSpec, WindowSpec
from locomode_deploy.phase import phase_at

WINDOW = WindowSpec(("hip_l_angle", "hip_r_angle"), 100, 6, 3, optional_sensors=("hip_l", "hip_r"))
ESTIMATES = ("phase_l", 'slope */ "\n#error locomode_', "phase_r")
SAMPLES = np.random.default_rng(0).normal(0, 0.3, (400, 2)).astype(np.float32)
CARRIES = [(0.98, 1.0, 0.03), (0.5, 1.25, -1.0), (0.5, 1.25, 7.0), (0.01, -2.0, 0.25), (0.0, -1e-9, 0.5), (0.5, 1, 0.5)]

INFER = """
#include "locomode_model.h"
#include <stdio.h>
int main(void) {
    static locomode_context context;
    float window[LOCOMODE_SAMPLES * LOCOMODE_CHANNELS], p[LOCOMODE_MODES];
    float values[LOCOMODE_ESTIMATES], rates[LOCOMODE_ESTIMATES];
    for (int i = 0; i < LOCOMODE_SAMPLES * LOCOMODE_CHANNELS; i++) window[i] = (float)i / 10;
    locomode_infer(window, p);
    locomode_infer_estimates(window, p, values, rates);
    for (int i = 0; i < LOCOMODE_ESTIMATES; i++) printf("%f %f\\n", (double)values[i], (double)rates[i]);
    locomode_context_infer_estimates(&context, window, p, values, rates);
    for (int i = 0; i < LOCOMODE_ESTIMATES; i++) printf("%f %f\\n", (double)values[i], (double)rates[i]);
    const float carries[][3] = {CARRIES, {NAN, NAN, 0.1f}};
    for (size_t i = 0; i < sizeof carries / sizeof *carries; i++)
        printf("%.9f 0\\n", (double)locomode_phase_at(carries[i][0], carries[i][1], carries[i][2]));
}
"""


NETWORKS = {
    "tcn": partial(Tcn, width=5, layers=3, memory_s=1, dropout=0),
    "lstm": partial(Lstm, hidden=6, dense=20, dropout=0),
    "mlp": partial(Mlp, hidden=20, depth=1),
}


def model_file(folder, kind, modes=("stand", "walk"), estimates=ESTIMATES):
    torch.manual_seed(0)
    classifier = Classifier(WINDOW, True, modes, NETWORKS[kind], estimates).eval()
    with torch.no_grad():
        for tensor in (*classifier.parameters(), classifier.heads.mean):
            tensor.normal_(0, 0.4)
        classifier.inputs.scale[2:] = 0.05
    (folder / "model.onnx").write_bytes(to_onnx(classifier, ModelSpec(WINDOW, modes, estimates=estimates)))
    return folder / "model.onnx"


@pytest.mark.parametrize(
    ("kind", "modes", "estimates"),
    [("tcn", ("stand", "walk"), ESTIMATES), ("lstm", ("any",), ("slope",)), ("mlp", ("any",), ESTIMATES)],
)
def test_estimates_and_rates_are_pythons_and_nan_when_stale(tmp_path, kind, modes, estimates):
    require("gcc", *EMULATOR)
    model, samples = model_file(tmp_path, kind, modes, estimates), SAMPLES.copy()
    samples[100:130], samples[200:230, 0] = np.nan, np.nan
    footprint = export_c(model, tmp_path).footprint
    output = push(tmp_path, (build_m4f if kind == "tcn" else build_host)(tmp_path), samples)
    agree(output, Recognizer(model), samples)
    assert set(output.statuses) == {"stale", "degraded", "ok"}
    assert np.nanstd(output.estimates, axis=0).min() > 0.01
    if kind == "tcn":
        assert_footprint(tmp_path, footprint)


def test_the_network_alone_gives_them_and_a_phase_is_carried_forward(tmp_path):
    model = model_file(tmp_path, "tcn")
    export_c(model, tmp_path)
    carries = ", ".join(f"{{{', '.join(f'(float){value}' for value in each)}}}" for each in CARRIES)
    (tmp_path / "main.c").write_text(INFER.replace("CARRIES", carries))
    call(tmp_path, require("gcc"), *STRICT, *SANITIZED, "main.c", "locomode_model.c", "-lm", "-o", "main")
    second, first, carried = np.split(np.loadtxt(call(tmp_path, "./main").splitlines()), [3, 6])

    network, window = Model(model), np.arange(12, dtype=np.float32).reshape(1, 6, 2) / 10
    for printed in (first, second):
        *values, left_rate, right_rate = network(window).estimates
        np.testing.assert_allclose(printed.T, [values, [left_rate, 0, right_rate]], 0, 1e-4)
    phases = carried[:-1, 0]
    assert abs((phases - [phase_at(*each) for each in CARRIES] + 0.5) % 1 - 0.5).max() < 1e-6
    assert phases.min() >= 0 and phases.max() < 1 and np.isnan(carried[-1, 0])


def test_the_agreement_of_int8_covers_estimates_and_needs_no_labels(tmp_path):
    walk = Recording("S", "t", np.arange(400) / 100, WINDOW.channels, SAMPLES, [""] * 400)
    agreement = int8_agreement(model_file(tmp_path, "tcn"), [walk])
    assert agreement.accuracies is None
    assert tuple(agreement.estimate_differences) == ESTIMATES
    left, slope, right = agreement.estimate_differences.values()
    assert 0 < left < 0.01 and 0 < right < 0.01 and 0 < slope < 0.5
