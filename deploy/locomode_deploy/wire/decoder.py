"""A decoder turns a link's raw bytes into packets. It does no I/O, so a log of raw input decodes the same again."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

from locomode_deploy.wire.health import Health
from locomode_deploy.wire.packet import Packet

_MAX_REPORTS = 1024


class Raw(NamedTuple):
    """One piece of input as a link read it."""

    data: bytes  # a datagram, a read from a serial port or a notification
    arrival: float  # on the `perf_counter` clock
    sender: str = ""


class Report(NamedTuple):
    """A report holds the health that a node sent last, and when it arrived."""

    link: str  # `udp`, `uwb` or `ble`
    health: Health
    arrival: float
    sender: object  # as in the node's packets


class Decoder(ABC):
    """A decoder turns one link's raw bytes into packets, and counts the input that is malformed.

    Subclass it and implement `feed`. It must do no I/O, so that a log of raw input decodes the same again.

    Attributes:
        malformed: How many inputs were dropped.
        last_problem: Why the latest of those was dropped.
        warning: A fault of the stream that the user must mend, such as an unknown unit. The loop says it at once.
        preamble: Earlier input without which later input cannot be decoded, such as a header. Each log begins with it.
        reports: The latest `Report` of each node's health, by its id.

    Examples:
        >>> import numpy as np
        >>> class Degrees(Decoder):  # each input is one hip angle in degrees, as text
        ...     count = 0
        ...
        ...     def feed(self, data, arrival, sender=""):
        ...         try:
        ...             values = np.radians([[float(data)]], dtype=np.float32)
        ...         except ValueError as error:
        ...             return self.drop(error)
        ...         self.count += 1
        ...         return [Packet(1, self.count, ("hip_r_angle",), [arrival], values)]
        >>> decoder = Degrees()
        >>> len(decoder.feed(b"12.5", 0.0)), len(decoder.feed(b"noise", 0.01)), decoder.malformed
        (1, 0, 1)
    """

    malformed = 0
    last_problem = warning = ""
    preamble = b""
    exact = False  # its packets are known to have just the types that `Packet` states, and so are not checked
    reports: Mapping[int, Report] = {}  # It is replaced, never changed, so any thread may read it.

    @abstractmethod
    def feed(self, data: bytes, arrival: float, sender: str = "") -> list[Packet]:
        """Decode one piece of input, and return the packets that it completes.

        `arrival` is in seconds on `time.perf_counter`. Bad input must go to `drop`, and never raise an error.
        """

    def keep(self, node: int, report: Report) -> list[Packet]:
        """Remember a node's health. Returns no packets, so that `feed` can return it."""
        if node in self.reports or len(self.reports) < _MAX_REPORTS:
            self.reports = {**self.reports, node: report}
        return []

    def drop(self, problem: object) -> list[Packet]:
        """Count malformed input. Returns no packets, so that `feed` can return it."""
        self.malformed += 1
        self.last_problem = str(problem)
        return []
