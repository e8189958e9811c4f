"""A serial port, and the base of links that open theirs again after an unplugging."""

from __future__ import annotations

import os
from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Generic, TypeVar

from locomode_deploy.errors import LocomodeError, import_extra
from locomode_deploy.links.threaded import ThreadedLink
from locomode_deploy.wire.decoder import Decoder

_RETRY_S = 0.2


@contextmanager
def _as_os_error() -> Iterator[None]:
    """pyserial lets `termios.error`, which is no `OSError`, through when its device goes away."""
    try:
        yield
    except Exception as error:
        if type(error).__module__ != "termios":  # which Windows lacks, so it is not imported
            raise
        raise OSError(*error.args) from error


class SerialPort:
    """An open serial port, with `device` as its name in messages. One that fails raises `OSError`."""

    def __init__(self, path: str, baud: float, device: str, extra: str) -> None:
        serial = import_extra("serial", extra)
        self.path, self.device = path, device
        try:
            with _as_os_error():
                self._port = serial.Serial(path, int(baud), timeout=0.1, write_timeout=0.5, exclusive=True)
        except (OSError, ValueError) as error:
            reason = os.strerror(number) if (number := getattr(error, "errno", None)) else error
            raise LocomodeError(
                f"cannot open {device} at {path}: {reason}. Check that it is plugged in, that no other "
                "program has it and that you may use it; `python -m serial.tools.list_ports` lists the ports."
            ) from error

    def read(self) -> bytes:
        """Return the bytes that have come, after waiting at most 0.1 s for the first."""
        with _as_os_error():
            data = self._port.read(1)
            return data and data + self._port.read(self._port.in_waiting)

    def write(self, data: bytes) -> None:
        """Send bytes, without waiting for an answer."""
        with _as_os_error():
            self._port.write(data)

    def close(self) -> None:
        with suppress(OSError), _as_os_error():
            self._port.close()


_Port = TypeVar("_Port", bound=SerialPort)


class SerialLink(ThreadedLink, Generic[_Port]):
    """Calls `stream` with the port that `opened()` gives, and again with a new one whenever that fails."""

    def __init__(self, url: str, decoder: Decoder, opened: Callable[[], _Port]) -> None:
        port = opened()
        super().__init__(url, decoder)
        self.start(lambda: self._follow(port, opened))

    @abstractmethod
    def stream(self, port: _Port) -> None:
        """Read the port and `put` what comes, until `closing` is set."""

    def _follow(self, port: _Port, opened: Callable[[], _Port]) -> None:
        while not self.closing.is_set():
            try:
                self.stream(port)
            except OSError:
                self.say(f"lost {port.device} at {port.path}; plug it in again, and the link resumes")
            port.close()
            while not self.closing.wait(_RETRY_S):
                with suppress(LocomodeError):
                    port = opened()
                    break
        port.close()
