"""The reference controllers, in Python and in C, on one script of decisions."""

import json
import runpy
import subprocess
import sys
import time

import numpy as np
import pytest

from export.c_build import STRICT, call
from helpers import CHECKOUT, require, run
from locomode.data import read_recording
from locomode.export.c import export_c
from locomode_deploy import Recognizer
from locomode_deploy.links.udp import UdpSender

EXAMPLES = CHECKOUT / "examples"
Controller = runpy.run_path(str(EXAMPLES / "controller.py"))["Controller"]
CYCLE_S = 1 / 128  # exact in float32
STATUSES = ("stale", "degraded", "ok")
# A second of each: a status and a mode's number, or None for silence.
SCRIPT = [("ok", 0), ("ok", 1), ("degraded", 2), ("degraded", 2), ("ok", 2), ("stale", 0), ("ok", 0)]
SCRIPT += [None, ("degraded", 0), ("ok", 1), ("ok", 0)]
STOP_S = 10  # from then on the wearer is not moving
C_MAIN = """
#include "controller.h"
#include <stdio.h>
int main(void) {
    static controller control;
    for (int status, mode, cycle = 0; scanf("%d %d", &status, &mode) == 2; cycle++) {
        controller_update(&control, 1.0f / 128);
        printf("%f %f %f\\n", (double)control.weights[0], (double)control.weights[1], (double)control.weights[2]);
        locomode_decision decision = {.status = status, .mode = mode, .moving = cycle < 1280};
        if (status >= 0) controller_take(&control, &decision);
    }
}
"""
JUNK = [b"", b"\x01\x00", b"\xff\xfe", b"[]", b"7", b"null", b"[" * 5000, b'{"status": "ok"}', b'{"status": []}']
JUNK += [b'{"mode": [], "status": "ok", "host_time": 1}', b'{"mode": "a", "status": "ok", "host_time": "1"}']
JUNK += [b'{"mode": "a", "status": "ok", "host_time": %s}' % each for each in (b"NaN", b"Infinity", b"9" * 400)]
CYCLES = [each if cycle % 4 == 0 else None for each in SCRIPT for cycle in range(128)]


def in_python():
    controller, rows = Controller(), []
    for cycle, decision in enumerate(CYCLES):
        weights = controller.weights(cycle * CYCLE_S)
        rows.append([weights.get(f"mode {mode}", 0) for mode in range(3)])
        if decision:
            controller.take(f"mode {decision[1]}", decision[0], cycle * CYCLE_S, cycle * CYCLE_S < STOP_S)
    return np.array(rows)


def test_it_blends_keeps_its_mode_in_doubt_and_falls_back():
    weights = in_python()

    def at(seconds):
        return weights[round(seconds / CYCLE_S)].round(1).tolist()

    assert (at(0), at(0.2), at(0.9)) == ([0, 0, 0], [0.5, 0, 0], [1, 0, 0])
    assert (at(1.2), at(1.5)) == ([0.5, 0.5, 0], [0, 1, 0])
    assert (at(2.9), at(3.2), at(4.9)) == ([0, 1, 0], [0, 0, 0], [0, 0, 1])  # a doubted mode is never started
    assert at(5.11) == [0, 0, 0]
    assert (at(7.2), at(7.4), at(8.9)) == ([1, 0, 0], [0, 0, 0], [0, 0, 0])  # the watchdog
    assert weights.sum(axis=1).max() <= 1 + 1e-9 and abs(np.diff(weights[:1280], axis=0)).max() < 0.08
    assert at(STOP_S) == [0, 1, 0] and not weights[1281:].any()


def test_a_line_that_waited_too_long_or_was_overtaken_starts_nothing():
    controller = Controller()
    controller.take("walk", "ok", 10.0)
    assert controller.weights(10.5) == {}
    controller.take(None, "stale", 11.0)
    controller.take("walk", "ok", 10.99)
    assert controller.weights(11.01) == {}


def test_a_line_from_the_future_starts_nothing_and_shuts_out_no_later_one():
    controller = Controller()
    controller.take("walk", "ok", 5000.0)
    assert controller.weights(10.0) == controller.weights(10.2) == {}
    controller.take("stand", "ok", 10.2)
    assert list(controller.weights(10.3)) == ["stand"]


