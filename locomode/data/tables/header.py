"""Finds the header of delimited text, whatever its separator and preamble."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from locomode.data.names import MISSING_WORDS, fold
from locomode.data.tables.text_file import HEAD_BYTES, read_utf8
from locomode_deploy.errors import LocomodeError

MAX_COLUMNS = 2000
MAX_PREAMBLE_LINES = 500
SEPARATORS = ",;\t|"
_STARTS_AS_NUMBER = re.compile(r"\W*\d")
_ENCLOSED = re.compile(r"[(\[](.*)[)\]]")
_WITH_UNIT = re.compile(r"(.*?)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))\s*")
_RATE_OR_STEP = re.compile(r"(\d[\d.,]*(?:e[+-]?\d+)?) ?(hz|s)")
_LONGEST_NAME = 300
_SIDES = ("l", "r", "lt", "rt", "left", "right")  # in brackets, these are part of the name
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")


class NoHeader(LocomodeError):
    """The text is no table with named columns."""


@dataclass(frozen=True)
class Dialect:
    """A file's encoding, separator and decimal mark. None means: find out from the file."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise LocomodeError(f"data.decimal is {self.decimal!r}; set it to '.' or ','")
        if self.separator is not None and self.separator not in list(SEPARATORS + " "):
            raise LocomodeError(f"data.separator is {self.separator!r}; set it to a comma, semicolon, tab, | or space")


@dataclass(frozen=True)
class Header:
    """A table's column names, and where and how they were found."""

    names: tuple[str, ...]
    separator: str
    line: int  # its last, counted from 1
    preamble: tuple[str, ...] = ()  # the lines above it that are not empty
    rates_hz: tuple[float | None, ...] = ()  # of each column, if a row under the names states them
    clocks: tuple[int, ...] = ()  # columns that several rows of names show to be the time of those to their right
    named: bool = True  # the file has names, unlike one whose columns are only numbered


def is_word(cell: str) -> bool:
    """Whether a cell starts with a letter."""
    return cell.lstrip()[:1].isalpha()


def starts_as_number(cell: str) -> bool:
    """Return whether a cell begins with a digit, after any sign or mark."""
    return bool(_STARTS_AS_NUMBER.match(cell))


def head_lines(text: bytes) -> list[str]:
    """Return the first lines of a text, among which its header must be."""
    return text[:HEAD_BYTES].decode(errors="replace").split("\n", MAX_PREAMBLE_LINES + 1)[: MAX_PREAMBLE_LINES + 1]


def filled(lines: list[str]) -> tuple[str, ...]:
    """Return those lines that hold more than separators."""
    return tuple(line for line in lines if line.strip(SEPARATORS + ' "'))


def split_line(line: str, separator: str) -> list[str]:
    """A line's cells, without quotes and outer spaces."""
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def split_unit(cell: str) -> tuple[str, str]:
    """Split a header cell such as `Accel X [g]` or `x (m/(s^2))` into its name and its unit, which may be empty."""
    match = _WITH_UNIT.fullmatch(cell.translate(_WIDE_BRACKETS)) if len(cell) <= _LONGEST_NAME else None
    unit = (match[2] or match[3] or "").strip() if match else ""
    return (match[1], unit) if match and unit.lower() not in _SIDES else (cell, "")


def read_header(path: Path, dialect: Dialect, is_name: Callable[[str], int] = is_word) -> Header:
    """Find a file's header without reading its rows."""
    return find_header(path, read_utf8(path, dialect.encoding, head_only=True), dialect, is_name)


def find_header(path: Path, text: bytes, dialect: Dialect, is_name: Callable[[str], int]) -> Header:
    """The early line whose cells `is_name` scores highest, with any rows of units and rates under it."""
    lines = head_lines(text)
    best, names = _best_line(path, lines, dialect.separator or SEPARATORS, is_name)
    if best is None and not dialect.separator:
        spaced, names = _best_line(path, lines, " ", is_name)
        best = spaced if spaced and names > max(1, len(spaced.names) / 4) else None
    if best is None:
        raise NoHeader(
            f"{path} has no header; its first row should name the columns, separated by commas, semicolons or tabs "
            "(for spaces, set data.separator)"
        )
    best = replace(best, preamble=filled(lines[: best.line - 1]))
    return _with_rows_below(best, lines)


def _best_line(
    path: Path, lines: list[str], separators: str, is_name: Callable[[str], int]
) -> tuple[Header | None, int]:
    best, best_score, numeric_lines = None, (0, 0), 0
    for number, line in enumerate(lines, start=1):
        if sum(map(str.isdigit, line)) > sum(map(str.isalpha, line)):
            numeric_lines += 1
            if best_score[0] >= 3 or (best and numeric_lines > 30):
                break  # the rows have begun
        for separator in separators:
            if line.count(separator) >= MAX_COLUMNS and separator != " ":
                raise LocomodeError(f"{path} has more than {MAX_COLUMNS} columns; keep only those needed")
            cells = split_line(line.strip() if separator == " " else line, separator) if separator in line else []
            words = [cell for cell in cells[:MAX_COLUMNS] if any(map(str.isalpha, cell))]
            score = (sum(map(is_name, words)), sum(map(is_word, words)))
            if len(cells) >= 2 and score > best_score:
                best, best_score = Header(tuple(cells), separator, number), score
    return best, best_score[0]


def _with_rows_below(header: Header, lines: list[str]) -> Header:
    """A row without any number holds units, which become part of the names. One such as `148 Hz, ...` holds rates."""
    width, has_units = len(header.names), False
    for number, line in enumerate(lines[header.line :], start=header.line + 1):
        cells = split_line(line, header.separator)
        if not any(cells):
            continue
        padded = (cells + [""] * width)[:width]
        rates = [_RATE_OR_STEP.fullmatch(fold(cell)) for cell in padded]
        numbers = [_STARTS_AS_NUMBER.match(cell) for cell, rate in zip(padded, rates, strict=True) if not rate]
        if any(numbers) or len(cells) < 2 or MISSING_WORDS.issuperset(map(fold, cells)):
            break
        if any(rates):
            stated = [rate[1].replace(",", ".") if rate and rate[2] == "hz" else "" for rate in rates]
            rates_hz = tuple(float(each) or None if each and each.count(".") < 2 else None for each in stated)
            header = replace(header, line=number, rates_hz=header.rates_hz or rates_hz)
        elif has_units or _repeats(padded, lines[number : number + 1], header.separator):
            break
        else:
            units = (_ENCLOSED.sub(r"\1", cell) if _ENCLOSED.fullmatch(cell) else cell for cell in padded)
            pairs = zip(header.names, units, strict=True)
            names = tuple(
                name if unit in ("", "-", split_unit(name)[1]) else f"{name} [{unit}]" for name, unit in pairs
            )
            header, has_units = replace(header, names=names, line=number), True
    return header


def _repeats(cells: list[str], following: list[str], separator: str) -> bool:
    """Whether a word stands in the next row too, as a label does and a unit does not."""
    below = split_line("".join(following), separator)
    return any(
        is_word(cell) and cell == other for cell, other in zip(cells[-1:], below[len(cells) - 1 :], strict=False)
    )
