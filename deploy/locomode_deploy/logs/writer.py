"""Writes a log from a thread of its own, so that a slow disk never keeps packets waiting."""

from __future__ import annotations

import json
import os
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from io import RawIOBase
from pathlib import Path
from typing import Any, Generic, TypeVar

from locomode_deploy.clock import unix_time
from locomode_deploy.logs.records import EVENT, MAGIC, encode
from locomode_deploy.wire.decoder import Raw

_Item = TypeVar("_Item")
_MAX_WAITING_RECORDS = 500_000
_FLUSH_S = 0.2


def append(file: RawIOBase, data: bytes) -> None:
    """Write all of `data` to an unbuffered file, and wait until it is on the disk."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
    os.fsync(file.fileno())


class Writer(ABC, Generic[_Item]):
    """A queue whose items a thread takes to the disk five times a second."""

    def __init__(self, daemon: bool) -> None:
        self._waiting: deque[_Item] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log", daemon=daemon)

    def close(self) -> None:
        """Have the thread write what is left, and end."""
        self._closing.set()

    def join(self, timeout_s: float | None = None) -> None:
        """Wait for the thread to end."""
        self._thread.join(timeout_s)

    def _run(self) -> None:
        last = False
        while not last:
            last = self._closing.wait(_FLUSH_S)
            if self._waiting:
                self._write([self._waiting.popleft() for _ in range(len(self._waiting))])

    @abstractmethod
    def _write(self, items: list[_Item]) -> None: ...


class LogWriter(Writer[bytes]):
    """Writes one trial's log, in which times count from `started`, and gives up at the first error.

    `on_end` is called once the file is closed, with the error that ended it early, if any.
    """

    def __init__(self, path: Path, started: float, on_end: Callable[[OSError | None], None]) -> None:
        super().__init__(daemon=False)
        self.started, self.started_unix_s, self._on_end = started, unix_time(), on_end
        self._file = path.open("xb", buffering=0)
        self._waiting.append(MAGIC)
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

    def _run(self) -> None:
        failure = None
        try:
            with self._file:
                super()._run()
        except OSError as error:
            failure = error
        self._on_end(failure)

    def _write(self, items: list[bytes]) -> None:
        append(self._file, b"".join(items))