def test_no_junk_ends_the_program_that_gives_torque():
    with subprocess.Popen([sys.executable, EXAMPLES / "assistance.py", "0"], stdout=subprocess.PIPE) as program:
        try:
            sender, give_up = UdpSender(program.stdout.readline().split()[-1].decode()), time.monotonic() + 120
            while not (printed := program.stdout.readline()).startswith(b"phase_l"):
                assert printed and time.monotonic() < give_up
                line = {"mode": "walk", "status": "ok", "host_time": time.monotonic(), "estimates": {"phase_l": 0.1}}
                for junk in JUNK:
                    sender.send(junk)
                for rates in (None, 3, {"phase_l": None}, {"other": 1}, {"phase_l": 1}):
                    sender.send(json.dumps(line | {"phase_rates": rates}).encode())
        finally:
            program.terminate()


def test_the_c_gives_the_same_weights(trained, tmp_path):
    export_c(trained("mlp") / "model.onnx", tmp_path)
    (tmp_path / "main.c").write_text(C_MAIN)
    call(tmp_path, require("gcc"), *STRICT, f"-I{EXAMPLES}", "main.c", "-o", "control")
    script = "".join(f"{STATUSES.index(each[0])} {each[1]}\n" if each else "-1 0\n" for each in CYCLES)
    printed = run(program=[tmp_path / "control"], input=script).stdout
    assert np.loadtxt(printed.splitlines()) == pytest.approx(in_python(), abs=1e-4)


def test_it_takes_the_loops_decisions_and_its_program_starts_in_the_fallback(trained, csv_root):
    walk, controller = read_recording(csv_root / "SIM01" / "walk_1.csv"), Controller()
    recognizer = Recognizer(trained("mlp") / "model.onnx")
    for decision in recognizer.push(walk.time, walk.select(recognizer.channels)):
        controller.take(decision.mode, decision.status, decision.time)
        weights = controller.weights(decision.time)
    assert max(weights, key=weights.get) == walk.labels[-1] == "stand"
    command = [sys.executable, EXAMPLES / "controller.py", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as program:
        try:
            url = program.stdout.readline().split()[-1]
            assert program.stdout.readline() == "fallback\n"
            sender, give_up = UdpSender(url), time.monotonic() + 120
            while (printed := program.stdout.readline()) != "walk 1.00\n":
                assert printed and time.monotonic() < give_up
                for junk in JUNK:
                    sender.send(junk)
                sender.send(json.dumps({"mode": "walk", "status": "ok", "host_time": time.monotonic()}).encode())
        finally:
            program.terminate()


ASSISTING_MAIN = """
#include "assistance.h"
#include <stdio.h>
int main(void) {
    static assistance assist;
    locomode_decision decision = {0};
    for (int status, cycle = 0; scanf("%d %d %f", &status, &decision.mode, &decision.estimates[0]) == 3; cycle++) {
        assistance_update(&assist, 1.0f / 128);
        printf("%f\\n", (double)assistance_torque(&assist, 0));
        decision.status = status;
        decision.moving = cycle < 1280;
        decision.phase_rates[0] = 0.9f;
        if (status >= 0) assistance_take(&assist, &decision);
    }
}
"""


@pytest.mark.slow
def test_torque_follows_the_phase_between_decisions_alike_in_python_and_c(estimating, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    example, modes = runpy.run_path(str(EXAMPLES / "assistance.py")), Recognizer(estimating / "model.onnx").modes
    assistance, torques, script = example["Assistance"](), [], ""
    for cycle, decision in enumerate(CYCLES):
        now, (status, mode) = cycle * CYCLE_S, decision or (None, 0)
        torques.append(assistance.torques(now).get("phase_l", 0))
        phase = np.nan if status == "stale" else 0.9 * now % 1
        script += f"{STATUSES.index(status) if status else -1} {mode + 1} {phase}\n"
        if status:
            line = {"mode": modes[mode + 1], "status": status, "host_time": now, "moving": now < STOP_S}
            assistance.take(line | {"estimates": {"phase_l": phase}, "phase_rates": {"phase_l": 0.9}})
    steady = np.arange(64, 128)  # in `walk`, with a decision in only every fourth cycle
    assert np.take(torques, steady) == pytest.approx([example["profile"]("walk", 0.9 * at * CYCLE_S) for at in steady])
    assert np.ptp(torques) > 8 and not any(torques[round(5.2 / CYCLE_S) : round(6 / CYCLE_S)])
    assert any(torques[1200:1280]) and not any(torques[1281:])
    export_c(estimating / "model.onnx", tmp_path)
    (tmp_path / "main.c").write_text(ASSISTING_MAIN)
    call(tmp_path, require("gcc"), *STRICT, f"-I{EXAMPLES}", "main.c", "locomode_model.c", "-o", "assist", "-lm")
    printed = run(program=[tmp_path / "assist"], input=script).stdout
    assert np.loadtxt(printed.splitlines()) == pytest.approx(torques, abs=2e-3)
