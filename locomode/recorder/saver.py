"""Keeps each trial's CSV up to date, one conversion at a time and away from the process that takes packets."""

import os
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from locomode.data.names import printable
from locomode.recorder import background
from locomode.recorder.coverage import coverage_of, shortfalls
from locomode.recorder.moving import unpack
from locomode.recorder.store import HELD_OPEN, TrialFolder, TrialStore
from locomode_deploy.errors import LocomodeError
from locomode_deploy.notices import log

NO_SAMPLES = "no node sent an angle or IMU sample; start the nodes and point them at --source"
_NOT_SAVED = " is not saved as CSV: "


class Saver:
    """A queue of trials to convert. `problems` says why any of them could not be saved."""

    def __init__(self) -> None:
        self.problems: dict[str, str] = {}  # by trial
        self.finished = 0
        self._queued: set[Path] = set()
        self._running: Path | None = None
        self._held_open: dict[Path, TrialFolder] = {}
        self._lock = threading.Lock()
        self._worker = ThreadPoolExecutor(1, "saver")

    def recover(self, store: TrialStore) -> None:
        """Queue every trial whose CSV is missing or out of date, as after a crash."""
        for trial in store.trials():
            try:
                unpack(trial)
                if not trial.is_saved():
                    log.info(printable(f"recovering {trial}"))
                    self.request(trial)
            except (LocomodeError, OSError) as error:
                self.problems[str(trial)] = str(error)
                log.warning(printable(str(error)))

    def request(self, trial: TrialFolder) -> None:
        """Queue a trial, unless it is already waiting."""
        with self._lock:
            if trial.folder not in self._queued:
                self._queued.add(trial.folder)
                self._worker.submit(self._save, trial)

    def retry(self) -> None:
        """Queue each trial whose CSV another program had open, and has now closed."""
        for trial in list(self._held_open.values()):
            if any(each.exists() and not os.access(each, os.W_OK) for each in (trial.csv, trial.csv.parent)):
                continue  # it could be renamed, but still not replaced
            with suppress(PermissionError):
                with suppress(FileNotFoundError):
                    os.rename(trial.csv, trial.csv)  # refused for as long as replacing it would be
                del self._held_open[trial.folder]
                if trial.log.exists():
                    self.request(trial)

    def forget_empty_trials(self) -> None:
        """Drop the warnings about trials without samples, of which nothing is left to save."""
        for trial, problem in list(self.problems.items()):
            if problem.endswith(NO_SAMPLES):
                del self.problems[trial]

    def cause(self, trial: TrialFolder) -> str:
        """Why a trial could not be saved; empty if it could."""
        return self.problems.get(str(trial), "").removeprefix(f"{trial}{_NOT_SAVED}")

    def is_saving(self, trial: TrialFolder) -> bool:
        with self._lock:
            return trial.folder in self._queued or trial.folder == self._running

    def close(self) -> None:
        self._worker.shutdown()

    def _save(self, trial: TrialFolder) -> None:
        with self._lock:
            self._queued.remove(trial.folder)
            self._running = trial.folder
        try:
            self._convert(trial)
            self.problems.pop(str(trial), None)
        except (LocomodeError, OSError) as error:
            self.problems[str(trial)] = f"{trial}{_NOT_SAVED}{error}"
            log.warning(printable(self.problems[str(trial)]))
            if HELD_OPEN in str(error):
                self._held_open[trial.folder] = trial
        finally:
            self._running = None
            self.finished += 1

    @staticmethod
    def _convert(trial: TrialFolder) -> None:
        first = not trial.csv.exists()
        try:
            background.run("locomode.recorder.convert", trial.folder)
        except LocomodeError as error:
            raise LocomodeError(f"{error}. Its log is kept, and the next start tries again.") from None
        summary = trial.summary()
        if not summary["rows"]:
            raise LocomodeError(NO_SAMPLES)
        if first:
            size = f"{summary['rows']:,} rows of {len(summary['channels'])} channels"
            for line in (f"saved {trial.csv}: {size}, {summary['packets_lost']:,} packets lost", *summary["notes"]):
                log.info(printable(line))
            serious = [f"{each['problem']}: {each['detail']}" for each in summary["findings"] if each["serious"]]
            for line in (*shortfalls(coverage_of(trial)), *serious):
                log.warning(printable(f"{trial}: {line}"))
