"""Defines the base class of links whose library has no socket to wait on."""

from __future__ import annotations

import socket
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from time import perf_counter

from locomode_deploy.errors import LocomodeError
from locomode_deploy.links import Link
from locomode_deploy.notices import Notices
from locomode_deploy.wire.decoder import Decoder, Raw

_MAX_QUEUED = 4096
_LAST_INPUT_S = 1.0


class ThreadedLink(Link):
    """A threaded link reads its device in a thread, and wakes the live loop whenever input arrives.

    Give `start` a function that reads the device and calls `put`. Up to 4,096 inputs are queued; beyond that the
    oldest are dropped, and show as lost packets.

    Args:
        url: The source, as messages should name it.
        decoder: Turns the bytes given to `put` into packets.

    Attributes:
        closing: A `threading.Event` that is set when the link closes.

    Examples:
        >>> from locomode_deploy.links import decoder_for
        >>> link = ThreadedLink("mine://", decoder_for("udp://127.0.0.1:5005"))
        >>> link.start(lambda: link.put(b"bytes from the device"))
        >>> [raw.data for raw in link.read()]
        [b'bytes from the device']
        >>> link.close()
    """

    def __init__(self, url: str, decoder: Decoder) -> None:
        self.url, self.decoder = url, decoder
        self.closing = threading.Event()
        self._queue: deque[Raw] = deque(maxlen=_MAX_QUEUED)
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._threads: list[threading.Thread] = []
        self.__failure: BaseException | None = None  # named so that no subclass's attribute can clash
        self.say = Notices().say

    def start(self, work: Callable[[], None]) -> None:
        """Run `work` in a thread. It must return soon after `closing` is set, and an error in it ends the run."""
        self._threads.append(threading.Thread(target=self.__guarded, args=(work,), name=self.url, daemon=True))
        self._threads[-1].start()

    def __guarded(self, work: Callable[[], None]) -> None:
        try:
            work()
        except BaseException as error:  # raised again in the loop's thread; a device's library may call `exit`
            self.__failure = error
            self.__ring()
        else:
            others = [each for each in self._threads if each.is_alive() and each is not threading.current_thread()]
            if not others and not self.closing.wait(_LAST_INPUT_S):
                self.say(f"the thread that reads {self.url} has ended, so expect no more from it")

    def put(self, data: bytes, sender: str = "") -> None:
        """Queue raw input, stamped with its arrival, and wake the loop."""
        self._queue.append(Raw(data, perf_counter(), sender))
        self.__ring()

    def __ring(self) -> None:
        with suppress(OSError):  # it is ringing already, or closed
            self._ringer.send(b"!")

    def fileno(self) -> int:
        return self._bell.fileno()

    def read(self) -> list[Raw]:
        self._bell.recv(65536)
        if failure := self.__failure:
            if not self._queue:
                cause = failure if isinstance(failure, LocomodeError) else f"{type(failure).__name__}: {failure}"
                raise LocomodeError(f"reading {self.url} has failed ({cause})") from failure
            self.__ring()  # what came before it is given out first
        return [self._queue.popleft() for _ in range(len(self._queue))]

    def close(self) -> None:
        self.closing.set()
        for thread in self._threads:
            thread.join(2)
        self._bell.close()
        self._ringer.close()
