"""Atomic output: a file appears whole or not at all."""

from __future__ import annotations

import errno
import os
import signal
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from locomode_deploy.errors import LocomodeError

_OF_WRITING = (errno.EFBIG, errno.ENOSPC, errno.EIO, getattr(errno, "EDQUOT", errno.ENOSPC))
_unfinished: dict[Path, int] = {}  # each scratch file, and the process that writes it


@contextmanager
def atomic_path(target: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` when the block ends without an error."""
    if target.exists() and not target.is_file():
        raise LocomodeError(f"{target} is not a regular file; name a file to write")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with _removed_if_ended(scratch):
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            os.replace(scratch, target)
    except OSError as error:
        if error.errno in _OF_WRITING and error.filename in (None, str(scratch)):  # a failed write names no file
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def _removed_if_ended(scratch: Path) -> Iterator[None]:
    """Have a file removed if a signal ends the process meanwhile. One that the program handles is left to it."""
    on_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if on_main and hasattr(signal, name)]
    numbers = [each for each in numbers if signal.getsignal(each) == signal.SIG_DFL]
    _unfinished[scratch] = os.getpid()
    try:
        for number in numbers:
            signal.signal(number, _remove_and_end)
        yield
    finally:
        del _unfinished[scratch]
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _remove_and_end(number: int, _: object) -> None:
    for scratch, process in list(_unfinished.items()):
        if process == os.getpid():  # and not of the process that this one was forked from
            scratch.unlink(missing_ok=True)
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def write_text(target: Path, text: str) -> None:
    """Write a UTF-8 file atomically."""
    with atomic_path(target) as scratch:
        scratch.write_bytes(text.encode())


def require_writable(target: Path, replaces: bytes) -> None:
    """Refuse, before any work, a path that cannot be written or holds a file that does not start with `replaces`."""
    if target.is_file():
        with target.open("rb") as existing:
            if existing.read(len(replaces)) not in (replaces, b""):
                raise LocomodeError(f"{target} exists and is not earlier output of this command; choose another name")
    elif target.exists():
        raise LocomodeError(f"{target} is not a regular file; name a file to write")
    target.parent.mkdir(parents=True, exist_ok=True)
    if not os.access(target.parent, os.W_OK):
        raise LocomodeError(f"cannot write in {target.parent}; choose another folder")
