"""`-`: lines on a pipe, a terminal or a file."""

from __future__ import annotations

import os
import stat
import sys
from contextlib import suppress

from locomode_deploy.notices import log
from locomode_deploy.outputs.base import Output
from locomode_deploy.outputs.in_thread import InThread


class Lines(Output):
    """Writes whole lines to a file descriptor, without blocking."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._owned, self._restore = descriptor, False, False
        self._rest = b""  # of a line that was written in part
        self._owed = b""  # a stale line that found no room: the reader must not be left on an old mode
        self.can_block = not stat.S_ISREG(os.fstat(descriptor).st_mode)
        with suppress(AttributeError, OSError):  # as on Windows before Python 3.12
            if os.isatty(descriptor):  # opened anew, as the shell shares the one we were given
                self._descriptor = os.open(os.ttyname(descriptor), os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
                self._owned = True
            elif self.can_block and os.get_blocking(descriptor):
                os.set_blocking(descriptor, False)
                self._restore = True
            self.can_block = False

    def send(self, line: bytes, stale: bool) -> None:
        if self._rest:
            self._rest = self._rest[self._write(self._rest) :]
        written = 0 if self._rest else self._write(line)
        if written:
            self._rest, self._owed = line[written:], b""
        else:
            self.dropped += 1
            self._owed = line if stale else b""

    def tick(self) -> None:
        if self._owed:
            self.dropped -= 1
            self.send(self._owed, True)
        elif self._rest:
            self._rest = self._rest[self._write(self._rest) :]

    def _write(self, data: bytes) -> int:
        try:
            return 0 if self.gone else os.write(self._descriptor, data)
        except BlockingIOError:
            return 0
        except OSError as error:
            self.gone = True
            if not isinstance(error, ConnectionError):
                log.warning(f"cannot write decisions any more: {error.strerror}")
            return 0

    def close(self) -> None:
        self.tick()
        if self._owned:
            os.close(self._descriptor)
        elif self._restore:
            os.set_blocking(self._descriptor, True)


def open_lines(descriptor: int) -> Output:
    """An output on a descriptor that never makes the loop wait, even where the system cannot promise that."""
    lines = Lines(descriptor)
    return InThread(lines) if lines.can_block else lines


class EveryLine(Output):
    """Writes each line to standard output and waits for the reader, as playing a log back may."""

    def send(self, line: bytes, stale: bool) -> None:
        try:
            sys.stdout.buffer.write(line)
        except BrokenPipeError:
            self._leave()

    def close(self) -> None:
        try:
            sys.stdout.flush()
        except BrokenPipeError:
            self._leave()

    def _leave(self) -> None:
        self.gone = True
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python fails again at its exit
