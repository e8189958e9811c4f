"""Gives nodes this machine's time: the server side of NTP's client mode (RFC 5905), and nothing else."""

import select
import socket
import struct
import threading
from contextlib import suppress

from locomode_deploy.clock import unix_time
from locomode_deploy.links.access import Access
from locomode_deploy.links.udp import KERNEL_TIMESTAMPS, SO_TIMESTAMP, TIMEVAL

_PACKET = struct.Struct(">BBBbII4sQ8sQQ")
_SECONDS_1900_TO_1970 = 2_208_988_800
_CLIENT, _SERVER = 3, 4
_STRATUM = 10  # by custom, that of a clock which may follow no better one
_PRECISION = -20


def _stamp(unix_s: float) -> int:
    return (round(unix_s * 2**32) + (_SECONDS_1900_TO_1970 << 32)) % 2**64


def answer(request: bytes, received_s: float, sent_s: float) -> bytes | None:
    """The reply to an NTP client's request, never longer than it; None for anything else."""
    if len(request) < _PACKET.size or request[0] & 7 != _CLIENT or not 1 <= request[0] >> 3 & 7 <= 4:
        return None
    head = (request[0] & 0x38 | _SERVER, _STRATUM, request[2], _PRECISION, 0, 0, b"LOCL")
    return _PACKET.pack(*head, _stamp(received_s - 1), request[40:48], _stamp(received_s), _stamp(sent_s))


class NtpResponder:
    """Answers time requests on a UDP port, from a thread."""

    def __init__(self, host: str, port: int, access: Access) -> None:
        self._access = access
        self._socket = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind((host, port))
        except OSError:
            self._socket.close()
            raise
        self._socket.setblocking(False)
        if KERNEL_TIMESTAMPS:  # or the wait for the interpreter would count as the way here, and skew the node's clock
            self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        self.address = f"{f'[{host}]' if ':' in host else host}:{self._socket.getsockname()[1]}"
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="ntp")
        self._thread.start()

    def _run(self) -> None:
        while not self._closing:
            if select.select([self._socket], (), (), 0.1)[0]:
                with suppress(OSError):  # the client asks again
                    self._answer_one()

    def _answer_one(self) -> None:
        if KERNEL_TIMESTAMPS:
            request, ancillary, _, client = self._socket.recvmsg(1024, 64)
            seconds, microseconds = TIMEVAL.unpack(ancillary[0][2])
            received_s = seconds + microseconds * 1e-6
        else:
            (request, client), received_s = self._socket.recvfrom(1024), unix_time()
        allowed = not self._access.networks or self._access.allows(client[0])
        if allowed and (reply := answer(request, received_s, unix_time())):
            self._socket.sendto(reply, client)

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        self._socket.close()
