"""Finds the header of a user's text, where it may also take several rows or be absent."""

import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from locomode.data.devices.declaration import Declaration
from locomode.data.importing.columns.names import common_meaning, own_meaning
from locomode.data.importing.columns.words import bare_name, path_text
from locomode.data.importing.settings import MOST_HEADER_ROWS, ReadSettings
from locomode.data.tables.header import (
    MAX_COLUMNS,
    Header,
    NoHeader,
    filled,
    find_header,
    head_lines,
    split_line,
    split_unit,
    starts_as_number,
)
from locomode.data.units import UNITS, unit_factor
from locomode_deploy.errors import LocomodeError

_TITLE_BYTES = 16384
_ENCLOSED = re.compile(r"[(\[].*[)\]]")


def header_of(path: Path, settings: ReadSettings, text: bytes) -> Header:
    """Return the header of a file's text. Without names, its columns are `column 1`, `column 2` and so on."""
    lines, rows = head_lines(text), settings.header_rows
    if (declaration := declared_by_title(path, settings, text)) and declaration.header:
        header = _numbered(path, lines, settings)
        return replace(header, names=(*declaration.header, *header.names[len(declaration.header) :]), named=True)
    if rows == 0:
        return _numbered(path, lines, settings)
    try:
        header = find_header(path, text, settings.dialect, partial(_weight, settings))
    except NoHeader as error:
        try:
            return _numbered(path, lines, settings)
        except NoHeader:
            raise error from None
    if rows:
        if not (joined := _joined(header, lines, rows)):
            raise LocomodeError(f"{path} has fewer than {rows} rows above its numbers; correct data.header")
        return joined if rows > 1 else header
    if declaration_for(path, header.names, header.preamble, settings):
        return header
    if not any(_weight(settings, cell) for cell in header.names if not starts_as_number(cell)):
        try:
            numbered = _numbered(path, lines, settings)
        except NoHeader:
            return header
        if numbered.line < header.line or len(numbered.names) > len(header.names):  # it is a row of data, or a title
            return numbered
    if (channels := _channels(header)) and len(set(channels)) == len(channels):
        return header
    return max(
        [header, *filter(None, (_joined(header, lines, each) for each in range(2, MOST_HEADER_ROWS)))],
        key=lambda each: len(set(_channels(each))),
    )


def declared_by_title(path: Path, settings: ReadSettings, text: bytes) -> Declaration | None:
    """Return the declaration that must be known before a header can be found, if the text's start shows one."""
    title, early = (
        text[:_TITLE_BYTES].decode(errors="replace"),
        (each for each in settings.declarations if each.header or each.line_prefix),
    )
    return next((each for each in early if any(sign.fits((), title, path_text(path)) for sign in each.recognise)), None)


def declaration_for(
    path: Path, names: tuple[str, ...], preamble: tuple[str, ...], settings: ReadSettings
) -> Declaration | None:
    """Return the first declaration that recognises a table."""
    shown = list(map(bare_name, names)), "\n".join(preamble), path_text(path)
    return next((each for each in settings.declarations if any(sign.fits(*shown) for sign in each.recognise)), None)


def _weight(settings: ReadSettings, cell: str) -> int:
    """Return how much a cell suggests that its line is the header. A title may hold a word such as `x` or `sample`."""
    if own_meaning(cell) or settings.rename_used_by(cell) is not None:
        return 2
    signs = (column for each in settings.declarations for sign in each.recognise for column in sign.columns)
    return bool(common_meaning(cell)) or any(column.fullmatch(bare_name(cell)) for column in signs)


def _channels(header: Header) -> list[str]:
    meanings = (own_meaning(cell) or common_meaning(cell) for cell in header.names)
    return [each.channel for each in meanings if each and (each.axis or each.kind == "angle")]


def _cells(line: str, separator: str) -> list[str]:
    return split_line(line.strip() if separator == " " else line, separator)


def _is_data(cells: list[str]) -> bool:
    numbers = sum(starts_as_number(cell) or cell.lower() == "nan" for cell in cells)
    return numbers >= 2 and 2 * numbers > sum(map(bool, cells))


def _numbered(path: Path, lines: list[str], settings: ReadSettings) -> Header:
    """Return a header for the first three lines of numbers that are equally wide."""
    rows = [(number, line) for number, line in enumerate(lines[:-1] or lines) if filled([line])]
    for separator in settings.dialect.separator or "\t;|, ":
        for at, (number, line) in enumerate(rows):
            if separator not in line or not _is_data(cells := _cells(line, separator)):
                continue
            below = [_cells(each, separator) for _, each in rows[at + 1 : at + 3]]
            if len(below) == 2 and all(_is_data(each) and len(each) == len(cells) for each in below):
                width = len(cells) - (not any(each[-1] for each in (cells, *below)))
                if width > MAX_COLUMNS:
                    raise LocomodeError(f"{path} has more than {MAX_COLUMNS} columns; keep only those needed")
                counted = [cell for cell in cells if cell]
                by_pandas = len(counted) > 2 and counted == list(map(str, range(len(counted))))
                names = tuple(f"column {each}" for each in range(1, width + 1))
                return Header(names, separator, number + by_pandas, filled(lines[:number]), named=False)
    raise NoHeader(f"{path} has no rows of numbers; check its separator, or set data.separator")


def _joined(header: Header, lines: list[str], count: int) -> Header | None:
    """Return the header whose names join the `count` rows above the numbers. An empty cell goes on with its group."""
    split = [(number, _cells(line, header.separator)) for number, line in enumerate(lines, 1) if filled([line])]
    data = next((at for at, (number, cells) in enumerate(split) if number > header.line and _is_data(cells)), 0)
    if data < count:
        return None
    rows = [cells for _, cells in split[data - count : data]]
    width = max(map(len, rows))
    columns = [[cells[at] if at < len(cells) else "" for cells in rows] for at in range(width)]
    for before, own in pairwise(columns):
        for level in range(count - 1):
            if not own[level] and own[:level] == before[:level] and any(own[level:]) and not _role(before[level]):
                own[level] = before[level]
    roles = [next((role for cell in reversed(own) if (role := _role(cell))), "") for own in columns]
    names = tuple(map(_name, columns, roles))
    clocks = tuple(at for at, role in enumerate(roles) if role == "time")
    first = split[data - count][0]
    return Header(names, header.separator, split[data - 1][0], filled(lines[: first - 1]), (), clocks)


def _role(cell: str) -> str:
    meaning = own_meaning(cell) or common_meaning(cell)
    return meaning.kind if meaning and not meaning.sensor and meaning.kind in ("time", "mode", "counter") else ""


def _name(cells: list[str], role: str) -> str:
    words = list(dict.fromkeys(cell for cell in cells if cell))
    last = words[-1] if len(words) > 1 else ""
    unit = (
        words.pop().strip("()[]")
        if _ENCLOSED.fullmatch(last) or (last and any(unit_factor(kind, last) for kind in UNITS))
        else ""
    )
    if role in ("mode", "counter"):
        return next(cell for cell in reversed(words) if _role(cell))
    unit = unit or next((own for _, own in map(split_unit, reversed(words)) if own), "")
    return " ".join(split_unit(cell)[0].strip() for cell in words) + (f" [{unit}]" if unit else "")
