"""The messages and the node interface that ROS 1 and ROS 2 have in common."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Union

from locomode_deploy.errors import LocomodeError

_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)


class ImuReading(NamedTuple):
    """A `sensor_msgs/Imu`, in SI units. A part whose covariance begins with -1 is not measured, and is None."""

    stamp: float
    acc: Sequence[float] | None
    gyro: Sequence[float] | None


class JointState(NamedTuple):
    """A `sensor_msgs/JointState`, with positions in radians."""

    stamp: float
    names: Sequence[str]
    positions: Sequence[float]


Message = Union[ImuReading, JointState, str, bool]  # the last two are `std_msgs/String` and `std_msgs/Bool`


def topic_named(text: str) -> str:
    """Return a topic's full name, with the slash that it begins with."""
    if not _TOPIC.fullmatch(topic := "/" + text.lstrip("/")) or len(topic) > 240:
        raise LocomodeError(f"'{text}' is no name of a ROS topic, such as /imu/data")
    return topic


def stamp_parts(stamp: float) -> tuple[int, int]:
    """Return the seconds and the nanoseconds of a header's stamp."""
    return divmod(int(stamp) * 10**9 + round((stamp - int(stamp)) * 1e9), 10**9)


class Publisher(ABC):
    """One topic that a node offers."""

    @abstractmethod
    def publish(self, message: Message) -> None:
        """Send a message to every subscriber. One that has fallen behind misses it."""

    @abstractmethod
    def has_subscriber(self) -> bool:
        """Return whether anything listens."""


class RosNode(ABC):
    """A member of a ROS graph. Give it its topics, and then call `spin` again and again from one thread."""

    @abstractmethod
    def subscribe(self, topic: str, take: Callable[[ImuReading | JointState], None]) -> None:
        """Have `take` called with each message of a topic, whenever and however often its publishers start."""

    @abstractmethod
    def advertise(self, topic: str, kind: type) -> Publisher:
        """Offer a topic whose messages are of one of the types in `Message`."""

    @abstractmethod
    def spin(self) -> None:
        """Do what is due, after waiting at most 0.1 s for something to do."""

    @abstractmethod
    def close(self) -> None:
        """Leave the graph."""
