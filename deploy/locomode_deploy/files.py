"""Atomic output: a file appears whole or not at all."""

from __future__ import annotations

import errno
import os
import re
import signal
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TypeVar

from locomode_deploy.errors import LocomodeError
from locomode_deploy.notices import log

T = TypeVar("T")
WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)
_PAUSES_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8)
_OF_WRITING = (errno.EFBIG, errno.ENOSPC, errno.EIO, getattr(errno, "EDQUOT", errno.ENOSPC))
_unfinished: dict[Path, int] = {}  # each scratch file, and the process that writes it
_stand_ins: dict[Path, Path] = {}  # for each file that could not be replaced, where this process last kept its result


class InUse(LocomodeError):
    """The error for a file that another program has open, which Windows will not replace, move or remove."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is open in another program or is read-only; close it there, and try again")


def patiently(action: Callable[[], T]) -> T:
    """Do something to a file, and try again for a moment if it is refused, as while a virus scanner reads it."""
    for pause_s in _PAUSES_S:
        with suppress(PermissionError):
            return action()
        time.sleep(pause_s)
    return action()


def replace(source: Path, target: Path) -> None:
    """Put one file in the place of another. Raises `InUse` if that stays impossible."""
    try:
        patiently(lambda: os.replace(source, target))
    except PermissionError:
        raise InUse(target) from None


def remove_outdated(path: Path) -> None:
    """Remove an earlier output, if there is one. One that is open elsewhere is left, with a warning."""
    try:
        patiently(lambda: path.unlink(missing_ok=True))
    except PermissionError:
        log.warning(f"{path} is out of date, but is open in another program and cannot be removed")


@contextmanager
def atomic_path(target: Path, exact: bool = False) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` when the block ends without an error.

    If another program holds `target`, the result is kept beside it under a numbered name, with a warning. A file that
    is of use only under its `exact` name raises `InUse` instead.
    """
    if sys.platform == "win32" and (devices := list(filter(WINDOWS_DEVICE.fullmatch, target.parts))):
        raise LocomodeError(
            f"cannot write {target}, since Windows keeps {devices[0]} for a device; choose another name"
        )
    if target.exists() and not target.is_file():
        raise LocomodeError(f"{target} is not a regular file; name a file to write")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{uuid.uuid4().hex[:12]}.partial")  # short, as Windows limits a path's length
    try:
        with _removed_if_ended(scratch):
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            (replace if exact else _replace_or_keep)(scratch, target)
    except OSError as error:
        if error.errno in _OF_WRITING and error.filename in (None, str(scratch)):  # a failed write names no file
            raise OSError(error.errno, error.strerror, str(target)) from error
        raise
    finally:
        scratch.unlink(missing_ok=True)


def _replace_or_keep(scratch: Path, target: Path) -> None:
    if earlier := _stand_ins.pop(target, None):
        with suppress(OSError):  # it may be open too by now
            earlier.unlink()
    try:
        replace(scratch, target)
    except InUse:
        names = (target.with_name(f"{target.stem}_{number}{target.suffix}") for number in count(2))
        kept = _stand_ins[target] = next(each for each in names if not os.path.lexists(each))
        replace(scratch, kept)
        log.warning(f"{target} is open in another program and is out of date; the new one is {kept}")


@contextmanager
def _removed_if_ended(scratch: Path) -> Iterator[None]:
    """Have a file removed if a signal ends the process meanwhile. One that the program handles is left to it."""
    on_main = threading.current_thread() is threading.main_thread()
    names = ("SIGTERM", "SIGHUP", "SIGBREAK") if on_main else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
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


def write_text(target: Path, text: str, exact: bool = False) -> None:
    """Write a UTF-8 file atomically, as `atomic_path` does."""
    with atomic_path(target, exact) as scratch:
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
