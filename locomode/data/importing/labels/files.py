"""Labels in a file of their own: spans as start, end and label, and the exports of ELAN and Audacity."""

import math
import re
from collections.abc import Sequence
from itertools import dropwhile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from locomode.data.importing.columns.names import common_meaning
from locomode.data.importing.columns.sources import CSV_SUFFIXES, suffix_of
from locomode.data.labels import Span
from locomode.data.names import normalise_label, normalise_name
from locomode.data.recording import MODES
from locomode.data.tables.cells import parse_number, parse_stamps
from locomode.data.tables.header import SEPARATORS, Dialect, split_line, split_unit
from locomode.data.tables.text_file import read_utf8
from locomode.data.units import unit_factor
from locomode_deploy.errors import LocomodeError

LABEL_SUFFIXES = (*CSV_SUFFIXES, ".eaf")
MAX_SPANS = 100_000
_ENDS = {"start": "start|begin|onset|from", "end": "end|stop|offset|finish|to", "duration": "duration"}
_TIME_COLUMNS = {
    end: re.compile(f"(?:t_|time_)?(?:{words})(?:_?time(?:stamp)?)?(?:_(?P<unit>.+))?") for end, words in _ENDS.items()
}
_ELAN_UNITS = {"hh_mm_ss_ms": 1.0, "ss_msec": 1.0, "msec": 1e-3}
_LABEL_COLUMNS = ("mode", "label", "activity", "annotation", "class", "text", "trial_type", "event", "name")
_STAMP = re.compile(r"\d+:\d\d:\d\d(?:[.,]\d+)?")
_HEAD_LINES = 20
_SPREADSHEET_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/ ]{1,14}[!?]|#N/?[A-Z]|#{3,}|Err:\d{3}")  # in any language


class LabelTrack(NamedTuple):
    """Labelled spans, as a file has them. One without an end lasts until the next, and the last to infinity."""

    path: Path
    kind: str  # in words
    spans: list[Span]
    factor: float | None  # to seconds, if the file or its format states the unit
    from_start: bool | None  # its times count from the first sample; None if they may be on the recording's clock


def read_label_file(path: Path, dialect: Dialect) -> LabelTrack | None:
    """The labels of a file, or None if it is no file of spans."""
    if path.suffix.lower() == ".eaf":
        return _read_eaf(path)
    if suffix_of(path) not in CSV_SUFFIXES:
        return None
    head = [line for line in _lines(path, dialect, head_only=True) if line.strip(SEPARATORS + ' "')][:_HEAD_LINES]
    for separator in dialect.separator or "\t;,|":
        for line in head:
            cells = split_line(line, separator) if separator in line[:2000] else []
            if _is_header(cells):
                return _read_table(path, _rows(path, dialect, separator, after=line), cells)
        timed = [cells for line in head if any(map(_is_time, cells := split_line(line[:2000], separator)))]
        named = any(
            (meaning := common_meaning(cell)) and meaning.kind == "time"
            for line in head
            for cell in split_line(line[:2000], separator)
        )
        if timed and not named and 2 * sum(map(_is_exported_span, timed)) >= len(timed):
            rows = dropwhile(lambda row: not any(map(_is_time, row[1])), _rows(path, dialect, separator))  # a title
            return _read_export(path, list(rows))
    return None


def _lines(path: Path, dialect: Dialect, head_only: bool = False) -> list[str]:
    text = read_utf8(path, dialect.encoding, head_only=head_only).decode(errors="replace")
    return text.split("\n", 10 * _HEAD_LINES)[: 10 * _HEAD_LINES] if head_only else text.split("\n")


