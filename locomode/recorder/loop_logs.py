"""Copies the live loop's logs into the recorder's folder as trials, so that they can be reviewed and labelled."""

import shutil
from collections.abc import Iterable
from pathlib import Path

from locomode.recorder.store import Conflict, TrialFolder, TrialStore
from locomode_deploy.files import atomic_path
from locomode_deploy.logs.folder import runs_at
from locomode_deploy.logs.records import started_unix_s
from locomode_deploy.notices import log


def take_in(logs: Path, store: TrialStore, subject: str, known: Iterable[TrialFolder]) -> None:
    """Make a trial of each file of a log, unless one of the `known` trials is a copy of it under any name."""
    copies = {started_unix_s(trial.log): trial for trial in known}
    for file in (file for files in runs_at(logs) for file in files):
        if (started := started_unix_s(file)) is None:
            log.warning(f"{file} is empty or damaged, and is left out")
        elif started not in copies:
            try:
                trial = store.create(subject, file.stem)
            except Conflict:  # of another device, or from before its logs were cleared
                trial = store.create(subject, store.free_name(subject, file.stem))
            with atomic_path(trial.log) as scratch:
                shutil.copyfile(file, scratch)
        elif copies[started].log.stat().st_size < file.stat().st_size:
            log.warning(f"{file} has grown since it became {copies[started]}, which keeps only the earlier part")
