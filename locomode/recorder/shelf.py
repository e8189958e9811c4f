"""Finds, renames, discards and restores trials, in step with everything else that writes to them."""

from contextlib import suppress

from locomode.recorder.moving import move, remove_if_empty
from locomode.recorder.station import Station
from locomode.recorder.store import Conflict, NotFound, TrialFolder
from locomode_deploy.errors import LocomodeError


class Shelf:
    """The trials of a station. A trial that is found stays in its place only while the store's lock is held."""

    def __init__(self, station: Station) -> None:
        self._station, self._store, self._bin = station, station.store, station.bin

    def find(self, subject: str, name: str, trial_id: str = "", even_discarded: bool = False) -> TrialFolder:
        """A trial by its name or, since a name can pass to another trial, by its id if one is given."""
        with self._store.lock:
            if not trial_id:
                return self._store.find(subject, name)
            with suppress(NotFound):
                if self._station.id_of(named := self._store.find(subject, name)) == trial_id:
                    return named
            for trial in self._store.trials() + (self._bin.trials() if even_discarded else []):
                if self._station.id_of(trial) == trial_id:
                    return trial
            raise NotFound(f"{subject}/{name} has been discarded or removed")

    def rename(self, trial: TrialFolder, subject: str, name: str) -> TrialFolder:
        """Give a trial another subject or name. One that is in the bin comes out of it."""
        with self._store.lock:
            target = self._store.vacancy(subject, name, trial)
            if str(target.folder) != str(trial.folder):  # as paths, Windows' are equal in any letter case
                self._move(trial, target)
                with suppress(LocomodeError):  # a damaged file shows in the trial's status
                    if not target.is_saved():
                        self._station.saver.request(target)
            return target

    def discard(self, trial: TrialFolder) -> TrialFolder:
        """Move a trial to the bin."""
        with self._store.lock:
            target = self._bin.place_for(trial)
            self._move(trial, target)
            return target

    def _move(self, trial: TrialFolder, target: TrialFolder) -> None:
        station, in_use = self._station, not self._bin.entry_of(trial)  # another may have a discarded trial's name
        if in_use and station.is_open(trial):
            raise Conflict(f"{trial} is being recorded; stop it first")
        if station.saver.is_saving(trial):
            raise Conflict(f"{trial} is being saved; try again when it is")
        try:
            move(trial, target)
        finally:
            remove_if_empty(*(each.folder.parents[1] for each in (trial, target) if self._bin.entry_of(each)))
        if in_use:
            station.saver.problems.pop(str(trial), None)
        station.moved(trial, target)
