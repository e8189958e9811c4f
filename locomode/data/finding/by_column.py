"""Finds the trials that columns tell apart within a file."""

from collections.abc import Iterator
from dataclasses import replace

from locomode.data.importing.columns.planner import plan_of
from locomode.data.importing.importer import TrialFiles
from locomode.data.importing.samples.parts import parts_in, sources_of
from locomode.data.importing.settings import ReadSettings


def parted(trial: TrialFiles, settings: ReadSettings) -> Iterator[TrialFiles]:
    """Yield a trial for each person and trial in these files, or just this one if the settings name no such column."""
    plans = (
        [plan_of(source, settings) for source in sources_of(trial.files[0], settings)] if settings.parts_files else []
    )
    if not (plan := next((each for each in plans if each.channels), None)):
        yield trial  # reading it says what it lacks
        return
    for subject, name in parts_in(plan, settings):
        own = f"{trial.name}_{name}" if name else trial.name
        yield replace(trial, subject=subject or trial.subject, name=own, part=(subject, name))
