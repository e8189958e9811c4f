"""Finds data sets whose "subjects" are not people, so that a split by subject would test on its training people."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from locomode.data.importing.columns.words import mode_in
from locomode.data.names import subject_key

_ALONE = r"(?<![a-z0-9])(?:{})(?![a-z0-9])"
_WORDS = "sub|subj|subject|participant|part|person|user|patient|pat|volunteer|wearer"
_PERSON = re.compile(_ALONE.format(rf"(?:{_WORDS}|ab|pp|tf|sim|id|[sp])[-_ ]?\d+"), re.IGNORECASE)
_SHORT = re.compile(r"(?:[sp]|part)[-_ ]?\d", re.IGNORECASE)  # could as well be a session or a part
_OCCASION = re.compile(
    _ALONE.format(
        r"(?:day|week|month|session|sess|ses|visit|round|run|trial|take|block|cond|condition|[dtv])[-_ ]?\d+"
        r"|\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d[-_.]\d\d[-_.]\d{2,4}|(?:mon|tues|wednes|thurs|fri|satur|sun)day"
        r"|pre|post|before|after|baseline|follow[-_ ]?up|morning|afternoon|train|training|val|validation|test|testing"
    ),
    re.IGNORECASE,
)


class _Place(NamedTuple):
    """Where a path names a person: in which of its parts, and at which characters."""

    part: int
    start: int
    end: int


def misread_people(files: Iterable[tuple[str, Path]], root: Path) -> str | None:
    """Return a message with its cure if two of a folder's subjects seem to hold the same person; otherwise None.

    It goes by the names in `files`, which holds each trial's subject and path. The subject of `day1/S001/walk.csv` is
    `day1`, but `day2` has an `S001` too. So it is with `day1/S001_a.csv`, `stairs/S001.csv` and `S001_day1/a.csv`.
    """
    first_with: dict[str, tuple[str, PurePosixPath]] = {}
    for subject, file in files:
        if root not in file.parents:
            continue
        path = PurePosixPath(file.relative_to(root).as_posix())
        if place := _person_in(path.parts):
            person = path.parts[place.part][place.start : place.end]
            other, its_path = first_with.setdefault(subject_key(person), (subject, path))
            if other != subject:
                return (
                    f"{other} and {subject} are taken for two people, but both seem to hold {person} "
                    f"({its_path}, {path}), so split=subjects would test on a person that it has trained on.\n"
                    f"Add \"data.pattern='{_pattern(path, place)}'\". If they do differ, say so with "
                    f"\"data.pattern='{_pattern(path, _Place(0, 0, len(path.parts[0])))}'\"."
                )
    return None


def occasions_among(subjects: Iterable[str]) -> list[str]:
    """Return the subjects whose names are those of a day, a session or a mode, and name no person."""
    return [name for name in subjects if _is_occasion(name) and not _PERSON.search(name)]


def _is_occasion(name: str) -> bool:
    return bool(_OCCASION.search(name) or mode_in(name, alone=True))


def _person_in(parts: tuple[str, ...]) -> _Place | None:
    """Return where a path names its person, unless its first folder is that person and nothing more."""
    occasion = _is_occasion(parts[0])
    if own := _PERSON.search(parts[0]):
        return _Place(0, *own.span()) if occasion or own.group() == parts[0] else None
    for at, part in enumerate(parts[1:], 1):
        if (found := _PERSON.search(part)) and (occasion or not _SHORT.fullmatch(found.group())):
            return _Place(at, *found.span())
    if occasion and len(parts) > 2 and not _is_occasion(parts[1]):
        return _Place(1, 0, len(parts[1]))  # such as `day1/alice/walk.csv`
    return None


def _pattern(path: PurePosixPath, place: _Place) -> str:
    """Return a `data.pattern` for paths like this one, in which the subject is at that place."""
    *folders, name = path.parts
    suffix = PurePosixPath(name.removesuffix(".gz")).suffix
    parts = [*folders, name.removesuffix(".gz").removesuffix(suffix)]
    before, after = parts[place.part][: place.start], parts[place.part][place.end :]
    fields = ["{mode}" if at < len(folders) and mode_in(part, alone=True) else "*" for at, part in enumerate(parts)]
    fields[place.part] = (f"*{before[-1]}" if before else "") + "{subject}" + (f"{after[0]}*" if after else "")
    return "/".join(fields) + suffix
