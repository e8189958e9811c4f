"""`udp://HOST:PORT`: our packets and HARNode's, one to a datagram."""

from __future__ import annotations

import errno
import socket
import struct
import sys
from collections.abc import Sequence
from contextlib import suppress
from ipaddress import ip_address
from time import perf_counter
from typing import Any
from urllib.parse import urlsplit

from locomode_deploy.clock import unix_time
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links import Link
from locomode_deploy.links.access import Access
from locomode_deploy.notices import Notices
from locomode_deploy.urls import split_url
from locomode_deploy.wire import harnode, health
from locomode_deploy.wire.decoder import Decoder, Report
from locomode_deploy.wire.keyed import Verifier
from locomode_deploy.wire.packet import MAGIC, MAX_BYTES, MalformedPacket, Packet, decode

USAGE = "udp://HOST:PORT"
NODE_FORMATS = ("locomode", "harnode")
FLAGS = {
    "--key-file": {"metavar": "FILE", "help": "the shared key of our UDP format (default: $LOCOMODE_KEY)"},
    "--allow": {
        "action": "append",
        "default": [],
        "metavar": "ADDRESS",
        "help": "take UDP only from here, as in 10.0.0.0/24",
    },
}

_MAX_HARNODES = 1024
_ASK_EVERY_S, _ASK_THE_SILENT_EVERY_S, _TRIES = 1.0, 60.0, 3
_MAX_ASKED = 1024
_RECEIVE_BUFFER_BYTES = (4 << 20, 1 << 20, 256 << 10)
SO_TIMESTAMP = 29  # Linux; Python's socket module has no name for it
TIMEVAL = struct.Struct("@ll")
KERNEL_TIMESTAMPS = sys.platform == "linux"


def resolve(url: str) -> tuple[socket.AddressFamily, Any]:
    """The socket family and address in a URL. With no host it is loopback."""
    try:
        parts = urlsplit(url)
        if parts.port is None or parts.path.strip("/"):
            raise ValueError("wrong form")
        found = socket.getaddrinfo(parts.hostname or "127.0.0.1", parts.port, type=socket.SOCK_DGRAM)
    except (ValueError, socket.gaierror) as error:
        raise LocomodeError(f"cannot use '{url}' ({error}); write it as udp://127.0.0.1:5005") from error
    family, *_, address = min(found, key=lambda each: each[0] != socket.AF_INET)
    return family, address


class UdpDecoder(Decoder):
    """Tells our packets from HARNode's, and decodes either."""

    exact = True

    def __init__(self, url: str = "udp://") -> None:
        self._layout = harnode.Layout(split_url(url, harnode.SETTINGS)[1])
        self._streams: dict[tuple[int, str], harnode.Stream] = {}  # by node id and host
        self.peer: object = None  # the address and port of the datagram that comes next, where that is known

    def feed(self, data: bytes, arrival: float, sender: str = "") -> list[Packet]:
        if data.startswith(MAGIC) or not harnode.fits(data):
            try:
                return [decode(data, self.peer)]
            except MalformedPacket as error:
                if told := health.from_datagram(data):
                    return self.keep(told[0], Report("udp", told[1], arrival, self.peer))
                return self.drop(error)
        if (data[0], sender) not in self._streams:
            if len(self._streams) >= _MAX_HARNODES:
                del self._streams[next(iter(self._streams))]
            self._streams[data[0], sender] = harnode.Stream(self._layout)
        return [self._streams[data[0], sender].place(data, arrival)._replace(sender=self.peer)]


