"""ROS 1's bytes: the TCPROS connection header, and the four standard messages that we use. It does no I/O."""

from __future__ import annotations

import struct
from collections.abc import Mapping
from typing import NamedTuple

from locomode_deploy.ros.node import ImuReading, JointState, Message, stamp_parts

LENGTH = struct.Struct("<I")
_HEADER = "=" * 80 + "\nMSG: std_msgs/Header\nuint32 seq\ntime stamp\nstring frame_id\n"
_GEOMETRY = "".join(
    "=" * 80 + f"\nMSG: geometry_msgs/{name}\n" + "".join(f"float64 {axis}\n" for axis in axes)
    for name, axes in (("Quaternion", "xyzw"), ("Vector3", "xyz"))
)
_IMU_FIELDS = "".join(
    f"geometry_msgs/{kind} {name}\nfloat64[9] {name}_covariance\n"
    for kind, name in (
        ("Quaternion", "orientation"),
        ("Vector3", "angular_velocity"),
        ("Vector3", "linear_acceleration"),
    )
)
_JOINT_FIELDS = "string[] name\nfloat64[] position\nfloat64[] velocity\nfloat64[] effort\n"
_IMU_BODY = struct.Struct("<37d")


class MessageType(NamedTuple):
    """What a connection header says of its messages."""

    type: str
    md5sum: str
    message_definition: str


TYPES: dict[type, MessageType] = {
    ImuReading: MessageType(
        "sensor_msgs/Imu", "6a62c6daae103f4ff57a132d6f95cec2", f"Header header\n{_IMU_FIELDS}{_HEADER}{_GEOMETRY}"
    ),
    JointState: MessageType(
        "sensor_msgs/JointState", "3066dcd76a6cfaef579bd0f34173e9fd", f"Header header\n{_JOINT_FIELDS}{_HEADER}"
    ),
    str: MessageType("std_msgs/String", "992ce8a1687cec8c8bd883ec73ca41d1", "string data\n"),
    bool: MessageType("std_msgs/Bool", "8b94c1b53db61fb6aed406028ad6332a", "bool data\n"),
}


def framed(data: bytes) -> bytes:
    """Return bytes behind their length, as a text, a header and a message all go."""
    return LENGTH.pack(len(data)) + data


def encode_header(fields: Mapping[str, str]) -> bytes:
    """Return a connection header, without its length."""
    return b"".join(framed(f"{key}={value}".encode()) for key, value in fields.items())


def decode_header(data: bytes) -> dict[str, str]:
    """Return a connection header's fields. Raises `ValueError` if it is cut off."""
    reader, fields = _Reader(data), {}
    while reader.at < len(data):
        key, _, fields[key] = reader.text().partition("=")
    return fields


def encode(message: Message) -> bytes:
    """Return a message's bytes, without their length."""
    if isinstance(message, (str, bool)):
        return framed(message.encode()) if isinstance(message, str) else bytes([message])
    header = struct.pack("<4I", 0, *stamp_parts(message.stamp), 0)
    if isinstance(message, JointState):
        count, names = len(message.names), b"".join(framed(name.encode()) for name in message.names)
        return header + LENGTH.pack(count) + names + struct.pack(f"<I{count}d2I", count, *message.positions, 0, 0)
    gyro, acc = ([*(own or (0, 0, 0)), 0 if own else -1, *[0] * 8] for own in (message.gyro, message.acc))
    return header + _IMU_BODY.pack(0, 0, 0, 1, -1, *[0] * 8, *gyro, *acc)


def decode(kind: type, data: bytes) -> ImuReading | JointState:
    """Return the `Imu` or `JointState` in these bytes. Raises `ValueError` if they are cut off."""
    reader = _Reader(data)
    _, seconds, nanoseconds = struct.unpack("<3I", reader.take(12))
    stamp, _ = seconds + nanoseconds * 1e-9, reader.text()
    if kind is JointState:
        names = [reader.text() for _ in range(reader.length())]
        positions = reader.take(8 * reader.length())
        return JointState(stamp, names, struct.unpack(f"<{len(positions) // 8}d", positions))
    body = _IMU_BODY.unpack(reader.take(_IMU_BODY.size))
    return ImuReading(stamp, None if body[28] == -1 else body[25:28], None if body[16] == -1 else body[13:16])


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self.at = data, 0

    def take(self, size: int) -> bytes:
        if self.at + size > len(self._data):
            raise ValueError("a message is cut off")
        self.at += size
        return self._data[self.at - size : self.at]

    def length(self) -> int:
        return int(LENGTH.unpack(self.take(4))[0])

    def text(self) -> str:
        return self.take(self.length()).decode(errors="replace")