def _rows(path: Path, dialect: Dialect, separator: str, after: str | None = None) -> list[tuple[int, list[str]]]:
    lines = _lines(path, dialect)
    first = 0 if after is None else lines.index(after) + 1
    numbered = [(number, line) for number, line in enumerate(lines[first:], first + 1) if line.strip(SEPARATORS + ' "')]
    _require_few(path, sum(line[0] not in "\\#" for _, line in numbered))
    rows = [(number, split_line(line, separator)) for number, line in numbered]
    for number, cells in rows:
        if sum(map(bool, cells)) > 1 and (error := next(filter(_SPREADSHEET_ERROR.fullmatch, cells), None)):
            raise LocomodeError(f"{path}, line {number}: {error!r} is a spreadsheet's error; mend the cell")
    rows = [(number, cells) for number, cells in rows if any(cells) and not cells[0].startswith(("\\", "#"))]
    labels = [normalise_label(cells[-1]) for _, cells in rows]
    known, last = {*MODES, *labels[:-1]}, "".join(labels[-1:])
    if lines[-1] and last[:1].isalpha() and last not in known and any(each.startswith(last) for each in known):
        raise LocomodeError(f"{path} is cut off in the label {last!r}; mend it or copy the file again")
    return rows


def _require_few(path: Path, spans: int) -> None:
    if spans > MAX_SPANS:
        raise LocomodeError(f"{path} has more than {MAX_SPANS:,} spans; give the labels as a column instead")


def _time_column(cells: Sequence[str], end: str) -> tuple[int, float | None] | None:
    """The position of the column for a span's start, end or duration, and its factor to seconds if it states one."""
    for at, cell in enumerate(cells):
        name, unit = split_unit(cell)
        if match := _TIME_COLUMNS[end].fullmatch(normalise_name(name[:100])):
            unit = unit or match["unit"] or ""
            factor = _ELAN_UNITS.get(normalise_name(unit)) or unit_factor("time", unit)
            if factor or not unit:
                return at, factor
    return None


def _is_header(cells: Sequence[str]) -> bool:
    ends = _time_column(cells, "end") or _time_column(cells, "duration") if 2 < len(cells) < 50 else None
    return bool(ends and _time_column(cells, "start"))


def _read_table(path: Path, rows: list[tuple[int, list[str]]], header: list[str]) -> LabelTrack:
    columns = {end: found for end in _ENDS if (found := _time_column(header, end))}
    names = [normalise_name(cell) for cell in header]
    others = [
        at for at, name in enumerate(names) if name and not any(each.fullmatch(name) for each in _TIME_COLUMNS.values())
    ]
    label = next(
        (names.index(name) for name in _LABEL_COLUMNS if name in names), others[0] if len(others) == 1 else None
    )
    if label is None:
        raise LocomodeError(f"{path} has spans, but no column of labels among: {', '.join(header)}; name it `label`")
    (start, factor), (end, end_factor) = columns["start"], columns.get("end") or columns["duration"]
    if rows and not any(letter.isdigit() for cell in rows[0][1] for letter in cell):  # a row of units
        (_, units), *rows = rows
        factor, end_factor = (
            unit_factor("time", "".join(units[at : at + 1])) or own for at, own in ((start, factor), (end, end_factor))
        )
    scale = end_factor / factor if factor and end_factor else 1
    spans = []
    for number, cells in rows:
        if len(cells) <= max(start, end, label) or any(cells[len(header) :]):
            raise LocomodeError(f"{path}, line {number}: {len(cells)} cells under {len(header)} names; mend the row")
        begins, ends = _time(path, number, cells[start]), _time(path, number, cells[end]) * scale
        spans.append(_span(path, number, begins, ends if "end" in columns else begins + ends, cells[label]))
    stamps = any(":" in cells[start] for _, cells in rows[:1])
    from_elan = names[start].startswith("begin_time") or None
    return LabelTrack(path, "spans", _held(spans), 1.0 if stamps else factor, from_elan)


def _is_time(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell)) or math.isfinite(_number(cell))


def _number(cell: str) -> float:
    value = parse_number(cell[:100], "," if "," in cell and "." not in cell else ".")
    return math.nan if value is None else value


def _is_exported_span(cells: Sequence[str]) -> bool:
    """Audacity writes start, end and label. ELAN writes a tier, perhaps a participant, times, and the label."""
    times = "".join("t" if _is_time(cell) else "w" if cell else "-" for cell in cells[:20]).rstrip("-")
    return bool(re.fullmatch("ttw|w[w-]?t{2,}w+", times)) or (bool(cells) and cells[0] == "\\")


