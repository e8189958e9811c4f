"""Links bring packets from sensor nodes.

The URL scheme `x://` is served by this package's `x.py`, or by the module of an entry point `x` in the group
`locomode.links`. It has `open_link(url, access)` and `open_decoder(url)`.
Three optional literal constants there put it on the command line: `USAGE`, the form of its URL; `NODE_FORMATS`, the
names by which `--node FORMAT:ID` knows its nodes; and `FLAGS`, argparse's keywords for each flag of its own, whose
values arrive in `access.flags`.
"""

from __future__ import annotations

import select
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from time import perf_counter
from typing import Any, List, Tuple

from locomode_deploy.clock import Clock
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links.access import Access
from locomode_deploy.schemes import opener, usage
from locomode_deploy.wire.checks import packets_in
from locomode_deploy.wire.decoder import Decoder, Raw
from locomode_deploy.wire.packet import Packet

MAX_SOURCES = 16
_FURTHEST_AHEAD_S = 1.0

Received = List[Tuple[int, Packet, float]]  # each packet with its source's number and its arrival


class Link(ABC):
    """A link is an open source of raw bytes from sensor nodes, such as a socket, together with its decoder.

    Subclass it if the source has a socket to wait on, and use `threaded.ThreadedLink`, which has an example, if not.

    Attributes:
        url: The source as it was opened, with any port 0 filled in.
        decoder: Turns what `read` returns into packets.
        burst_s: For how many seconds the link may hold packets back, to deliver them together.
        open_to_all: Whether any machine on the network may send to it.
        refused: How many inputs came from a sender who is not allowed.
        last_refusal: Why the latest of those was refused.
    """

    url: str
    decoder: Decoder
    burst_s = 0.0
    open_to_all = False
    refused = 0
    last_refusal = ""

    @abstractmethod
    def fileno(self) -> int:
        """Return the descriptor of a socket that becomes readable when `read` has something."""

    @abstractmethod
    def read(self) -> Sequence[tuple[bytes, float, str]]:
        """Return what has arrived from allowed senders, without blocking.

        Each item is (bytes, arrival in seconds on `time.perf_counter`, the sender's address or ""), as in `Raw`.
        """

    @abstractmethod
    def close(self) -> None:
        """Release the socket or the device."""


class Sources:
    """Opens several links by their URLs, and receives decoded packets from all of them at once.

    Args:
        urls: 1 to 16 sources, such as `udp://127.0.0.1:5005`. A source's number is its place in this list.
        access: Who may send, and the shared key. By default anyone may.
        tap: Called with (source number, `Raw`) for each input before it is decoded, for example to log it.

    Attributes:
        links: The open `Link` of each URL.

    Examples:
        >>> import socket
        >>> from locomode_deploy.wire.packet import encode
        >>> with Sources(["udp://127.0.0.1:0"]) as sources, socket.socket(type=socket.SOCK_DGRAM) as node:
        ...     port = int(sources.links[0].url.rpartition(":")[2])
        ...     _ = node.sendto(encode(7, 0, ["hip_r_angle"], [0.0], [[0.25]]), ("127.0.0.1", port))
        ...     [(source, packet, arrival)] = sources.receive(timeout_s=60)
        >>> source, packet.node, packet.values.tolist()
        (0, 7, [[0.25]])
    """

    clock = Clock()  # the one that arrivals are stamped on, and that the loop goes by

    def __init__(
        self, urls: Sequence[str], access: Access | None = None, tap: Callable[[int, Raw], None] | None = None
    ) -> None:
        if not 1 <= len(urls) <= MAX_SOURCES:
            raise LocomodeError(f"give 1 to {MAX_SOURCES} sources, not {len(urls)}")
        self.links: list[Link] = []
        with ExitStack() as opened:
            for url in urls:
                self.links.append(_opener("open_link", url)(url, access or Access()))
                opened.callback(self.links[-1].close)
            self._opened = opened.pop_all()
        self.tap = tap
        self._by_socket = {link.fileno(): (source, link) for source, link in enumerate(self.links)}
        self._sockets = list(self._by_socket)
        self.read_until = perf_counter()  # input that arrived before this has been given out

    def receive(self, timeout_s: float) -> Received:
        """Wait up to `timeout_s` seconds for input, and return the packets that it completes.

        Each item is (source number, `Packet`, arrival in seconds on `clock`). The list may be empty.
        """
        ready = select.select(self._sockets, (), (), timeout_s)[0]
        received = []
        if not ready:
            self.read_until = perf_counter()
        for descriptor in ready:
            source, link = self._by_socket[descriptor]
            arrival = 0.0
            for data, arrival, sender in link.read():
                if not 0 <= (arrival := float(arrival)) <= perf_counter() + _FURTHEST_AHEAD_S:
                    raise LocomodeError(f"{link.url} gave the arrival {arrival}; take it from time.perf_counter()")
                if self.tap:
                    self.tap(source, Raw(data, arrival, sender))
                for packet in packets_in(link.decoder, data, arrival, sender):
                    received.append((source, packet, arrival))
            arrival = arrival or perf_counter()
            if descriptor == ready[0] or arrival < self.read_until:
                self.read_until = arrival
        return received

    def close(self) -> None:
        """Close every link."""
        self._opened.close()

    def __enter__(self) -> Sources:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def decoder_for(url: str) -> Decoder:
    """Return a new decoder for a source's URL, without opening the source.

    Use it to decode raw input that was logged through the `tap` of `Sources`.

    Examples:
        >>> from locomode_deploy.wire.packet import encode
        >>> logged = encode(7, 0, ["hip_r_angle"], [0.0], [[0.25]])
        >>> [packet.channels for packet in decoder_for("udp://127.0.0.1:5005").feed(logged, arrival=0.0)]
        [('hip_r_angle',)]
    """
    return _opener("open_decoder", url)(url)


def _opener(function: str, url: str) -> Callable[..., Any]:
    if found := opener(__name__, function, url):
        return found
    raise LocomodeError(f"unknown source '{url}'; it must be {usage(__name__)}")
