"""`udp://HOST:PORT`: our own packets."""

from collections.abc import Iterator

from locomode.replay.sender import Job, Sender
from locomode_deploy.channels import sensor_of, sensors_of
from locomode_deploy.clock import unix_time
from locomode_deploy.links.udp import UdpSender
from locomode_deploy.urls import choose, split_url
from locomode_deploy.wire import keyed, packet

USAGE = "udp://HOST:PORT"
FLAGS = {"--key-file": {"metavar": "FILE", "help": "the shared key of our UDP format (default: $LOCOMODE_KEY)"}}


class OverUdp(Sender):
    """The base of senders whose packets are datagrams."""

    _socket: UdpSender | None = None

    def open(self) -> None:
        self._socket = UdpSender(self.url)

    def send(self, node: int, data: bytes) -> None:
        assert self._socket
        self._socket.send(data)

    def close(self) -> None:
        if self._socket:
            self._socket.close()


class PacketSender(OverUdp):
    """Sends every channel with its own timestamps, from as few nodes as fit, or from one for each sensor."""

    def __init__(self, url: str, job: Job) -> None:
        super().__init__(url, job)
        self._batch = job.samples_in_packet(1, 100)
        self._sent_us = 0
        by_sensor = [[name for name in job.channels if sensor_of(name) == each] for each in sensors_of(job.channels)]
        parts = choose(
            "nodes", split_url(url, {"nodes": "few"})[1]["nodes"], {"few": [job.channels], "sensors": by_sensor}
        )
        spare_bytes = keyed.TRAILER_BYTES if job.key else 0
        self.groups = [group for part in parts for group in packet.share_out(part, self._batch, spare_bytes)]
        self.nodes, self.channels = range(len(self.groups)), job.channels

    def packets(self, node: int) -> Iterator[tuple[float, bytes]]:
        recording, names = self.job.recording, self.groups[node]
        elapsed = recording.time - recording.time[0]
        stamps = (recording.time + elapsed * (self.job.faults.clock_rate(node, len(self.nodes)) - 1)).tolist()
        due, values = elapsed.tolist(), recording.select(names)
        for sequence, first in enumerate(range(0, len(due), self._batch)):
            rows = slice(first, first + self._batch)
            yield due[rows][-1], packet.encode(node, sequence, names, stamps[rows], values[rows])

    def send(self, node: int, data: bytes) -> None:
        if self.job.key and data.startswith(packet.MAGIC):
            self._sent_us = max(self._sent_us + 1, round(unix_time() * 1e6))
            data = keyed.seal(data, self.job.key, self._sent_us)
        super().send(node, data)


open_sender = PacketSender
