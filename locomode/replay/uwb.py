"""`uwb://PATH`: an emulated UWB master on a pseudo-terminal, which PATH links to. It answers every command."""

import os
import select
import threading
from collections.abc import Iterator
from pathlib import Path

from locomode.replay.sender import LISTENER_PATIENCE_S, ImuSender, Job, log
from locomode.replay.terminal import Terminal
from locomode_deploy.errors import LocomodeError
from locomode_deploy.urls import split_url
from locomode_deploy.wire import uwb_frames as uwb
from locomode_deploy.wire.packet import MalformedPacket
from locomode_deploy.wire.uwb_frames import Config, Frame, Kind

USAGE = "uwb://PATH"


class EmulatedMaster(Terminal):
    """A pseudo-terminal that answers a UWB master's commands. `running` is set between start and stop."""

    def __init__(self, path: Path, nodes: list[int]) -> None:
        super().__init__(path)
        self.running, self._closing = threading.Event(), threading.Event()
        self._configs = {node: Config(address=node) for node in nodes} | {uwb.MASTER: Config(master=1, address=0)}
        self._parts: dict[int, bytes] = {}
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self) -> None:
        decoder = uwb.UwbDecoder()
        while not self._closing.is_set():
            if select.select([self.descriptor], (), (), 0.1)[0]:
                for frame in decoder.frames(os.read(self.descriptor, 4096)):
                    unit = uwb.MASTER if frame.destination == uwb.EVERYONE else frame.destination
                    for kind, body in self._answer(frame, unit) if unit in self._configs else ():
                        self.write(Frame(0, uwb.NETWORK, uwb.HOST, unit, kind, body).encode())

    def _answer(self, frame: Frame, unit: int) -> list[tuple[Kind, bytes]]:
        refused = False
        match frame.kind:
            case Kind.START:
                self.running.set()
            case Kind.STOP:
                self.running.clear()
            case Kind.READ_CONFIG:
                return [(Kind.CONFIG, part) for part in self._configs[unit].parts()]
            case Kind.WRITE_CONFIG:
                self._parts[frame.body[0]] = frame.body[1 : 1 + uwb.PART_BYTES]
                if frame.body[0] != uwb.PARTS - 1:
                    return []
                try:
                    self._configs[unit] = Config.decode(b"".join(self._parts.pop(at, b"") for at in range(uwb.PARTS)))
                except MalformedPacket:
                    refused = True
        return [(Kind.ACK, bytes((frame.kind, refused)))]

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        super().close()


class UwbSender(ImuSender):
    """Sends each IMU as a UWB node, through an emulated master."""

    _master: EmulatedMaster | None = None

    def __init__(self, url: str, job: Job) -> None:
        super().__init__(url, job, uwb.NODES)
        self._path, self._settings = split_url(url, uwb.SETTINGS)
        if not self._path:
            raise LocomodeError(f"{url} names no path for the pseudo-terminal; write it as uwb:///tmp/uwb0")

    def clock_rate(self, node: int) -> float:
        return self.job.faults.clock_rate(0, 1)  # every node follows the master

    def packets(self, node: int) -> Iterator[tuple[float, bytes]]:
        times, values = self.sampled(node, self._settings["rate"])
        bodies = uwb.imu_body(values, self._settings)
        for count, time in enumerate(times):
            body = bodies[18 * count : 18 * count + 18]
            yield time, Frame(count % 256, uwb.NETWORK, uwb.MASTER, node, Kind.IMU, body, count % 65536, 100).encode()

    def open(self) -> None:
        self._master = EmulatedMaster(Path(self._path), list(self.nodes))
        log.warning(f"the emulated UWB master waits for locomode-run --source {self.url}")

    def await_listener(self) -> None:
        if not (self._master and self._master.running.wait(LISTENER_PATIENCE_S)):
            raise self.nobody_came()

    def send(self, node: int, data: bytes) -> None:
        if self._master and self._master.running.is_set():
            self._master.write(data)

    def close(self) -> None:
        if self._master:
            self._master.close()


open_sender = UwbSender
