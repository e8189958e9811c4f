"""Tells systemd that the loop is ready and still turning, by the protocol of sd_notify(3)."""

from __future__ import annotations

import os
import socket
from contextlib import suppress


class Notifier:
    """Sends to the socket in `NOTIFY_SOCKET` without ever waiting. Outside a service it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) if address[:1] in ("/", "@") else None
        if self._socket:
            self._socket.setblocking(False)
        watched = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._watched = watched and "WATCHDOG_USEC" in os.environ

    def ready(self, status: str) -> None:
        """Say that the model is warm and the sources are open."""
        self._send(f"READY=1\nSTATUS={' '.join(status.split())}")

    def feed_watchdog(self) -> None:
        """Say that the loop has turned. Call it from the deciding thread, so that a stall there is noticed."""
        if self._watched:
            self._send("WATCHDOG=1")

    def _send(self, message: str) -> None:
        if self._socket:
            with suppress(OSError):
                self._socket.sendto(message.encode(), self._address)

    def close(self) -> None:
        self._send("STOPPING=1")
        if self._socket:
            self._socket.close()
