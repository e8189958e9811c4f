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
    """The health that a node told last."""

    link: str  # `udp`, `uwb` or `ble`
    health: Health
    arrival: float
    sender: object  # as in the node's packets


class Decoder(ABC):
    """Turns one link's raw input into packets, and counts what is malformed."""

    malformed = 0
    last_problem = ""  # why the latest malformed input was dropped
    reports: Mapping[int, Report] = {}  # by node id. It is replaced, never changed, so any thread may read it.

    @abstractmethod
    def feed(self, data: bytes, arrival: float, sender: str = "") -> list[Packet]:
        """The packets that this input completes. Bad input is counted and dropped, never raised."""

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
