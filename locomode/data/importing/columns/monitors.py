"""Reads what a serial monitor saves: lines that begin with their time of arrival, or that name each of their values."""

import re
from dataclasses import replace
from pathlib import Path

from locomode.data.devices.declaration import Pattern
from locomode.data.tables.header import Dialect, Header, filled, head_lines
from locomode.data.tables.sheet import FindHeader, TextSheet
from locomode.data.tables.text_file import HEAD_BYTES, read_utf8

_PAIR = re.compile(r"([A-Za-z][^:=,;\t]{0,39}?) ?[:=] ?([-+]?\d+(?:\.\d*)?|nan|inf|ovf)(?:[,;\t ]+|$)")
_STAMP = "host time"


def names_its_values(head: bytes) -> bool:
    """Return whether most of a text's first lines are like `ax:0.1,ay:9.8`, as Arduino's plotter takes them."""
    lines = filled(head[:4096].decode(errors="replace").split("\n")[:-1])
    return len(lines) > 2 and sum(len(_names(line)) > 1 for line in lines) > 0.7 * len(lines)


def monitor_sheet(path: Path, dialect: Dialect, prefix: Pattern | None, find_header: FindHeader) -> TextSheet:
    """Return such a text as a table. The time in the group of its lines' `prefix` becomes the last column."""
    text, stamped = read_utf8(path, dialect.encoding), None
    if prefix:
        stamped = re.compile(b"(?:%b)(?P<rest>.*)" % prefix.pattern.encode(), prefix.flags & ~re.UNICODE)
    head = stamped.sub(rb"\g<rest>", text[:HEAD_BYTES]) if stamped else text[:HEAD_BYTES]
    if names_its_values(head):
        header, text = _without_names(head, text)
    else:
        header = find_header(head)
    if stamped:
        mark = header.separator.encode()
        text = stamped.sub(lambda found: found["rest"].rstrip(mark + b" ") + mark + found[1].replace(b",", b"."), text)
        header = replace(header, names=(*(header.names if header.names[-1] else header.names[:-1]), _STAMP))
    return TextSheet(path, dialect, header, "", (text, 0))


def _names(line: str) -> tuple[str, ...]:
    pairs = list(_PAIR.finditer(line := line.strip()[:2000]))
    return tuple(each[1].strip() for each in pairs) if sum(len(each[0]) for each in pairs) == len(line) else ()


def _without_names(head: bytes, text: bytes) -> tuple[Header, bytes]:
    """Return the usual line's names as a header, and the text with such lines as rows. Others stay, to be refused."""
    lines = head_lines(head)
    named = list(map(_names, lines[:200]))
    names = max(filter(None, named), key=named.count)
    pairs = (rb"%b ?[:=] ?([^\s,;]+)" % re.escape(name.encode()) for name in names)
    row = re.compile(rb"(?<![^\n ])" + rb"[,;\t ]+".join(pairs) + rb"[,;\t ]*$", re.MULTILINE)
    first = named.index(names)
    return Header(names, ",", first, filled(lines[:first])), row.sub(lambda found: b",".join(found.groups()), text)
