"""`locomode demo`: train on simulated walkers, then stream a new walk over UDP into `locomode-run`."""

import json
import subprocess
import sys
import threading
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from locomode.data import Recording
from locomode.data.estimates.phase import circular_difference
from locomode.data.labels import label_spans
from locomode.data.recording import is_steady
from locomode.jobs import launch
from locomode.replay import replay
from locomode.reports.estimates import draw_trace
from locomode.reports.page import figure_style
from locomode.reports.timeline import timelines
from locomode.scoring.assessment import decided_spans
from locomode.support.config import build, compose
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import atomic_path

_TRAINING_TRIALS = 3
_WALKERS = ("data=simulated", "data.people=3", "data.seconds=20")
# Brief training, and a filter that is set instead of tuned, keep the demo under a minute.
_MODEL = ("model=tcn", "model.steps=150", "augment=none", "sensors=ik_thigh_imu", "sensors.velocity=true")
_PHASE = "phase_r"
_FILTER = ("decision.filter=false", "decision.steadiness=0.15", "decision.threshold=0.7")
_SHOW_EVERY_S = 1.0


def demo(out: Path | None) -> None:
    """Run the demo, printing as it goes. Its model and picture go to `out`, or to the next free `runs/demo`."""
    names = (Path("runs", "demo" if number == 1 else f"demo-{number}") for number in count(1))
    out = out or next(name for name in names if not name.exists())
    print("Training on three simulated walkers. Every figure below is from simulated data.", flush=True)
    settings = [*_WALKERS, f"data.trials={_TRAINING_TRIALS}", *_MODEL, *_FILTER, f"estimates=[{_PHASE}]"]
    launch.call("train", [*settings, "split=none", f"out={out}"])
    walkers = build(compose("train", [*_WALKERS, f"data.trials={_TRAINING_TRIALS + 1}", "out=none"])["data"])
    walk = walkers.with_estimates([_PHASE]).load(walkers.trials(walkers.subjects[0])[-1])

    decisions = _stream(walk, out)
    time, modes = np.array([each["time"] for each in decisions]), np.array([each["mode"] for each in decisions])
    true = walk.labels[np.searchsorted(walk.time, time)]
    steady = np.array([is_steady(label) for label in true])
    phase = np.array([each["estimates"][_PHASE] for each in decisions])
    true_phase = walk.estimates[_PHASE][np.searchsorted(walk.time, time)]
    latency = json.loads((out / "latency.json").read_text("utf-8"))["packet_to_decision_us"]
    strip = ("A new simulated walk, decided live", label_spans(walk), decided_spans(time - walk.time[0], modes))
    with figure_style(), atomic_path(out / "timeline.png") as picture:
        figure = timelines([strip], [mode for mode in dict.fromkeys(walk.labels) if is_steady(mode)], spare_rows=1)
        draw_trace(figure.axes[-1], _PHASE, time - walk.time[0], true_phase, np.where(modes == "stand", np.nan, phase))
        figure.axes[-1].set_xlim(figure.axes[0].get_xlim())
        figure.axes[-1].set_title("Right phase (% of a stride): true in grey, estimated in blue", loc="left")
        figure.savefig(picture, format="png", dpi=120)
    print(f"\naccuracy {(modes == true)[steady].mean():.3f} over {steady.sum()} decisions in a steady mode (simulated)")
    error = np.sqrt(np.nanmean(circular_difference(phase, true_phase) ** 2))
    print(f"phase error {error:.1%} of a stride (simulated)")
    print(f"latency from packet to decision: median {latency['median']:.0f} us, p99 {latency['p99']:.0f} us")
    print(f"timeline: {out / 'timeline.png'}")


def _stream(walk: Recording, out: Path) -> list[dict[str, Any]]:
    command = [sys.executable, "-m", "locomode_deploy.cli", str(out.absolute() / "model.onnx")]
    command += ["--source", "udp://127.0.0.1:0", "--report", str(out.absolute() / "latency.json")]
    command += ["--duration", str(walk.time[-1] - walk.time[0] + 0.5)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as loop:
        assert loop.stdout and loop.stderr
        greeting = loop.stderr.readline()
        url = next((word for word in greeting.split() if word.startswith("udp://")), None)
        if "listening" not in greeting or url is None:
            raise LocomodeError(f"the live loop did not start: {greeting.strip()}")
        print(
            f"\nStreaming a new walk to {url} at the real pace.\n"
            f"{'time':>6}  {'true':<28}{'decided':<16}confidence  phase"
        )
        decisions: list[dict[str, Any]] = []
        shown_at, shown_mode = -np.inf, None
        threading.Thread(target=replay, args=(walk, url), daemon=True).start()
        for decision in map(json.loads, loop.stdout):
            if decision["mode"] is None:
                continue
            decisions.append(decision)
            if decision["mode"] != shown_mode or decision["time"] >= shown_at + _SHOW_EVERY_S:
                shown_at, shown_mode = decision["time"], decision["mode"]
                true = walk.labels[np.searchsorted(walk.time, shown_at)]
                phase = "-" if shown_mode == "stand" else f"{decision['estimates'][_PHASE]:.2f}"
                answers = f"{shown_mode:<16}{decision['confidence']:<12.2f}{phase}"
                print(f"{shown_at - walk.time[0]:6.2f}  {true:<28}{answers}", flush=True)
    if not decisions:
        raise LocomodeError(f"no packet reached {url}; check that no firewall blocks UDP on loopback")
    return decisions
