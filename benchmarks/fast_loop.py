"""Times each `Recognizer.push` of a control loop that gives one sample at a time, at 1 kHz and at the real pace."""

import gc
import tempfile
import time
from pathlib import Path

import common
import numpy as np
from page_tables import Tables

import locomode
from locomode.data import read_recording
from locomode_deploy import Recognizer

TABLES = {"docs/benchmarks.md": ["fast-loop"]}

RATE_HZ = 1000
MODELS = {
    "`tcn`": ("model=tcn", "model.steps=60"),
    "`tcn` with any mounting": ("model=tcn", "model.steps=60", "mounting=any"),
    "`mlp`": ("model=mlp", "model.epochs=1"),
}


def pushes(model: Path, circuit: Path, seconds: float, paced: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the µs of each push, and whether it gave a decision."""
    recognizer, walk = Recognizer(model), read_recording(circuit)
    times = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    rows = np.column_stack(
        [np.interp(times, walk.time - walk.time[0], own) for own in walk.select(recognizer.channels).T]
    )
    spent, decided, began = np.zeros(len(times)), np.zeros(len(times), bool), time.perf_counter()
    gc.freeze()
    for at, (moment, row) in enumerate(zip(times.tolist(), rows, strict=True)):
        if paced:
            time.sleep(max(0, began + moment - time.perf_counter()))
        started = time.perf_counter()
        decided[at] = bool(recognizer.push(moment, row))
        spent[at] = time.perf_counter() - started
    return 1e6 * spent, decided


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--seconds", type=float, default=12, help="of each run")
    tables, rows = Tables(parser, TABLES), []
    root, seconds = tables.flags.root, tables.flags.seconds
    for name, settings in MODELS.items():
        with tempfile.TemporaryDirectory() as out:
            locomode.train(f"data.root={root}", "data.subjects=[AB02]", "split=none", *settings, out=out)
            for paced in (True, False):
                spent, decided = pushes(Path(out, "model.onnx"), min(root.glob("AB01/*.csv")), seconds, paced)
                usual, slow = np.median(spent[decided]), np.quantile(spent, 0.999)
                rows.append(
                    {
                        "Model": name,
                        "Loop": "Paced" if paced else "Tight",
                        "A usual push": f"{np.median(spent):.0f}",
                        "A deciding push": f"{usual:.0f}",
                        "999 in 1,000 within": f"{slow:.0f}",
                        "Times a deciding push": f"{slow / usual:.1f}",
                        "Pushes over 1 ms": int((spent > 1000).sum()),
                    }
                )
    tables.show("fast-loop", rows, f"Each run has {round(seconds * RATE_HZ):,} pushes. {common.machine()}")


if __name__ == "__main__":
    main()
