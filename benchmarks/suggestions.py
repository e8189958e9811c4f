"""The accuracy and coverage of `locomode label` on new wearers, beside the live decisions of the same models.

Each wearer is left out in turn. Rows count where their true label is a steady mode.
"""

import tempfile
from pathlib import Path

import common
import numpy as np
import pandas as pd

import locomode
from locomode.data.formats.recording_csv import CsvDataset
from locomode.data.recording import is_steady
from locomode.labelling.decisions import predict
from locomode.labelling.suggestions import suggest
from locomode_deploy import Recognizer


def measure(dataset: CsvDataset, subject: str, model: Path) -> dict[str, float]:
    recognizer, rows, doubts = Recognizer(model), [], []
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
    return {
        "accuracy": (given["suggested"] == given["true"]).mean(),
        "coverage": len(given) / len(table),
        "doubts a trial": np.mean(doubts),
        "live accuracy": (table["live"] == table["true"]).mean(),
    }


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--runs", type=Path, help="keeps the models, and uses those that it has")
    flags = parser.parse_args()
    dataset, found = CsvDataset(flags.root), {}
    with tempfile.TemporaryDirectory() as scratch:
        for subject in dataset.subjects:
            run = Path(flags.runs or scratch, subject)
            if not (run / "model.onnx").exists():
                locomode.train(
                    "model=tcn", "split=subjects", f"split.held_out={subject}", data={"root": flags.root}, out=run
                )
            found[subject] = measure(dataset, subject, run / "model.onnx")
    table = pd.DataFrame(found).T
    print(pd.concat([table, table.mean().to_frame("mean").T]).round(3))


if __name__ == "__main__":
    main()
