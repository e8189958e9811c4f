"""A trial's log: raw input and events, appended as they happen. It is never changed afterwards."""

import json
import os
import struct
import threading
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from locomode_deploy.errors import LocomodeError
from locomode_deploy.wire.decoder import Raw

MAGIC = b"LOCOLOG\x01"
EVENT = 255  # in place of a source's number; the data is then JSON
_HEAD = struct.Struct("<BBId")  # source, bytes of sender, bytes of data, seconds from the trial's start
_CHECK = struct.Struct("<I")
_MAX_DATA_BYTES = 16 << 20
_MAX_WAITING_RECORDS = 500_000
_FLUSH_S = 0.2


def encode(source: int, data: bytes, time_s: float, sender: str = "") -> bytes:
    """One record of a log, with its checksum."""
    name = sender.encode()[:255]
    record = _HEAD.pack(source, len(name), len(data), time_s) + name + data
    return record + _CHECK.pack(zlib.crc32(record))


def read_log(path: Path) -> Iterator[tuple[int, Raw]]:
    """Every record up to the first that is cut off or damaged."""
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
    """When a log was begun, as its first event says; None if that is not on disk."""
    with suppress(LocomodeError, OSError, ValueError, KeyError):
        for _, raw in read_log(path):
            return float(json.loads(raw.data)["unix_s"])
    return None


class LogWriter:
    """Writes from a thread of its own, so that a slow disk never keeps packets waiting.

    `on_end` is called once the file is closed, with the error that ended it early, if any.
    """

    def __init__(self, path: Path, started: float, on_end: Callable[[OSError | None], None]) -> None:
        self.started, self.started_unix_s, self._on_end = started, time.time(), on_end
        self._file = path.open("xb", buffering=0)
        self._waiting = deque([MAGIC])
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log")
        self._thread.start()

    def add(self, source: int, raw: Raw) -> None:
        """Queue raw input from a source."""
        self._waiting.append(encode(source, raw.data, raw.arrival - self.started, raw.sender))

    def note(self, now: float, **event: Any) -> None:
        """Queue an event, such as a label or a marker."""
        self.add(EVENT, Raw(json.dumps(event).encode(), now))

    @property
    def overwhelmed(self) -> bool:
        """Whether the disk has fallen so far behind that the trial must stop."""
        return len(self._waiting) > _MAX_WAITING_RECORDS

    def close(self) -> None:
        self._closing.set()

    def join(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        failure = None
        try:
            with self._file:
                while not self._closing.wait(_FLUSH_S):
                    self._flush()
                self._flush()
        except OSError as error:
            failure = error
        self._on_end(failure)

    def _flush(self) -> None:
        if self._waiting:
            rest = memoryview(b"".join([self._waiting.popleft() for _ in range(len(self._waiting))]))
            while rest:
                rest = rest[self._file.write(rest) :]
            os.fsync(self._file.fileno())
