"""Writes a run's log as a row of files under a size limit, and drops what the disk cannot take."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from contextlib import suppress
from itertools import count, groupby
from pathlib import Path
from typing import NamedTuple

from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import atomic_path
from locomode_deploy.limits import require_between
from locomode_deploy.logs.folder import log_path, make_room, model_path, runs_in
from locomode_deploy.logs.records import EVENT, MAGIC, encode
from locomode_deploy.logs.writer import Writer, append

_FILES, _MOST_FILE_BYTES = 10, 64_000_000  # a file must fit in one recording
_MOST_WAITING_BYTES = 16 << 20


class _Chunk(NamedTuple):
    """Some records that are written or dropped together, with the file that they belong in."""

    path: Path
    head: bytes  # what that file begins with
    data: bytes
    records: int
    time: float
    skipped: int  # all records that were dropped before these since too much was waiting


class RotatingWriter(Writer[_Chunk]):
    """Takes a new run's number in a folder, and writes its files. `put` never waits for the disk and never fails.

    Attributes:
        problem: Why records were last dropped, if any were.
    """

    def __init__(self, folder: Path, limit_mb: float, first_event: Callable[[int, int], bytes]) -> None:
        """Begin a run. `first_event(run, part)` gives the record that a new file begins with."""
        super().__init__(daemon=True)
        require_between("--log-limit", limit_mb, 0.1, 1e9)
        self._folder, self._first_event = folder, first_event
        self._file_bytes = min(round(limit_mb * 1e6 / _FILES), _MOST_FILE_BYTES)
        self._room = round(limit_mb * 1e6) - self._file_bytes
        self.problem = ""
        self.run = self._new_run()
        self._part, self._size, self._path, self._head = 0, 0, folder, b""
        self._models: list[tuple[Path, bytes]] = []
        # Each count has one thread that changes it.
        self._put_bytes = self._put_records = self._skipped = 0
        self._done_bytes = self._written_records = self._failed = self._marked = 0
        self._thread.start()

    def _new_run(self) -> int:
        if self._folder.exists() and not self._folder.is_dir():
            raise LocomodeError(f"{self._folder} is a file; give --log a folder")
        run = 1
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for run in count(max(runs_in(self._folder), default=0) + 1):
                with suppress(FileExistsError):  # another loop has just taken this number
                    log_path(self._folder, run, 1).touch(exist_ok=False)
                    break
        except (PermissionError, NotADirectoryError) as error:
            raise LocomodeError(f"cannot write a log in {self._folder} ({error.strerror}); choose another") from error
        except OSError as error:  # a full or failed disk must not keep a wearer from walking
            self.problem = str(error.strerror)
        return run

    @property
    def dropped(self) -> int:
        """The number of records that are not on the disk. Until `close`, those that still wait do not count."""
        return self._put_records - self._written_records if self._closing.is_set() else self._failed + self._skipped

    def turn_over(self) -> None:
        """Begin the first file, or the next if this one is full. Call it where a reader could begin."""
        if not self._part or self._size >= self._file_bytes:
            self._part += 1
            self._path = log_path(self._folder, self.run, self._part)
            self._head = MAGIC + self._first_event(self.run, self._part)
            self._size = len(self._head)

    def put(self, records: list[bytes], time: float) -> None:
        """Queue some records, or drop them all if too much is waiting already."""
        data = b"".join(records)
        self._put_records += len(records)
        if self._put_bytes - self._done_bytes > _MOST_WAITING_BYTES:
            self._skipped, self.problem = self._skipped + len(records), "the disk is too slow"
            return
        self._put_bytes, self._size = self._put_bytes + len(data), self._size + len(data)
        self._waiting.append(_Chunk(self._path, self._head, data, len(records), time, self._skipped))

    def keep_model(self, digest: str, content: bytes) -> None:
        """Have a copy of a model file written, unless it would take much of the room."""
        if 0 < len(content) <= self._file_bytes:
            self._models.append((model_path(self._folder, self.run, digest), content))

    def _write(self, items: list[_Chunk]) -> None:
        for path, group in groupby(items, lambda each: each.path):
            chunks = list(group)
            records = sum(each.records for each in chunks)
            try:
                self._append(path, chunks)
                self._written_records += records
            except OSError as error:
                self._failed, self.problem = self._failed + records, str(error.strerror)
            self._done_bytes += sum(len(each.data) for each in chunks)
        while self._models:
            target, content = self._models.pop()
            with suppress(OSError, LocomodeError), atomic_path(target, exact=True) as scratch:
                scratch.write_bytes(content)
            with suppress(OSError):
                make_room(self._folder, self._room, keep=items[-1].path)

    def _append(self, path: Path, chunks: list[_Chunk]) -> None:
        marked, parts = self._marked, []
        for chunk in chunks:
            if (lost := self._failed + chunk.skipped) > marked:
                parts.append(encode(EVENT, json.dumps({"dropped": lost - marked}).encode(), chunk.time))
            marked = lost
            parts.append(chunk.data)
        with path.open("ab", buffering=0) as file:
            if not (size := os.fstat(file.fileno()).st_size):
                make_room(self._folder, self._room, keep=path)
            try:
                append(file, b"".join(parts if size else [chunks[0].head, *parts]))
            except OSError:
                file.truncate(size)  # or a torn record would hide all that follows it
                raise
        self._marked = marked
