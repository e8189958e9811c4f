"""`can://INTERFACE/CHANNEL?dbc=FILE`: each message of the DBC file whose channels the recording has."""

import math
from collections.abc import Iterator
from typing import Any

from locomode.replay.sender import Job, Sender
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links.can import SETTINGS, sensor_messages
from locomode_deploy.links.can_bus import CanPlace, raw_value

USAGE = "can://BUS"


class CanSender(Sender):
    """Sends a frame of each such message for each sample. A sample that lacks a value is left out."""

    _bus: Any = None

    def __init__(self, url: str, job: Job) -> None:
        super().__init__(url, job)
        job.samples_in_packet(1, 1)
        self._place = CanPlace(url, SETTINGS)
        self._messages = {
            node: (message, carried)
            for node, (message, carried) in enumerate(sensor_messages(self._place))
            if {each.name for each in carried} <= {"time", *job.channels} and not message.is_multiplexed()
        }
        if not self._messages:
            raise LocomodeError(f"no plain message of {self._place.dbc} has only channels that the recording has")
        if job.speed != 1 and not all("time" in (each.name for each in own) for _, own in self._messages.values()):
            raise LocomodeError("a message without a signal `time` is timed by its arrival, so it needs --speed 1")
        self.nodes = list(self._messages)
        self.channels = [each.name for _, own in self._messages.values() for each in own if each.name != "time"]

    def packets(self, node: int) -> Iterator[tuple[float, bytes]]:
        recording, (message, carried) = self.job.recording, self._messages[node]
        names = [each.name for each in carried if each.name != "time"]
        rate = self.job.faults.clock_rate(self.nodes.index(node), len(self.nodes))
        raw: dict[str, float] = {signal.name: 0 for signal in message.signals}
        for due_s, row in zip((recording.time - recording.time[0]).tolist(), recording.select(names), strict=True):
            values = dict(zip(names, row.tolist(), strict=True))
            if all(map(math.isfinite, values.values())):
                for signal, name, factor in carried:
                    if name == "time":
                        raw[signal.name] = round(due_s * rate / factor / signal.scale) % 2**signal.length
                    else:
                        raw[signal.name] = raw_value(signal, values[name] / factor)
                yield due_s, message.encode(raw, scaling=False, strict=False)

    def open(self) -> None:
        self._bus = self._place.open()

    def send(self, node: int, data: bytes) -> None:
        message = self._messages[node][0]
        try:
            self._bus.send(self._place.frame(message, data[: message.length]), timeout=1)  # junk may be longer
        except self._place.library.CanError as error:
            raise LocomodeError(
                f"cannot send on {self.url}: {error}; check that another device is on the bus"
            ) from error

    def close(self) -> None:
        if self._bus is not None:
            self._bus.shutdown()


open_sender = CanSender
