"""Reads a folder of recording CSVs, or of the files that devices write, as a data set."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Unpack

from locomode.data.csv_settings import CsvSettings
from locomode.data.dataset import FileDataset, Subjects, Trial
from locomode.data.devices.declaration import UNDECLARED
from locomode.data.finding.data_sets import trials_under
from locomode.data.finding.one_trial import trial_at
from locomode.data.finding.outlines import outline_of
from locomode.data.importing.account import guesses_of
from locomode.data.importing.columns.sources import TEXT_SUFFIXES, container_suffixes, has_known_suffix, suffix_of
from locomode.data.importing.importer import TrialFiles, import_trial
from locomode.data.importing.settings import ReadSettings
from locomode.data.recording import Recording
from locomode_deploy.errors import LocomodeError


class LabDataset(FileDataset):
    """This data set has a folder of recordings for each subject, unless `pattern` gives another layout.

    If `root` holds the recordings directly, they are one subject's.
    """

    layout = "<root>/<subject>/<trial>.csv"
    description = f"a table ({', '.join(TEXT_SUFFIXES)}, also .gz), a container ({', '.join(container_suffixes())})"
    precedence = 0  # it takes any text table, so it is asked last

    def __init__(self, root: str | Path, subjects: Subjects = None, **csv_settings: Unpack[CsvSettings]) -> None:
        super().__init__(root, subjects)
        self._given, self._settings = csv_settings, ReadSettings.of(csv_settings)

    @classmethod
    def at(cls, root: Path, **csv_settings: Unpack[CsvSettings]) -> "LabDataset":
        return cls(root, **csv_settings)

    @classmethod
    def recognises(cls, path: Path) -> bool:
        return has_known_suffix(path)

    @classmethod
    def read_file(cls, path: Path, **csv_settings: Unpack[CsvSettings]) -> Recording:
        settings = ReadSettings.of(csv_settings)
        return import_trial(trial_at(path, settings), settings).recording

    @classmethod
    def read_with_guesses(cls, path: Path, device: str, settings: CsvSettings) -> tuple[Recording, list[str]]:
        own = ReadSettings.of(settings)
        trial = replace(trial_at(path, own, gather=False), device=device, mode_in_name="", alone=False)
        own = replace(own, guess=path.is_file() and outline_of(path, own).declaration is UNDECLARED)
        try:
            imported = import_trial(trial, own)
        except LocomodeError as refusal:
            # A phone's file that lacks gravity still shows a marker.
            try:
                imported = import_trial(trial, replace(own, guess=True, declarations=()))
            except LocomodeError:
                raise refusal from None
        return imported.recording, guesses_of(imported)

    @classmethod
    def trial_key(cls, path: Path) -> Path | None:
        return path if suffix_of(path) in (".csv", ".tsv") else None

    def with_estimates(self, names: Sequence[str]) -> "LabDataset":
        other, given = copy.copy(self), self._given.copy()
        given["estimates"] = names
        vars(other).update(_settings=ReadSettings.of(given))
        for cached in ("_trials", "_index"):  # a file of estimates alone may now belong to a trial
            vars(other).pop(cached, None)
        return other

    def scan(self) -> list[Trial]:
        return list(self._trials)

    def load(self, trial: Trial) -> Recording:
        known = self._trials.get(trial)
        files = known[0] if known else TrialFiles(trial.subject, trial.name, trial.files, alone=False)
        return import_trial(files, self._settings).recording

    def channels(self, trial: Trial) -> tuple[str, ...]:
        known = self._trials.get(trial)
        return known[1] if known and known[1] else self.load(trial).channels

    @cached_property
    def _trials(self) -> dict[Trial, tuple[TrialFiles, tuple[str, ...]]]:
        """The files of each trial, and its channels if they can be told from its header."""
        trials = {}
        for files, (first, *others) in trials_under(self.root, self._settings):
            settled = first.plain and not (
                self._settings.sensors or files.sensors or any(o.has_samples for o in others)
            )
            own = settled and all(column.chosen for column in first.plans[0].channels)
            trials[Trial(files.subject, files.name, tuple(files.files))] = files, tuple(first.channels) if own else ()
        return trials


CsvDataset = LabDataset  # its name in earlier releases, which users' configs have
