"""Makes a trial's CSV from its log and labels. As a module's main, it does so in a process of its own."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock

from locomode.data import Recording, write_recording
from locomode.data.logs.merge import MergedRows, merge
from locomode.data.logs.streams import decode_log
from locomode.recorder import background
from locomode.recorder.inspection import findings_in
from locomode.recorder.labels import Labels, pressed_labels
from locomode.recorder.store import HELD_OPEN, TrialFolder, digest_of, write_json
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import InUse, atomic_path, remove_outdated, replace


def convert(trial: TrialFolder) -> None:
    """Write a trial's CSV, signals and summary from its log and its labels."""
    with FileLock(trial.lock_file):  # one that outlived its recorder may still be at work
        for leftover in (*trial.folder.glob(".staged/*"), *trial.folder.glob(".staged/.*")):
            leftover.unlink()
        decoded = decode_log(trial.log)
        table = merge(decoded.runs)
        start_s = min(0.0, table.trial_time[0] - 0.001) if table else 0.0
        end_s = max(decoded.duration_s, table.trial_time[-1] if table else 0.0) + 0.002
        if not trial.labels_file.exists():
            write_json(trial.labels_file, pressed_labels(decoded.events, start_s, end_s).model_dump())
        labels = trial.labels()
        nodes = {run.node for run in decoded.runs}
        summary: dict[str, Any] = {
            "started_unix_s": decoded.events[0][1]["unix_s"] if decoded.events else None,
            "duration_s": round(end_s, 3),
            "complete": any("stop" in event for _, event in decoded.events),
            "samples": sum(node.samples for node in nodes),
            "packets_lost": sum(node.lost for node in nodes),
            "rows": 0,
            "channels": [],
            "notes": [],
        }
        if decoded.lines and not trial.decisions_file.exists():
            with atomic_path(trial.decisions_file) as scratch:
                scratch.write_bytes(b"".join(line for _, line in decoded.lines))
        del decoded
        if table:
            summary |= {"rows": len(table.time), "channels": table.channels, "notes": table.notes}
            summary["csv_times"] = table.time[[0, -1]].tolist()
            summary["trial_times"] = table.trial_time[[0, -1]].tolist()
            recording = _labelled(trial, table, labels)
            summary["sha256"] = [_write_csv(trial, recording)]
            summary["findings"] = findings_in(trial, recording)
            _write_signals(trial, table)
        write_json(trial.summary_file, summary | {"revision": labels.revision})


def _labelled(trial: TrialFolder, table: MergedRows, labels: Labels) -> Recording:
    modes, suggested = labels.at(table.trial_time), labels.suggested_at(table.trial_time)
    return Recording(trial.subject, trial.name, table.time, table.channels, table.values, modes, suggested=suggested)


def _write_csv(trial: TrialFolder, recording: Recording) -> str:
    """Write the CSV and return its hash. Only a file that this wrote earlier is ever replaced."""
    staged = trial.folder / ".staged" / "recording"
    try:
        write_recording(recording, staged)
        summary, digest = trial.summary(), digest_of(staged)
        ours = [*summary.get("sha256", []), digest]
        if os.path.lexists(trial.csv) and digest_of(trial.csv) not in ours:
            raise LocomodeError(f"{trial.csv} was changed by another program and is left as it is; move it away")
        write_json(trial.summary_file, summary | {"sha256": ours})  # after a crash, either file is known as ours
        try:
            replace(staged, trial.csv)
        except InUse:
            replace(staged, trial.waiting_csv)
            raise LocomodeError(f"{trial.csv} {HELD_OPEN}. Until then the new one is {trial.waiting_csv}") from None
        remove_outdated(trial.waiting_csv)
    finally:
        staged.unlink(missing_ok=True)
        with suppress(OSError):
            staged.parent.rmdir()
    return digest


def _write_signals(trial: TrialFolder, table: MergedRows) -> None:
    """The trial's time and then each channel, a row each, so that the review reads only what it shows."""
    with atomic_path(trial.signals_file, exact=True) as scratch, scratch.open("wb") as file:
        np.save(file, np.ascontiguousarray(np.vstack([table.trial_time.astype(np.float32), table.values.T])))


if __name__ == "__main__":
    background.serve(lambda: convert(TrialFolder(Path(sys.argv[1]))))
