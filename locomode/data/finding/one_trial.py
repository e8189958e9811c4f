"""Finds the files of one trial: those in a folder, or those that belong with a file."""

from collections.abc import Sequence
from pathlib import Path

from locomode.data.dataset import path_order
from locomode.data.finding.by_pattern import trial_around
from locomode.data.finding.folders import absolute, files_in, files_under, may_be_read
from locomode.data.finding.outlines import (
    LABEL_WORDS,
    FileGroup,
    Outline,
    declared_home,
    group_files,
    home_of,
    label_names,
    may_hold_labels,
    outline_of,
    without_split_bags,
)
from locomode.data.importing.columns.sources import has_known_suffix
from locomode.data.importing.columns.words import mode_in, stem_of, trial_in
from locomode.data.importing.importer import TrialFiles
from locomode.data.importing.labels.placing import mode_in_path
from locomode.data.importing.settings import ReadSettings
from locomode_deploy.errors import LocomodeError

MAX_TRIAL_FILES = 500


def trial_at(path: Path, settings: ReadSettings, gather: bool = True) -> TrialFiles:
    """Find the trial that a folder holds or a file is a part of. Without `gather`, only labels join the file."""
    if path.is_dir():
        return trial_of(readable_files(path), settings, folder=path)
    if gather and settings.pattern is not None and (trial := trial_around(path, settings)):
        return trial
    own = outline_of(path, settings)
    # A recording CSV is a trial by itself, unless a pattern says otherwise.
    siblings = [outline_of(each, settings) for each in _siblings(own)] if gather and not own.plain else []
    outlines = sorted([own, *siblings], key=lambda each: path_order(absolute(each.path)))
    members = next((each.members for each in group_files(outlines)[0] if path in each.files), [own])
    return _trial(members, settings, None)


def readable_files(folder: Path) -> list[Path]:
    """List the files to read in a folder that is one trial."""
    files = list(filter(may_be_read, files_under(folder)))
    if not 0 < len(files) <= MAX_TRIAL_FILES:
        problem = f"over {MAX_TRIAL_FILES} files" if files else "no file of a known format"
        raise LocomodeError(f"{folder} holds {problem}; give the files or the folder of one trial")
    return files


def trial_of(files: Sequence[Path], settings: ReadSettings, folder: Path | None = None) -> TrialFiles:
    """Make one trial of these files and the labels beside them. `folder` names it if nothing else does."""
    return _trial([outline_of(file, settings) for file in without_split_bags(files)], settings, folder)


def _trial(members: list[Outline], settings: ReadSettings, folder: Path | None) -> TrialFiles:
    groups, first = group_files(members)[0], next((each for each in members if each.has_samples), members[0]).path
    home = groups[0].home if len(groups) == 1 else absolute(folder) if folder else home_of(first)
    group = FileGroup(home, members)
    names, own = label_names(group), set(map(absolute, group.files))
    named = files_in(first.parent, home.name, *map(stem_of, group.files), *LABEL_WORDS)
    beside = [path for path in named if may_hold_labels(path, names) and absolute(path) not in own]
    if beside and any(
        has_known_suffix(path) and path not in beside and absolute(path) not in own for path in files_in(first.parent)
    ):
        beside = [path for path in beside if trial_in(stem_of(path))]  # a bare `labels.csv` may be another trial's
    labels = [each.path for each in (outline_of(path, settings) for path in beside) if each.only_labels]
    subject = first.resolve().parent.name if home.parent == absolute(first).parent else home.parent.name
    return TrialFiles(subject, home.name, [*group.files, *labels], mode_in_name=_mode_of(home))


def _mode_of(home: Path) -> str:
    """Return the mode in a trial's name. Any outing may be called `walk`, so that counts only beside other modes."""
    mode = mode_in_path(home.name, home.parent)
    if mode != "walk":
        return mode
    beside = files_in(home.parent if mode_in(home.name) else home.parent.parent, "sta", "ramp", "slope", "incl", "hill")
    return mode if any(mode_in(stem_of(path)) not in ("", "walk") for path in beside) else ""


def _siblings(own: Outline) -> list[Path]:
    """Find the other files whose paths make them parts of this file's trial."""
    path, home = absolute(own.path), declared_home(own.path, own.declaration)
    if home is None:
        trial = trial_in(stem_of(path))
        found = [each for each in files_in(own.path.parent, trial) if own.plans and trial_in(stem_of(each)) == trial]
    else:
        in_one_folder = path.parent in (home, home.parent)
        near = (
            files_in(own.path.parent, "" if home == path.parent else home.name)
            if in_one_folder
            else files_under(path.parent.parent, depth=1)
        )
        found = [each for each in near if declared_home(each, own.declaration) == home]
    return [each for each in found if absolute(each) != path and has_known_suffix(each) and each.is_file()]
