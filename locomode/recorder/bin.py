"""Discarded trials. Each lies in `.bin/<entry>/`, laid out as in the output folder. Nothing here is ever erased."""

import os
import time
from itertools import count

from locomode.recorder.store import NotFound, TrialFolder, TrialStore
from locomode_deploy.errors import LocomodeError


class Bin:
    """The bin of an output folder. It is hidden, so data sets leave it out."""

    def __init__(self, store: TrialStore) -> None:
        self._root, self.folder = store.root, store.root / ".bin"

    def trials(self) -> list[TrialFolder]:
        """Every discarded trial, the latest first."""
        logs = sorted(self.folder.glob("*/*/*.raw/packets.log"), reverse=True)
        return [TrialFolder(log.parent) for log in logs if log.resolve().is_relative_to(self._root)]

    def entry_of(self, trial: TrialFolder) -> str | None:
        """The name of the entry that holds a trial; None if it is not in the bin."""
        return trial.folder.parents[1].name if trial.folder.is_relative_to(self.folder) else None

    def find(self, entry: str) -> TrialFolder:
        """The trial of an entry. Raises `NotFound`."""
        for trial in self.trials():
            if self.entry_of(trial) == entry:
                return trial
        raise NotFound("this trial is no longer in the bin")

    def place_for(self, trial: TrialFolder) -> TrialFolder:
        """A place in a new entry, which is named after the present time."""
        if not self.folder.resolve().is_relative_to(self._root):
            raise LocomodeError(f"{self.folder} is a link that leads out of the output folder; remove the link")
        now = time.strftime("%Y-%m-%d_%H-%M-%S")
        entries = (self.folder / f"{now}_{number:02}" for number in count(1))
        entry = next(each for each in entries if not os.path.lexists(each))
        return TrialFolder(entry / trial.subject / trial.folder.name)
