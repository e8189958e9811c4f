"""The TCPROS connections of a ROS 1 node, each of which carries one topic between it and one other node."""

from __future__ import annotations

import socket
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from locomode_deploy.ros import tcpros
from locomode_deploy.ros.node import ImuReading, JointState, Message, Publisher

TIMEOUT_S = 1.0
_MAX_MESSAGE_BYTES = 1 << 20
_SEND_BUFFER_BYTES = 32 << 10  # so that a stalled subscriber is not handed minutes of old messages


def frames_of(connection: socket.socket) -> Iterator[bytes]:
    """Yield each header or message that comes, until the other side closes."""
    with connection.makefile("rb") as stream:
        while len(head := stream.read(4)) == 4:
            if (size := tcpros.LENGTH.unpack(head)[0]) > _MAX_MESSAGE_BYTES:
                raise ValueError("a message is over 1 MiB")
            yield stream.read(size)


def receive(
    connection: socket.socket, asking: Mapping[str, str], take: Callable[[ImuReading | JointState], None]
) -> None:
    """Ask a publisher for a topic, and pass its messages on. Raises `ValueError` if they are not of a type we read."""
    connection.sendall(tcpros.framed(tcpros.encode_header({**asking, "md5sum": "*", "type": "*", "tcp_nodelay": "1"})))
    frames = frames_of(connection)
    if (answer := next(frames, None)) is None:
        return
    header = tcpros.decode_header(answer)
    kinds = [kind for kind in (ImuReading, JointState) if tcpros.TYPES[kind].md5sum == header.get("md5sum")]
    if not kinds:
        sent = header.get("error") or header.get("type", "")
        raise ValueError(f"it gives {sent[:80]!r}; only sensor_msgs' Imu and JointState are read")
    connection.settimeout(None)
    for frame in frames:
        take(tcpros.decode(kinds[0], frame))


class TopicServer(Publisher):
    """The connections to one topic's subscribers. One that stops reading is closed, and may connect again."""

    def __init__(self, kind: type) -> None:
        self.described = tcpros.TYPES[kind]
        self._connections: list[socket.socket] = []
        self._lock = threading.Lock()

    def admit(self, connection: socket.socket, asked: Mapping[str, str], name: str) -> None:
        """Answer a subscriber's header, and send it the messages from now on."""
        fits = asked.get("md5sum") in ("*", self.described.md5sum)
        answer = {**self.described._asdict(), "callerid": name, "topic": asked["topic"], "latching": "0"}
        connection.sendall(
            tcpros.framed(tcpros.encode_header(answer if fits else {"error": f"it is {answer['type']}"}))
        )
        if not fits:
            raise ValueError("the subscriber wants another type")
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        connection.setblocking(False)
        with self._lock:
            self._connections.append(connection)

    def publish(self, message: Message) -> None:
        data = tcpros.framed(tcpros.encode(message))
        with self._lock:
            for connection in list(self._connections):
                with suppress(OSError):
                    if connection.send(data) == len(data):
                        continue
                self._connections.remove(connection)
                connection.close()

    def has_subscriber(self) -> bool:
        return bool(self._connections)

    def close(self) -> None:
        with self._lock:
            while self._connections:
                self._connections.pop().close()
