"""Wraps an output that can block, so that the loop never waits for it."""

from __future__ import annotations

import threading
from collections import deque

from locomode_deploy.notices import Notices
from locomode_deploy.outputs.base import Output

_MOST_WAITING = 64
_TICK_S, _LAST_LINE_S = 0.1, 1.0


class InThread(Output):
    """Hands lines to another output from a thread. While that one is stuck, only the newest lines wait."""

    def __init__(self, output: Output, most_waiting: int = _MOST_WAITING) -> None:
        self._output, self._overtaken, self._failed, self._say = output, 0, 0, Notices().say
        self._waiting: deque[tuple[bytes, bool]] = deque(maxlen=most_waiting)
        self._woken, self._closing = threading.Event(), False
        self._thread = threading.Thread(target=self._run, name="output", daemon=True)
        self._thread.start()

    def send(self, line: bytes, stale: bool) -> None:
        self._overtaken += len(self._waiting) == self._waiting.maxlen
        self._waiting.append((line, stale))
        self._count()
        self._woken.set()

    def _count(self) -> None:
        self.dropped = self._overtaken + self._failed + self._output.dropped

    def _run(self) -> None:
        while not self._closing or self._waiting:
            try:
                if not self._woken.wait(_TICK_S):
                    self._output.tick()
                self._woken.clear()
                while self._waiting:
                    self._output.send(*self._waiting.popleft())
            except Exception as error:  # a later line may get through
                self._failed += 1
                self._say(f"an output has failed: {error!r}")
            self.gone = self._output.gone
        self._output.close()

    def close(self) -> None:
        self._closing = True
        self._woken.set()
        self._thread.join(_LAST_LINE_S)
        self._count()