def _read_export(path: Path, rows: list[tuple[int, list[str]]]) -> LabelTrack:
    tiers: dict[str, list[Span]] = {}
    for number, cells in rows:
        if _is_time(cells[0]) and len(cells) > 1:
            tier, times, label = "", [_time(path, number, cell) for cell in cells[:2]], "".join(cells[2:3])
        else:
            tier, (times, label) = cells[0], _elan_row(path, number, cells)
        tiers.setdefault(tier, []).append(_span(path, number, times[0], times[1], label))
    return _of_one_tier(path, "Audacity's labels" if "" in tiers else "ELAN's export", tiers)


def _elan_row(path: Path, number: int, cells: list[str]) -> tuple[list[float], str]:
    """Begin, end and duration may each stand as hh:mm:ss.ms, as seconds with decimals and as whole milliseconds."""
    last = max((at for at, cell in enumerate(cells[:-1]) if _is_time(cell)), default=0)
    written = [cell for cell in cells[1 : last + 1] if _is_time(cell)]
    forms = ((r".*:.*", 1.0), (r"[^:]*[.,\uff0e][^:]*", 1.0), (r"\d+", 1e-3))
    for form, factor in forms:
        times = [factor * _time(path, number, cell) for cell in written if re.fullmatch(form, cell)]
        if len(times) == 2 or (len(times) == 3 and abs(times[1] - times[0] - times[2]) < 0.002):
            return times, cells[last + 1]
    raise LocomodeError(f"{path}, line {number} has no begin and end time; export both from ELAN, or mend the line")


def _read_eaf(path: Path) -> LabelTrack:
    text = read_utf8(path)
    _require_few(path, text.count(b"<ALIGNABLE_ANNOTATION"))
    try:
        if b"<!ENTITY" in text:
            raise ValueError("it defines entities")
        root = ElementTree.fromstring(text.decode())
        slots = {slot.get("TIME_SLOT_ID"): slot.get("TIME_VALUE") for slot in root.iter("TIME_SLOT")}
        tiers: dict[str, list[Span]] = {}
        for tier in root.iter("TIER"):
            for each in tier.iter("ALIGNABLE_ANNOTATION"):
                start, end = (slots[each.get(f"TIME_SLOT_REF{which}")] for which in "12")
                if start and end:  # a subdivision's slots have no times
                    span = Span(int(start) / 1000, int(end) / 1000, each.findtext("ANNOTATION_VALUE") or "")
                    tiers.setdefault(tier.get("TIER_ID", ""), []).append(span)
    except (ElementTree.ParseError, ValueError, KeyError, OverflowError) as error:
        raise LocomodeError(f"{path} is cut off or is no ELAN file ({error}); save it again") from error
    return _of_one_tier(path, "ELAN", tiers)


def _of_one_tier(path: Path, kind: str, tiers: dict[str, list[Span]]) -> LabelTrack:
    with_modes = [name for name, spans in tiers.items() if any(normalise_label(each.label) in MODES for each in spans)]
    chosen = with_modes or [name for name in tiers if normalise_name(name) in _LABEL_COLUMNS] or list(tiers)
    if len(chosen) > 1 and not with_modes:
        raise LocomodeError(f"{path} has the tiers {', '.join(chosen[:10])}; export only the one with the modes")
    if others := [name for name in tiers if name not in chosen]:
        kind += f", without the tiers {', '.join(others[:10])}"
    return LabelTrack(path, kind, _held([span for name in chosen for span in tiers[name]]), 1.0, True)


def _time(path: Path, number: int, cell: str) -> float:
    value = float(parse_stamps(np.array([cell], dtype=object))[0]) if ":" in cell else _number(cell)
    if not math.isfinite(value):
        raise LocomodeError(f"{path}, line {number}: {cell[:40]!r} is not a time; give seconds")
    return value


def _span(path: Path, number: int, start: float, end: float, label: str) -> Span:
    if end < start:
        raise LocomodeError(f"{path}, line {number}: the span ends before it starts; mend it, or copy the file again")
    return Span(start, end, label)


def _held(spans: list[Span]) -> list[Span]:
    """In order. If all are points, each lasts until the next."""
    spans = sorted(spans)
    if any(span.end > span.start for span in spans):
        return spans
    ends = [*(span.start for span in spans[1:]), math.inf]
    return [span._replace(end=end) for span, end in zip(spans, ends, strict=False)]
