"""Measures the accuracy and coverage of `locomode label` on new wearers, beside the same models' live decisions.

Each wearer is left out in turn. Rows count where their true label is a steady mode. The models in --runs are shared
with faults.py.
"""

from itertools import repeat
from pathlib import Path

import kept_runs
import numpy as np
import pandas as pd
from page_tables import Tables

from locomode.data.formats.lab_files import LabDataset
from locomode.data.recording import is_steady
from locomode.labelling.decisions import predict
from locomode.labelling.suggestions import suggest
from locomode_deploy import Recognizer

TABLES = {"docs/results.md": ["suggestions"]}
FORMS = {
    "Rows with a suggestion": ".1%",
    "Of those, right": ".1%",
    "Doubtful stretches in a circuit": ".1f",
    "The live decisions, on all rows": ".1%",
}


def measure(root: Path, subject: str, model: Path) -> list[float]:
    """Return one wearer's figure for each column of `FORMS`."""
    dataset, recognizer, rows, doubts = LabDataset(root), Recognizer(model), [], []
    for recording in map(dataset.load, dataset.trials(subject)):
        decisions = predict(recognizer, recording)
        found = suggest(recognizer, decisions, recording.time)
        latest = np.searchsorted([each.time for each in decisions], recording.time, "right") - 1
        live = np.array([each.mode for each in decisions])[latest.clip(0)]
        rows.append(pd.DataFrame({"true": recording.labels, "suggested": found.labels, "live": live}))
        doubts.append(len(found.doubts(recording.time, np.ones(len(recording), bool))))
    table = pd.concat(rows)
    table = table[table["true"].map(is_steady)]
    given = table[table["suggested"] != ""]
    right, live_right = given["suggested"] == given["true"], table["live"] == table["true"]
    return [len(given) / len(table), right.mean(), np.mean(doubts), live_right.mean()]


def main() -> None:
    tables = Tables(kept_runs.parser(__doc__), TABLES)
    runs = kept_runs.Runs(tables.flags)
    models = runs.new_wearer_models()
    found = kept_runs.on_every_core(measure, repeat(tables.flags.root), models, models.values())
    rows = [
        {"Over the wearers": name} | dict(zip(FORMS, map(format, summary(found, 0), FORMS.values()), strict=True))
        for name, summary in (("Mean", np.mean), ("Lowest", np.min), ("Highest", np.max))
    ]
    tables.show("suggestions", rows, runs.note("hip_exo"))


if __name__ == "__main__":
    main()
