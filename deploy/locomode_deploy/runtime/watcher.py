"""Notices that a model file has been replaced, and opens the new one away from the loop's thread."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.model import MAX_MODEL_BYTES
from locomode_deploy.inference.recognizer import Recognizer
from locomode_deploy.notices import log

_LOOK_S = 0.2


class ModelWatcher:
    """Calls `offer(load())` whenever the file at a path has other contents, and has stopped changing."""

    def __init__(
        self, path: Path, digest: str, load: Callable[[], Recognizer], offer: Callable[[Recognizer], None]
    ) -> None:
        self._path, self._digest, self._load, self._offer = path, digest, load, offer
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="watcher", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        before = handled = None
        while not self._closing.wait(_LOOK_S):
            with suppress(OSError):  # it is gone for the moment
                found = self._path.stat()
                state = found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
                if state == before != handled:
                    self._try(found.st_size)
                    handled = state
                before = state

    def _try(self, size: int) -> None:
        digest = hashlib.sha256(self._path.read_bytes()).hexdigest() if size <= MAX_MODEL_BYTES else ""
        if digest == self._digest:
            return
        self._digest = digest
        try:
            self._offer(self._load())
        except Exception as error:  # whatever is wrong with the file, the old model must go on
            cause = error if isinstance(error, LocomodeError) else f"{self._path}: {error!r}"
            log.warning(f"keeping the old model: {cause}")

    def close(self) -> None:
        self._closing.set()
        self._thread.join(2)
