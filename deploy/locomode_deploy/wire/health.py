"""The health record: a node's own fault counts and battery, as each link carries them. See docs/wire-format.md."""

from __future__ import annotations

import struct
from typing import NamedTuple

from locomode_deploy.wire.packet import MAGIC, VERSION, MalformedPacket
from locomode_deploy.wire.positions import battery_share

FAULTS = ("imu", "other_sensor", "dropped", "late", "sync", "radio", "input", "flash")
MOST = 0xFFFF  # a count stops here
UDP_REQUEST = b"LOCH\x01"
_RECORD = struct.Struct("<BB8H")
_UDP_HEADER = struct.Struct("<6sH8s")  # that of our packet, with no samples and no names
_UDP_START = MAGIC + bytes((VERSION, 0))
_BLE_MARK = 0xFF  # where a piece has its index


class Health(NamedTuple):
    """What a node has counted since it started.

    >>> Health.decode(Health({"imu": 70_000, "late": 2}, ("imu",), 0.5).encode())
    Health(faults={'imu': 65535, 'late': 2}, rising=('imu',), battery=0.5)
    """

    faults: dict[str, int]  # the counts that are not 0, by their names in `FAULTS`
    rising: tuple[str, ...] = ()  # those that rose in the node's last second
    battery: float | None = None  # from 0 to 1

    def encode(self) -> bytes:
        percent = 255 if self.battery is None else round(100 * self.battery)
        rising = sum(1 << bit for bit, name in enumerate(FAULTS) if name in self.rising)
        return _RECORD.pack(percent, rising, *(min(self.faults.get(name, 0), MOST) for name in FAULTS))

    @classmethod
    def decode(cls, record: bytes) -> Health:
        if len(record) != _RECORD.size:
            raise MalformedPacket(f"a health record has {_RECORD.size} bytes")
        percent, bits, *counts = _RECORD.unpack(record)
        faults = {name: counts[at] for at, name in enumerate(FAULTS) if counts[at]}
        rising = tuple(name for bit, name in enumerate(FAULTS) if bits >> bit & 1 and name in faults)
        return cls(faults, rising, battery_share(percent))


def to_datagram(node: int, health: Health) -> bytes:
    """A Wi-Fi node's answer to `UDP_REQUEST`, before any key is applied."""
    return _UDP_HEADER.pack(_UDP_START, node, b"") + health.encode()


def from_datagram(datagram: bytes) -> tuple[int, Health] | None:
    """The node id and health in a datagram; None if it is something else."""
    if len(datagram) != _UDP_HEADER.size + _RECORD.size:
        return None
    start, node, rest = _UDP_HEADER.unpack_from(datagram)
    return (node, Health.decode(datagram[_UDP_HEADER.size :])) if start == _UDP_START and not any(rest) else None


def to_notification(node: int, health: Health) -> bytes:
    """What a BLE node notifies on its health characteristic."""
    return bytes((node, _BLE_MARK)) + health.encode()


def from_notification(data: bytes) -> tuple[int, Health] | None:
    """The node id and health in a notification; None if it is something else."""
    return (data[0], Health.decode(data[2:])) if len(data) == 2 + _RECORD.size and data[1] == _BLE_MARK else None
