"""A model's suggested labels for a recorded trial. As a module's main, it prints them from a process of its own."""

import json
import sys
import threading
from pathlib import Path
from typing import Any

import numpy as np

from locomode.data import read_recording
from locomode.data.labels import run_starts
from locomode.data.names import first_few
from locomode.labelling.decisions import predict
from locomode.labelling.suggestions import suggest
from locomode.recorder import background
from locomode.recorder.labels import MAX_ITEMS
from locomode.recorder.store import NotFound, TrialFolder
from locomode_deploy import Recognizer
from locomode_deploy.errors import LocomodeError

_one_at_a_time = threading.Lock()


def suggestions_for(trial: TrialFolder, model: Path | None) -> dict[str, Any]:
    """The suggested `spans` and the `doubts` between them, worked out away from the process that takes packets."""
    if model is None:
        raise LocomodeError("suggestions need a model; start the recorder with --model")
    if not trial.signals_file.exists():
        raise NotFound(f"{trial} has no samples to label")
    with _one_at_a_time:
        return json.loads(background.run(__name__, trial.folder, model.absolute()))


def _print_suggestions(trial: TrialFolder, model: Path) -> None:
    time = np.array(np.load(trial.signals_file, mmap_mode="r", allow_pickle=False)[0], np.float64)
    recording, recognizer = read_recording(trial.csv), Recognizer(model)
    if len(recording) != len(time):
        raise LocomodeError(f"{trial.csv} was changed by another program; move it away, and any edit makes it again")
    if lacking := recognizer.lacking(recording.channels):
        raise LocomodeError(
            f"the model needs {first_few(lacking, 4)}, which {trial} lacks; start the recorder with a model of this "
            "trial's sensors, or give the nodes the model's positions under Nodes before the next trial"
        )
    found = suggest(recognizer, predict(recognizer, recording), recording.time)  # on the nodes' clock, as in training
    starts = run_starts(found.labels)
    edges = np.r_[time[starts], time[-1] + 0.001].round(3).tolist()
    source = {"model": recognizer.digest[:8]}  # as in the lines of the loop
    spans = [
        {"start": start, "end": end, "label": label, "suggested": True, "proposed": label} | source
        for start, end, label in zip(edges, edges[1:], found.labels[starts], strict=False)
        if label and start < end
    ]
    doubts = [each._asdict() for each in found.doubts(time, np.ones(len(time), bool))]
    print(json.dumps({"spans": spans[: MAX_ITEMS // 2], "doubts": doubts[: MAX_ITEMS // 2]}))


if __name__ == "__main__":
    background.serve(lambda: _print_suggestions(TrialFolder(Path(sys.argv[1])), Path(sys.argv[2])))
