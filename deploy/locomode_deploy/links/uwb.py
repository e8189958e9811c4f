"""`uwb://PORT`: the UWB master on a serial port, as in `uwb:///dev/ttyACM0` or `uwb://COM3`."""

from __future__ import annotations

from collections.abc import Iterator
from time import monotonic

from locomode_deploy.errors import LocomodeError
from locomode_deploy.links.access import Access
from locomode_deploy.links.serial_port import SerialLink, SerialPort
from locomode_deploy.urls import split_url
from locomode_deploy.wire.packet import MalformedPacket
from locomode_deploy.wire.uwb_frames import (
    EVERYONE,
    HOST,
    NETWORK,
    PART_BYTES,
    PARTS,
    SETTINGS,
    Config,
    Frame,
    Kind,
    UwbDecoder,
)

USAGE = "uwb://PORT"
NODE_FORMATS = ("uwb",)

_RESTART_EVERY_S = 0.5
_ANSWER_S = 0.5
_TRIES = 3


class Master(SerialPort):
    """A UWB master on a serial port, and the commands that it takes."""

    def __init__(self, url: str) -> None:
        path, settings = split_url(url, SETTINGS)
        if not path:
            raise LocomodeError(f"{url} names no serial port; write it as uwb:///dev/ttyACM0 or uwb://COM3")
        super().__init__(path, settings["baud"], "the UWB master", "uwb")
        self._sequence = 0

    def send(self, kind: Kind, unit: int = EVERYONE, body: bytes = b"") -> None:
        """Send one frame, without waiting for an answer."""
        self._sequence = (self._sequence + 1) % 256
        self.write(Frame(self._sequence, NETWORK, unit, HOST, kind, body).encode())

    def command(self, kind: Kind, unit: int = EVERYONE, bodies: tuple[bytes, ...] = (b"",)) -> None:
        """Send a command until it is acknowledged, three times at most."""
        for answer in self._ask(kind, unit, bodies):
            if answer.kind == Kind.ACK and answer.body[0] == kind:
                if answer.body[1]:
                    raise LocomodeError(f"unit {answer.source} refused {kind.name.lower()}; check the values")
                return

    def read_config(self, unit: int) -> Config:
        """A unit's stored configuration. Unit 0 is the master."""
        parts: dict[int, bytes] = {}
        answers = self._ask(Kind.READ_CONFIG, unit, (b"",))
        while len(parts) < PARTS:
            answer = next(answers)
            if answer.kind == Kind.CONFIG and answer.body[0] < PARTS:
                parts[answer.body[0]] = answer.body[1 : 1 + PART_BYTES]
        try:
            return Config.decode(b"".join(parts[part] for part in range(PARTS)))
        except MalformedPacket as error:
            raise LocomodeError(f"unit {unit} answered, but {error}; check its firmware") from error

    def write_config(self, unit: int, config: Config) -> None:
        """Replace a unit's stored configuration."""
        self.command(Kind.WRITE_CONFIG, unit, tuple(config.parts()))

    def _ask(self, kind: Kind, unit: int, bodies: tuple[bytes, ...]) -> Iterator[Frame]:
        decoder = UwbDecoder()
        for _ in range(_TRIES):
            for body in bodies:
                self.send(kind, unit, body)
            end = monotonic() + _ANSWER_S
            while monotonic() < end:
                yield from (frame for frame in decoder.frames(self.read()) if unit in (EVERYONE, frame.source))
        who = "the master" if unit == EVERYONE else f"unit {unit}"
        raise LocomodeError(f"{who} did not answer on {self.path}; check that it is switched on, awake and in range")


def open_decoder(url: str) -> UwbDecoder:
    return UwbDecoder(split_url(url, SETTINGS)[1])


class UwbLink(SerialLink[Master]):
    """Starts the nodes and reads their frames."""

    def __init__(self, url: str, access: Access) -> None:
        super().__init__(url, open_decoder(url), lambda: Master(url))

    def stream(self, port: Master) -> None:
        restart_at = 0.0
        while not self.closing.is_set():
            if monotonic() >= restart_at:  # at first, and while nothing comes: the master may have restarted
                port.send(Kind.WAKE)
                port.send(Kind.START)
                restart_at = monotonic() + _RESTART_EVERY_S
            if data := port.read():
                self.put(data)
                restart_at = monotonic() + _RESTART_EVERY_S
        port.send(Kind.STOP)


open_link = UwbLink
