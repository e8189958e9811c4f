"""ROS 1 bags and ROS 2 bags (MCAP or SQLite): their `Imu`, `MagneticField` and `JointState` topics."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode.data.clock_faults import fault_beside
from locomode.data.tables.sheet import ArraySheet, Sheet, Wanted
from locomode_deploy.errors import LocomodeError, import_extra

NAME, SUFFIXES = "a ROS bag", (".bag", ".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
STREAMED = True  # a bag may be far larger than memory, with its images
_VECTORS = {
    "sensor_msgs/msg/Imu": {"linear_acceleration": "m/s2", "angular_velocity": "rad/s"},
    "sensor_msgs/msg/MagneticField": {"magnetic_field": "T"},
}
_JOINTS = "sensor_msgs/msg/JointState"
_SAME_CLOCK_S = 1.0


def sheets(path: Path, wanted: Wanted) -> list[Sheet]:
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
    fault = _fault_of_stamps(tables)
    clock, row = ("arrival", 0) if fault else ("stamp", 1)
    found: list[Sheet] = [
        ArraySheet(path, topic, dict(zip((f"{clock} time [s]", *names), (own[row], *own[2:]), strict=True)), False)
        for (topic, names), own in tables.items()
    ] or [ArraySheet(path, "", {})]
    found[0].unread = tuple(unread)
    found[0].empty = tuple(sorted({each.topic for each in used if not each.msgcount} - {topic for topic, _ in tables}))
    found[0].notes = (f"the bag's own times are used, since {fault}",) if fault else ()
    return found


def _bag_of(path: Path) -> Path:
    listing = path.with_name("metadata.yaml")
    if listing.is_file() and path.name.encode() in listing.read_bytes():
        return path.parent
    if path.suffix.lower() == ".zstd":
        raise LocomodeError(f"{path} needs its bag's metadata.yaml beside it; copy that too, or unpack it with zstd -d")
    return path


def _values(kind: str, message: Any) -> Iterator[tuple[str, float]]:
    if kind == _JOINTS:
        pairs = zip(message.name, message.position, strict=False)
        yield from ((f"{name} angle [rad]", position) for name, position in pairs)
    for field, unit in _VECTORS.get(kind, {}).items():
        if kind.endswith("Field") or getattr(message, f"{field}_covariance")[0] != -1:  # -1 marks it as not measured
            yield from ((f"{field}.{axis} [{unit}]", getattr(getattr(message, field), axis)) for axis in "xyz")


def _fault_of_stamps(tables: dict[tuple[str, tuple[str, ...]], NDArray[np.float64]]) -> str:
    """Return why the headers' stamps cannot time the samples, or "" if they are sound and all on one clock."""
    for (topic, _), (received, stamps, *_) in tables.items():
        if fault := "does not advance" if len(stamps) > 1 and not np.ptp(stamps) else fault_beside(stamps, received):
            return f"the stamp of {topic} {fault}"
    lags = [np.median(received - stamps) for received, stamps, *_ in tables.values()]
    return "the topics are stamped on different clocks" if lags and np.ptp(lags) >= _SAME_CLOCK_S else ""
