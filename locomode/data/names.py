"""Gives one spelling to the column names and labels that people write in many ways."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from locomode.data.recording import MODES, TRANSITION
from locomode_deploy.errors import LocomodeError

SET_MARK = ":"  # between the name of a data set and that of its subject, where several sets are joined
MISSING_WORDS = frozenset({"", "nan", "na", "n/a", "#n/a", "<na>", "null"})
_MODE_BY_LETTERS = {mode.replace("_", ""): mode for mode in MODES}
_ARROW = re.compile(r"-+>|=>|→")
_INVISIBLE = re.compile(r"[\u200b-\u200f\u2060\ufeff\u00ad]|\x1b\[[\d;]*m")  # also a terminal's colour codes
_SENTENCE_END = re.compile(r"(?<=\w) ?[.,;:!]{1,3}$")
_WORD_BREAK = re.compile(r"\s+|(?<=\w)[-_\u2010-\u2015]+(?=\w)")


def fold(text: object) -> str:
    """Prepare text for comparing: remove letter case, outer spaces, invisible characters and look-alike forms."""
    return unicodedata.normalize("NFKC", _INVISIBLE.sub("", str(text))).casefold().strip()


def printable(line: str) -> str:
    """Replace each control character by `?`, so that a user's name or label cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in line)


def first_few(names: Sequence[str], most: int) -> str:
    """Join the first `most` names for a message, and count the rest.

    >>> first_few(["a", "b", "c", "d"], 2)
    'a, b and 2 more'
    """
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most} more" if len(names) > most else listed


@lru_cache(maxsize=4096)
def normalise_name(name: str) -> str:
    """Put a column's or sensor's name into our spelling: `Hip L Angle` becomes `hip_l_angle`."""
    return re.sub(r"[\W_]+", "_", fold(name)).strip("_")


def normalise_label(label: object) -> str:
    """Put a label into our spelling: `Walk -> Stair Ascent` becomes `walk->stair_ascent`. `-1` keeps its sign."""
    text = "" if label is None else fold(label).removeprefix("'")  # a spreadsheet's mark for literal text
    if text in MISSING_WORDS:
        return ""
    return TRANSITION.join(_normalise_mode(part.strip()) for part in _ARROW.split(text))


def _normalise_mode(text: str) -> str:
    if whole_number := re.fullmatch(r"(-?\d+)[.,]0+", text):
        return whole_number[1]
    name = _WORD_BREAK.sub("_", _SENTENCE_END.sub("", text))
    return _MODE_BY_LETTERS.get(name.replace("_", ""), name)


def rename_label(label: str, renames: Mapping[str, str]) -> str:
    """Rename a whole label, or else each end of a transition. An unlabelled end leaves no label."""
    if label in renames:
        return renames[label]
    ends = [renames.get(end, end) for end in label.split(TRANSITION)]
    return TRANSITION.join(dict.fromkeys(ends)) if all(ends) else ""


def map_labels(cells: NDArray, convert: Callable[[str], str]) -> NDArray[np.object_]:
    """Convert a column, calling `convert` once for each distinct cell."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([convert(cell) for cell in distinct], dtype=object)[codes]


def subject_key(name: str) -> str:
    """Remove letter case and punctuation from a subject's name, so that `AB-01` and `ab01` are one person."""
    return re.sub(r"(?<!\d)_|_(?!\d)", "", normalise_name(name)) or name


def matching_subjects(wanted: str, names: Sequence[str]) -> list[str]:
    """Return the subjects whom a name may mean. Letter case, leading zeros and the name of their set may differ."""

    def loosely(name: str) -> list[str]:
        return [part.casefold().lstrip("0") for part in name.split(SET_MARK, 1)]

    if wanted in names:
        return [wanted]
    return [name for name in names if loosely(wanted) in (loosely(name), loosely(name)[1:])]


def one_subject(wanted: str, names: Sequence[str]) -> str | None:
    """Return the subject whom a name means, or None if there is none. A name that could mean several is refused."""
    if len(found := matching_subjects(wanted, names)) > 1:
        raise LocomodeError(f"the subject {wanted} could be {' or '.join(found)}; say which")
    return found[0] if found else None


def alike_subjects(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield (later, earlier) pairs of names that differ only in letter case, punctuation or leading zeros."""
    first: dict[str, str] = {}
    for name in names:
        if (other := first.setdefault(re.sub(r"(?<!\d)0+(?=\d)", "", subject_key(name)), name)) != name:
            yield name, other
