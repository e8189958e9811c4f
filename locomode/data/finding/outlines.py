"""Reads only the headers of files, and works out from them which files are one trial."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from locomode.data.dataset import path_order
from locomode.data.devices.declaration import UNDECLARED, Declaration
from locomode.data.finding.folders import absolute
from locomode.data.importing.columns.plan import ColumnPlan
from locomode.data.importing.columns.planner import plan_of
from locomode.data.importing.columns.sources import is_container, open_sources, suffix_of
from locomode.data.importing.columns.words import path_text, stem_of, trial_in
from locomode.data.importing.importer import TrialFiles
from locomode.data.importing.labels.files import LABEL_SUFFIXES, read_label_file
from locomode.data.importing.settings import ReadSettings
from locomode.data.names import normalise_name
from locomode.data.tables.header import NoHeader
from locomode_deploy.errors import LocomodeError

LABEL_WORDS = ("label", "labels", "annotation", "annotations", "events", "modes")


class Outline(NamedTuple):
    """An outline is what a file's header tells. A container is not opened, and is taken to hold samples."""

    path: Path
    plans: tuple[ColumnPlan, ...] = ()
    spans: bool = False  # it is a file of labelled spans

    @property
    def channels(self) -> list[str]:
        return [column.meaning.channel for plan in self.plans for column in plan.channels]

    @property
    def has_samples(self) -> bool:
        return is_container(self.path) or bool(self.channels)

    @property
    def has_labels(self) -> bool:
        """Whether this file holds labels: a column of modes, or of an estimate such as phase."""
        return self.spans or any(
            (plan.has_labels or plan.estimates) and (plan.clocks or plan.channels) for plan in self.plans
        )

    @property
    def only_labels(self) -> bool:
        return self.has_labels and not self.has_samples

    @property
    def plain(self) -> bool:
        """Whether this file is a recording CSV."""
        return any(plan.plain for plan in self.plans)

    @property
    def declaration(self) -> Declaration:
        return self.plans[0].source.declaration if self.plans else UNDECLARED


class FileGroup(NamedTuple):
    """The files of one trial."""

    home: Path  # absolute: its folder if it has one to itself, or else its files' folder and its name
    members: list[Outline]  # those with samples first

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(each.path for each in self.members)


class FoundTrial(NamedTuple):
    """A trial of a data set, with the outlines of its files."""

    files: TrialFiles
    outlines: list[Outline]


def outline_of(path: Path, settings: ReadSettings) -> Outline:
    """Read a file's outline. It is empty if the file cannot be read; the reason is given when it is loaded."""
    if is_container(path):
        return Outline(path)
    plans: tuple[ColumnPlan, ...] = ()
    try:
        with suppress(NoHeader):
            plans = tuple(plan_of(source, settings) for source in open_sources(path, settings))
        if not any(plan.channels and plan.source.sheet.named for plan in plans) and read_label_file(
            path, settings.dialect
        ):
            return Outline(path, spans=True)
    except (LocomodeError, OSError):
        # So that a damaged file of labels is refused with its trial, and not passed over.
        return Outline(path, plans, spans=suffix_of(path) == ".eaf" or _stem(path).endswith(LABEL_WORDS))
    return Outline(path, plans)


def home_of(path: Path) -> Path:
    """Return the `FileGroup.home` of a file that is a trial by itself."""
    return absolute(path).parent / stem_of(path)


def declared_home(path: Path, declaration: Declaration) -> Path | None:
    """Return the `FileGroup.home` of the trial that a file belongs to according to its format's `path`."""
    text = path_text(path)
    match = declaration.path.search(text) if declaration.path else None
    if not match or not match.groupdict().get("trial"):
        return None
    return Path(text[: text.rfind("/", 0, match.start() + 1) + 1], match["trial"])


def without_split_bags(files: Iterable[Path]) -> list[Path]:
    """Keep only the first file of each ROS 2 bag, since the others are read through it."""
    return list({_bag_folder(file) or file: file for file in reversed(list(files))}.values())[::-1]


def group_files(outlines: Sequence[Outline]) -> tuple[list[FileGroup], list[Outline]]:
    """Group files into trials. Returns the trials, and the files that belong to none.

    Files are one trial if their format says so, or if their names differ only in a sensor and their channels differ.
    """
    declared: dict[Path, list[Outline]] = {}
    alike: dict[tuple[Path, str], list[Outline]] = {}
    groups, firsts = [], set(without_split_bags(each.path for each in outlines))
    for each in outlines:
        home = _bag_folder(each.path) or declared_home(each.path, each.declaration)
        if home and (each.has_samples or each.has_labels) and not any(plan.unshared for plan in each.plans):
            declared.setdefault(home, []).extend([each] if each.path in firsts else [])
        elif each.has_samples:
            alike.setdefault((absolute(each.path).parent, trial_in(stem_of(each.path))), []).append(each)
    for home, members in declared.items():
        members = sorted(members, key=lambda each: not each.has_samples)
        if members[0].has_samples:
            groups.append(FileGroup(home, members))
    for (folder, name), members in alike.items():
        if _are_parts(members):
            groups.append(FileGroup(folder / (name or folder.name), members))
        else:
            groups += [FileGroup(home_of(each.path), [each]) for each in members]
    used = {path for group in groups for path in group.files}
    rest = attach_labels(groups, [each for each in outlines if each.path not in used and not each.has_samples])
    return sorted(groups, key=lambda group: path_order(group.files[0])), rest


def attach_labels(groups: Iterable[FileGroup], others: Iterable[Outline]) -> list[Outline]:
    """Add each file of labels to the trial that it is named for, and return the remaining files."""
    by_name: dict[tuple[Path, str], list[FileGroup]] = {}
    for group in groups:
        for folder, name in label_names(group):
            by_name.setdefault((folder, name), []).append(group)
    rest = []
    for each in others:
        owners = by_name.get((each.path.parent, _stem(each.path)), []) if each.has_labels else []
        if len(owners) == 1:
            owners[0].members.append(each)
        else:
            rest.append(each)
    return rest


def label_names(group: FileGroup) -> set[tuple[Path, str]]:
    """Return the folder and normalised name of each file that could hold this trial's labels."""
    names = {(path.parent, _stem(path)) for path in group.files}
    names |= {(group.files[0].parent, normalise_name(group.home.name)), (group.files[0].parent, "")}
    return {(folder, f"{name}_{word}".strip("_")) for folder, name in names for word in ("", *LABEL_WORDS)}


def may_hold_labels(path: Path, names: set[tuple[Path, str]]) -> bool:
    """Return whether a file has one of the names from `label_names`."""
    return suffix_of(path) in LABEL_SUFFIXES and (path.parent, _stem(path)) in names


def _stem(path: Path) -> str:
    return normalise_name(stem_of(path))


def _bag_folder(path: Path) -> Path | None:
    """Return the folder of the ROS 2 bag that a file is a part of, if it is one."""
    return (
        absolute(path).parent
        if path.name.lower().removesuffix(".zstd").endswith((".mcap", ".db3"))
        and path.with_name("metadata.yaml").is_file()
        else None
    )


def _are_parts(members: Sequence[Outline]) -> bool:
    channels = [name for each in members for name in each.channels]
    joinable = all(each.plans and each.declaration.shared != "none" for each in members)
    formats = {each.declaration.shared == "assumed" or each.declaration.name for each in members}
    return len(members) > 1 and joinable and len(formats) == 1 and len(set(channels)) == len(channels)
