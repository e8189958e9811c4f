"""Numbers and time stamps as people and spreadsheets spell them."""

import re
from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from locomode.data.names import MISSING_WORDS, fold

_NO_VALUE = MISSING_WORDS | {"none", "-"}
_NUMBER = re.compile(r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf|infinity|nan)")
_WITH_MARK = re.compile(r"[+-]?[\d.,' ]*([.,])\d+(?:e[+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[.,]\d{3})+")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,'\u2019 ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.'\u2019 ]\d{3})+(,\d*)?"),
}
_DAY_S = 86_400
_FRACTION = re.compile(rb":\d\d[.,](\d{1,9})(?!\d)")
_MILLISECONDS_AFTER_COLON = re.compile(r"(\d:\d\d?:\d\d?):(\d{1,3})$")
_CLOCK = (
    r"^(?:(?P<date>.*?\d)[,\sT_]+)??(?:(?P<hours>\d+):)?(?P<minutes>\d\d?):(?P<seconds>\d\d?(?:\.\d+)?)"
    r"\s*(?P<half>[AP]M)?$"
)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most cells use, or None when every comma could as well separate thousands."""
    votes = {".": 0, ",": 0}
    doubtful_comma = False
    for cell in map(fold, cells):
        if number := _WITH_MARK.fullmatch(cell.replace("\u2212", "-")):
            if _MAYBE_THOUSANDS.fullmatch(number[0]) and not ("." in cell and "," in cell):
                doubtful_comma |= number[1] == ","
            else:
                votes[number[1]] += 1
    if doubtful_comma and not any(votes.values()):
        return None
    return "," if votes[","] > votes["."] else "."


def parse_number(cell: str, decimal: str, *, declared: bool = False) -> float | None:
    """The cell's value, NaN if it is empty, or None if it is no number.

    `1,234` is taken for thousands only where the user has `declared` the decimal mark.
    """
    text = fold(cell).removeprefix("'").removesuffix(";").replace("\u2212", "-")
    if text in _NO_VALUE:
        return np.nan
    other_mark = "," if decimal == "." else "."
    grouped = _GROUPED[decimal].fullmatch(text)
    if grouped and (grouped[1] or declared or other_mark not in text):
        text = re.sub(rf"[{other_mark}'\u2019 ]", "", text)
    if other_mark in text:
        return None
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


def parse_stamps(cells: NDArray[np.object_] | NDArray[np.bytes_]) -> NDArray[np.float64]:
    """Seconds since 1970, or since midnight without a date; NaN for a cell that is no time stamp."""
    if cells.dtype.kind != "S":
        return _parse_each(cells)
    # Where the fractions stand one under the other, the rest changes once a second and is parsed that often.
    letters, fraction = cells.view(np.uint8).reshape(len(cells), -1), _FRACTION.search(cells[0])
    if fraction:
        start, end = fraction.span(1)
        digits = np.ascontiguousarray(letters[:, start:end].T)
        digits = np.where(digits == 0, np.uint8(0), digits - np.uint8(ord("0")))  # 0 ends a shorter fraction
        if digits.max() <= 9 and not (letters[:, end : end + 1] - np.uint8(ord("0")) <= 9).any():
            starts = _where_changed(letters[:, :start], letters[:, end:])
            whole = cells[starts]
            whole.view(np.uint8).reshape(len(whole), -1)[:, start:end] = ord("0")
            if all(_FRACTION.search(each, start - 4, end) for each in whole.tolist()):
                seconds = np.repeat(_parse_each(_decoded(whole)), np.diff(starts, append=len(cells)))
                return seconds + reduce(lambda high, low: high * 10 + low, digits, np.int32(0)) / 10 ** (end - start)
    return _parse_each(_decoded(cells))


def _where_changed(*parts: NDArray[np.uint8]) -> NDArray[np.intp]:
    """The first row, and each whose letters differ from those above it. Eight letters are compared at a time."""
    changed = np.zeros(len(parts[0]), bool)
    changed[0] = True
    for part in parts:
        whole_words = part.shape[1] // 8 * 8
        for column in (*part[:, :whole_words].view(np.uint64).T, *part[:, whole_words:].T):
            changed[1:] |= column[1:] != column[:-1]
    return np.flatnonzero(changed)


def _decoded(cells: NDArray[Any]) -> NDArray[np.object_]:
    return np.array([cell.decode(errors="replace") for cell in cells.tolist()], dtype=object)


def _parse_each(cells: NDArray[Any]) -> NDArray[np.float64]:
    text = pd.Series(cells, dtype=object).str.strip().str.upper().str.replace(r"(?<=:\d\d),(?=\d)", ".", regex=True)
    if _MILLISECONDS_AFTER_COLON.search(text.iloc[0]):
        text = text.str.replace(_MILLISECONDS_AFTER_COLON, lambda match: f"{match[1]}.{match[2]:0>3}", regex=True)
    if re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d[^M]*$", text.iloc[0]):
        iso = _since_1970(pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce"))
        if not np.isnan(iso).any() or re.search(r"Z$|[+-]\d\d:?\d\d$", text.iloc[0]):
            return iso

    parts = text.str.extract(_CLOCK)
    hours = parts["hours"].astype(float).fillna(0)
    hours = hours.where(parts["half"].isna(), hours % 12 + 12 * (parts["half"] == "PM"))
    clock = (3600 * hours + 60 * parts["minutes"].astype(float) + parts["seconds"].astype(float)).to_numpy()
    if parts["date"].isna().all():
        return clock + _DAY_S * np.cumsum(np.diff(clock, prepend=clock[0]) < -_DAY_S / 2)  # past midnight
    codes, dates = pd.factorize(parts["date"].fillna("1970-01-01"))
    readings = [
        clock + _since_1970(pd.to_datetime(dates, format="mixed", dayfirst=first, utc=True, errors="coerce"))[codes]
        for first in (False, True)
    ]
    # Whether 01/02 is in January only moves the origin, unless the trial passes midnight: then one reading jumps.
    return min(readings, key=lambda seconds: np.nansum(np.abs(np.diff(seconds))))


def _since_1970(stamps: pd.Series) -> NDArray[np.float64]:
    return (stamps.to_numpy(dtype="datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
