"""A model's suggested labels for a recorded trial. As a module's main, it prints them from a process of its own."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np

from locomode.data import read_recording
from locomode.data.labels import run_starts
from locomode.labelling.decisions import predict
from locomode.labelling.suggestions import suggest
from locomode.recorder.labels import MAX_ITEMS
from locomode.recorder.store import NotFound, TrialFolder
from locomode_deploy import Recognizer
from locomode_deploy.errors import LocomodeError, exit_status

_one_at_a_time = threading.Lock()


def suggestions_for(trial: TrialFolder, model: Path | None) -> dict[str, Any]:
    """The suggested `spans` and the `doubts` between them, worked out away from the process that takes packets."""
    if model is None:
        raise LocomodeError("suggestions need a model; start the recorder with --model")
    if not trial.signals_file.exists():
        raise NotFound(f"{trial} has no samples to label")
    command = [sys.executable, "-P", "-m", __name__, str(trial.folder), str(model.absolute())]
    with _one_at_a_time:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise LocomodeError(done.stderr.strip().rpartition("\n")[2].removeprefix("suggest: ") or "the model failed")
    return json.loads(done.stdout)


def _print_suggestions(trial: TrialFolder, model: Path) -> None:
    time = np.array(np.load(trial.signals_file, mmap_mode="r", allow_pickle=False)[0], np.float64)
    recording, recognizer = read_recording(trial.csv), Recognizer(model)
    if len(recording) != len(time):
        raise LocomodeError(f"{trial.csv} was changed by another program; move it away, and any edit makes it again")
    found = suggest(recognizer, predict(recognizer, recording), recording.time)  # on the nodes' clock, as in training
    starts = run_starts(found.labels)
    edges = np.r_[time[starts], time[-1] + 0.001].round(3).tolist()
    spans = [
        {"start": start, "end": end, "label": label, "suggested": True}
        for start, end, label in zip(edges, edges[1:], found.labels[starts], strict=False)
        if label and start < end
    ]
    doubts = [each._asdict() for each in found.doubts(time, np.ones(len(time), bool))]
    print(json.dumps({"spans": spans[: MAX_ITEMS // 2], "doubts": doubts}))


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)  # the next trial may be running
    sys.exit(exit_status("suggest", lambda: _print_suggestions(TrialFolder(Path(sys.argv[1])), Path(sys.argv[2]))))