class UdpLink(Link):
    """A listening UDP socket that refuses senders without the right address or key."""

    decoder: UdpDecoder

    def __init__(self, url: str, access: Access) -> None:
        self.decoder = UdpDecoder(url)
        self._allows = access.allows if access.networks else None
        self._verifier = Verifier(access.key, unix_time()) if access.key else None
        self._asked: dict[Any, tuple[float, int]] = {}  # for each sender: when to ask again, and how often it was
        family, address = resolve(url)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        for size in _RECEIVE_BUFFER_BYTES:
            with suppress(OSError):  # macOS refuses a size above its limit, where Linux gives what it can
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
                break
        if KERNEL_TIMESTAMPS:
            self._socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        self._socket.setblocking(False)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            if error.errno == errno.EADDRINUSE:
                problem = f"port {address[1]} is already in use; stop the program that holds it or choose another port"
            else:
                problem = f"{error.strerror}; use an address of this machine and a port above 1023"
            raise LocomodeError(f"cannot listen on {url}: {problem}") from error
        host, port = self._socket.getsockname()[:2]
        self.url = f"udp://[{host}]:{port}" if ":" in host else f"udp://{host}:{port}"
        self.open_to_all = not (ip_address(host).is_loopback or self._allows or self._verifier)

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> Sequence[tuple[bytes, float, str]]:
        try:
            if KERNEL_TIMESTAMPS:  # the time spent in the kernel's queue counts, so a backlog cannot pass as fresh
                datagram, ancillary, _, sender = self._socket.recvmsg(MAX_BYTES + 1, 64)
                seconds, microseconds = TIMEVAL.unpack(ancillary[0][2])
                waited_s = max(0.0, unix_time() - seconds - microseconds * 1e-6)
            else:
                (datagram, sender), waited_s = self._socket.recvfrom(65536), 0.0
        except BlockingIOError:  # the kernel may announce a datagram and then discard it
            return ()
        except ConnectionResetError:  # how Windows says that a request for health found nobody
            return ()
        arrival = perf_counter() - waited_s
        if self._allows and not self._allows(sender[0]):
            return self._refuse(f"{sender[0]} is not on the list; add it with --allow")
        if self._verifier:
            try:
                datagram = self._verifier.unseal(datagram, unix_time() - waited_s)
            except MalformedPacket as error:
                return self._refuse(f"from {sender[0]}: {error}")
        self.decoder.peer = sender
        if arrival >= self._asked.get(sender, (0.0, 0))[0]:
            self._ask_health(sender, datagram, arrival)
        return ((datagram, arrival, sender[0]),)

    def _ask_health(self, sender: Any, datagram: bytes, now: float) -> None:
        """A node tells its health only when asked, since a receiver that does not know it would count it as malformed.

        Only what may be our Wi-Fi node is asked, and seldom if it never answers.
        """
        if len(self._asked) >= _MAX_ASKED and sender not in self._asked:
            del self._asked[next(iter(self._asked))]
        tries = self._asked.get(sender, (0.0, 0))[1] + 1
        likely = tries < _TRIES or any(report.sender == sender for report in self.decoder.reports.values())
        self._asked[sender] = now + (_ASK_EVERY_S if likely else _ASK_THE_SILENT_EVERY_S), tries
        if b"_trial" in datagram if datagram.startswith(MAGIC) else harnode.fits(datagram):
            with suppress(OSError):
                self._socket.sendto(health.UDP_REQUEST, sender)

    def _refuse(self, reason: str) -> tuple[()]:
        self.refused += 1
        self.last_refusal = reason
        return ()

    def close(self) -> None:
        self._socket.close()


class UdpSender:
    """A UDP socket that sends without ever waiting, and warns once if the other end refuses."""

    def __init__(self, url: str) -> None:
        family, address = resolve(url)
        self._url, self._say = url, Notices().say
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        try:
            self._socket.connect(address)
        except OSError as error:
            self._socket.close()
            raise LocomodeError(f"cannot send to {url}: {error.strerror}; check the address and port") from error

    def send(self, datagram: bytes) -> bool:
        """Returns whether the datagram left."""
        for _ in range(2):  # a refusal is of an earlier datagram, and keeps this one from leaving
            try:
                self._socket.send(datagram)
                return True
            except OSError as error:
                self._say(f"cannot deliver to {self._url}: {error.strerror}; start the program that listens there")
        return False

    def close(self) -> None:
        self._socket.close()


open_link, open_decoder = UdpLink, UdpDecoder
