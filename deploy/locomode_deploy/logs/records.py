"""The records of a log: raw input and events, appended as they happen and never changed afterwards."""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from locomode_deploy.errors import LocomodeError
from locomode_deploy.wire.decoder import Decoder, Raw

MAGIC = b"LOCOLOG\x01"
EVENT = 255  # in place of a source's number; the data is then JSON
TURN = 254  # the same, for the end of one turn of the loop; the data is then what its clocks read
_HEAD = struct.Struct("<BBId")  # source, bytes of sender, bytes of data, seconds
_CHECK = struct.Struct("<I")
_MAX_DATA_BYTES = 16 << 20
_LINE = b'{"line": '


def encode(source: int, data: bytes, time_s: float, sender: str = "") -> bytes:
    """Return one record of a log, with its checksum."""
    name = sender.encode()[:255]
    record = _HEAD.pack(source, len(name), len(data), time_s) + name + data
    return record + _CHECK.pack(zlib.crc32(record))


def line_event(line: bytes) -> bytes:
    """Return the data of the event that keeps a decision's line."""
    return b"%s%s}" % (_LINE, line.rstrip())


def line_in(event: bytes) -> bytes | None:
    """Return the decision's line that an event's data holds, or None if it is another kind of event."""
    return event[len(_LINE) : -1] + b"\n" if event.startswith(_LINE) else None


def preambles_of(decoders: Sequence[Decoder]) -> list[str]:
    """Return what a log's first event keeps as `preambles`, so that it can be decoded without what came before it."""
    return [each.preamble.decode("latin-1") for each in decoders]


def prepared(decoder: Decoder, first_event: Mapping[str, Any], source: int) -> Decoder:
    """Return a new decoder, after giving it any preamble that a log's first event holds for its source."""
    for preamble in filter(None, first_event.get("preambles", [])[source : source + 1]):
        decoder.feed(preamble.encode("latin-1"), 0.0)
    return decoder


def read_log(path: Path) -> Iterator[tuple[int, Raw]]:
    """Yield every record up to the first that is cut off or damaged."""
    with path.open("rb") as file:
        if not MAGIC.startswith(file.read(len(MAGIC))):
            raise LocomodeError(f"{path} is not a log that this locomode reads; upgrade locomode")
        while len(head := file.read(_HEAD.size)) == _HEAD.size:
            source, name_size, size, time_s = _HEAD.unpack(head)
            body = file.read(name_size + min(size, _MAX_DATA_BYTES))
            if file.read(_CHECK.size) != _CHECK.pack(zlib.crc32(head + body)):
                return
            yield source, Raw(body[name_size:], time_s, body[:name_size].decode(errors="replace"))


def started_unix_s(path: Path) -> float | None:
    """Return when a log was begun, as its first event says, or None if that is not on disk."""
    with suppress(LocomodeError, OSError, ValueError, KeyError):
        for _, raw in read_log(path):
            return float(json.loads(raw.data)["unix_s"])
    return None
