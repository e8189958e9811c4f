"""Finds trials by `data.pattern`."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from locomode.data.finding.folders import MAX_DEPTH, absolute, files_under, may_be_read
from locomode.data.finding.outlines import (
    FileGroup,
    FoundTrial,
    attach_labels,
    group_files,
    label_names,
    may_hold_labels,
    outline_of,
)
from locomode.data.finding.pattern import PathPattern
from locomode.data.importing.columns.words import mode_in, sensor_in_title
from locomode.data.importing.importer import TrialFiles
from locomode.data.importing.settings import ReadSettings
from locomode.data.names import first_few, normalise_label
from locomode_deploy.errors import LocomodeError

_log = logging.getLogger(__name__)


class _Key(NamedTuple):
    """Files with the same key are one trial."""

    subject: str = ""
    mode: str = ""
    trial: str = ""

    @classmethod
    def of(cls, fields: Mapping[str, str]) -> "_Key":
        return cls(*(fields.get(name, "") for name in cls._fields))


def trials_by_pattern(root: Path, settings: ReadSettings) -> list[FoundTrial]:
    """Find the trials under a root, and log a warning that names the files which do not fit the pattern."""
    pattern, files = PathPattern(settings.pattern, settings.labels), files_under(root)
    found = _trials(root, files, pattern, settings)
    used = {path for each in found for path in each.files.files}
    unread = [str(path.relative_to(root)) for path in files if path not in used and may_be_read(path)]
    if not found:
        example = f"; it has {unread[0]}" if unread else ""
        raise LocomodeError(f"no recording under {root} fits data.pattern '{pattern.text}'{example}")
    if unread:
        _log.warning("these do not fit data.pattern, and are not read: %s", first_few(unread, 3))
    return found


def trial_around(path: Path, settings: ReadSettings) -> TrialFiles | None:
    """Return the trial that a file belongs to, or None if the end of its path does not fit the pattern."""
    pattern, path = PathPattern(settings.pattern, settings.labels), absolute(path)
    for depth, root in enumerate(path.parents[:MAX_DEPTH]):
        if (fields := pattern.match(path.relative_to(root))) is not None:
            # With the subject's folder first, no other subject's files need be listed.
            top = root / path.relative_to(root).parts[0] if depth and pattern.text.startswith("{subject}/") else root
            found = _trials(root, files_under(top, depth - (top != root)), pattern, settings, _Key.of(fields))
            return next((replace(each.files, mode_in_name="") for each in found if path in each.files.files), None)
    _log.warning("%s does not fit data.pattern, so it is read without it", path.name)
    return None


def _trials(
    root: Path, files: list[Path], pattern: PathPattern, settings: ReadSettings, only: _Key | None = None
) -> list[FoundTrial]:
    matches = {path: pattern.match(path.relative_to(root)) for path in files}
    fields = {path: own for path, own in matches.items() if own is not None and only in (None, _Key.of(own))}
    if pattern.text.endswith("*"):
        fields = {path: own for path, own in fields.items() if may_be_read(path)}
    groups = list(_groups(fields, pattern, settings))
    used = {path for _, group in groups for path in group.files}
    names = {name for _, group in groups for name in label_names(group)}
    beside = [outline_of(path, settings) for path in files if path not in used and may_hold_labels(path, names)]
    attach_labels([group for _, group in groups], [each for each in beside if not each.has_samples])
    trials = []
    for key, group in groups:
        sensors = {path: sensor_in_title(fields.get(path, {}).get("sensor", "")) for path in group.files}
        mode = normalise_label(key.mode)
        mode = mode if mode in settings.labels else mode_in(key.mode, alone=True) or mode
        subject = key.subject or root.resolve().name
        name = "_".join(filter(None, (key.mode, key.trial))) or subject
        named = {path: sensor for path, sensor in sensors.items() if sensor}
        own = TrialFiles(subject, name, group.files, named, mode=mode, mode_in_name=mode_in(name))
        trials.append(FoundTrial(own, group.members))
    return trials


def _groups(
    fields: Mapping[Path, Mapping[str, str]], pattern: PathPattern, settings: ReadSettings
) -> Iterator[tuple[_Key, FileGroup]]:
    paths: dict[_Key, list[Path]] = {}
    for path, own in fields.items():
        paths.setdefault(_Key.of(own), []).append(path)
    for key, own_paths in paths.items():
        members = sorted((outline_of(path, settings) for path in own_paths), key=lambda each: not each.has_samples)
        if not pattern.fields & {"trial", "sensor"}:
            groups = group_files(members)[0]
            yield from ((key._replace(trial=name), group) for name, group in zip(_names(groups), groups, strict=True))
        elif members[0].has_samples or not all(each.has_labels for each in members):  # as `walk_1_labels` is no trial
            yield key, FileGroup(absolute(members[0].path).parent / (key.trial or key.subject), members)


def _names(groups: list[FileGroup]) -> list[str]:
    """Name each of a subject's trials after its file, and after its folders too if two files have one name."""
    names = [group.home.name for group in groups]
    if len(set(names)) == len(names):
        return names
    shared = set.intersection(*(set(group.home.parent.parts) for group in groups))
    return ["_".join([*(p for p in group.home.parent.parts if p not in shared), group.home.name]) for group in groups]
