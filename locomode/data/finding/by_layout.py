"""Finds a data set's trials where no pattern is given: the first folder under the root is the subject."""

import logging
from pathlib import Path

from locomode.data.dataset import path_order
from locomode.data.finding.folders import absolute, files_under, may_be_read
from locomode.data.finding.outlines import FileGroup, FoundTrial, Outline, group_files, home_of, outline_of
from locomode.data.importing.columns.sources import CSV_SUFFIXES, suffix_of
from locomode.data.importing.importer import TrialFiles
from locomode.data.importing.labels.placing import mode_in_path
from locomode.data.importing.settings import ReadSettings
from locomode.data.names import first_few
from locomode_deploy.errors import LocomodeError


def trials_by_layout(root: Path, settings: ReadSettings) -> list[FoundTrial]:
    """Find the trials in subjects' folders. If there are none, the root's own files are one subject's."""

    def parts(group: FileGroup) -> tuple[str, ...]:
        return group.home.relative_to(absolute(root)).parts if group.home.is_relative_to(absolute(root)) else ()

    groups, rest = group_files(_outlines(root, settings))
    # A CSV that cannot be read stays a trial, so that it is refused. Not so notes, or a device's side files.
    homes = {group.home for group in groups}
    broken = [
        FileGroup(home_of(each.path), [each])
        for each in rest
        if suffix_of(each.path) in (".csv", ".tsv") and len(each.path.relative_to(root).parts) <= 2
        if homes.isdisjoint(absolute(each.path).parents)
    ]
    nested = [group for group in groups + broken if len(parts(group)) > 1]
    loose = [group for group in groups if len(parts(group)) <= 1]
    # Beside the subjects' folders, a table that is no recording, such as a list of participants, does no harm.
    if nested and (stray := next((group for group in loose if group.members[0].plans), None)):
        raise LocomodeError(
            f"{root} holds both a recording ({stray.files[0].name}) and subject folders "
            f"({parts(nested[0])[0]}); move each recording into its subject's folder"
        )
    found = []
    for group in sorted(nested or loose + broken, key=lambda group: path_order(group.files[0])):
        subject, *names = parts(group) if nested else (root.resolve().name, group.home.name)
        mode = mode_in_path(names[-1], group.home.parent if parts(group) else None)
        found.append(FoundTrial(TrialFiles(subject, "_".join(names), group.files, mode_in_name=mode), group.members))
    return found


def _outlines(root: Path, settings: ReadSettings) -> list[Outline]:
    """Outline the files under a root. Beside recording CSVs, deeper folders and other kinds of file are skipped."""
    shallow = list(filter(may_be_read, files_under(root, depth=1)))
    outlines = {path: outline_of(path, settings) for path in shallow if suffix_of(path) in (*CSV_SUFFIXES, ".eaf")}
    if not any(each.plain for each in outlines.values()):
        return [outlines.get(path) or outline_of(path, settings) for path in files_under(root) if may_be_read(path)]
    if ignored := [str(path.relative_to(root)) for path in shallow if path not in outlines]:
        logging.getLogger(__name__).warning(
            "beside recording CSVs, these are not read unless data.pattern fits them: %s",
            first_few(ignored, 3),
        )
    return list(outlines.values())
