"""ROS 1 bags and ROS 2 bags (MCAP or SQLite): their `Imu`, `MagneticField` and `JointState` topics."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode.data.tables.sheet import ArraySheet, FindHeader, Sheet
from locomode_deploy.errors import import_extra

NAME, SUFFIXES = "a ROS bag", (".bag", ".mcap", ".db3")
STREAMED = True  # a bag may be far larger than memory, with its images
_VECTORS = {
    "sensor_msgs/msg/Imu": {"linear_acceleration": "m/s2", "angular_velocity": "rad/s"},
    "sensor_msgs/msg/MagneticField": {"magnetic_field": "T"},
}
_JOINTS = "sensor_msgs/msg/JointState"
_SAME_CLOCK_S = 1.0


def sheets(path: Path, find_header: FindHeader) -> list[Sheet]:
    """A sheet for each topic and set of joints. A ROS 2 bag that was split into files is read whole, through any."""
    stores = import_extra("rosbags.typesys", "ros")
    standard = stores.get_typestore(stores.Stores.LATEST)  # for bags that hold no definitions
    rows: dict[tuple[str, tuple[str, ...]], array[float]] = defaultdict(lambda: array("d"))
    with import_extra("rosbags.highlevel", "ros").AnyReader([_bag_of(path)], default_typestore=standard) as bag:
        used = [each for each in bag.connections if each.msgtype in (*_VECTORS, _JOINTS)]
        unread = sorted({each.topic for each in bag.connections} - {each.topic for each in used})
        for connection, received_ns, data in bag.messages(used) if used else ():
            message = bag.deserialize(data, connection.msgtype)
            if values := dict(_values(connection.msgtype, message)):
                stamp, names = message.header.stamp, tuple(sorted(values) if connection.msgtype == _JOINTS else values)
                times = received_ns / 1e9, stamp.sec + stamp.nanosec / 1e9
                rows[connection.topic, names].extend([*times, *map(values.__getitem__, names)])
    tables = {key: np.frombuffer(flat).reshape(-1, 2 + len(key[1])).T for key, flat in rows.items()}
    clock, row = ("stamp", 1) if _stamps_agree(list(tables.values())) else ("arrival", 0)
    found: list[Sheet] = [
        ArraySheet(path, topic, dict(zip((f"{clock} time [s]", *names), (own[row], *own[2:]), strict=True)), False)
        for (topic, names), own in tables.items()
    ] or [ArraySheet(path, "", {})]
    found[0].unread = tuple(unread)
    return found


def _bag_of(path: Path) -> Path:
    listing = path.with_name("metadata.yaml")
    return path.parent if listing.is_file() and path.name.encode() in listing.read_bytes() else path


def _values(kind: str, message: Any) -> Iterator[tuple[str, float]]:
    if kind == _JOINTS:
        pairs = zip(message.name, message.position, strict=False)
        yield from ((f"{name} angle [rad]", position) for name, position in pairs)
    for field, unit in _VECTORS.get(kind, {}).items():
        if kind.endswith("Field") or getattr(message, f"{field}_covariance")[0] != -1:  # -1 marks it as not measured
            yield from ((f"{field}.{axis} [{unit}]", getattr(getattr(message, field), axis)) for axis in "xyz")


def _stamps_agree(tables: list[NDArray[np.float64]]) -> bool:
    """Whether every topic's header stamps are set, and on one clock. If not, the times of arrival are used."""
    lags = [np.median(received - stamps) for received, stamps, *_ in tables]
    advancing = all(stamps[-1] > stamps[0] or len(stamps) == 1 for _, stamps, *_ in tables)
    return advancing and bool(max(lags, default=0) - min(lags, default=0) < _SAME_CLOCK_S)
