"""Reads `Imu` and `JointState` topics as channels, from ROS 1 or ROS 2."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from locomode_deploy.clock import unix_time
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links.samples import SampleLink
from locomode_deploy.ros.node import ImuReading, JointState, RosNode, topic_named
from locomode_deploy.urls import renames_in, split_url
from locomode_deploy.wire.stated_units import normalised

MAX_TOPICS = 64
_NO_PLACE = {"imu", "data", "data_raw", "raw", "imu_data"}


def sensor_in(topic: str) -> str:
    """Return the sensor that a topic's name gives, such as `thigh_r` for `/exo/thigh_r/imu/data`, or else nothing."""
    places = [part for part in map(normalised, topic.split("/")) if part and part not in _NO_PLACE]
    return "_".join(word for word in places[-1].split("_") if word != "imu") if places else ""


class RosLink(SampleLink):
    """Follows the topics of a URL such as `ros2://thigh_r=/imu/data,/joint_states`. They are nodes 0, 1, ..."""

    def __init__(self, url: str, node_settings: Mapping[str, str], join: Callable[[Any], RosNode]) -> None:
        place, settings = split_url(url, {**node_settings, "joints": ""})
        self._joints = renames_in(settings["joints"], "joints=left_hip_joint:hip_l")
        named = [each.rpartition("=") for each in place.split(",") if each]
        topics = {topic_named(topic): normalised(sensor) for sensor, _, topic in named}
        if not 0 < len(topics) == len(named) <= MAX_TOPICS:
            raise LocomodeError(
                f"{url} must name 1 to {MAX_TOPICS} topics, each once, as in thigh_r=/imu/data,/joint_states"
            )
        self._node = join(settings)
        super().__init__(url)
        self._stamped: set[int] = set()
        for number, (topic, sensor) in enumerate(topics.items()):
            self._node.subscribe(topic, partial(self._take, number, sensor or sensor_in(topic)))
        self.start(self._spin)

    def _spin(self) -> None:
        try:
            while not self.closing.is_set():
                self._node.spin()
        finally:
            self._node.close()

    def _take(self, number: int, sensor: str, message: ImuReading | JointState) -> None:
        if isinstance(message, ImuReading):
            parts = [(kind, own) for kind, own in (("acc", message.acc), ("gyro", message.gyro)) if own]
            named = [(f"{sensor}_{kind}_{axis}", value) for kind, own in parts for axis, value in zip("xyz", own)]
        elif len(message.positions) in (0, len(message.names)):
            joints = (normalised(self._joints.get(name, name)) for name in message.names)
            angles = (name if name.endswith("_angle") else f"{name}_angle" for name in joints)
            named = sorted(zip(angles, message.positions))  # a publisher need not keep its order
        else:
            self.decoder.drop("a JointState has more or fewer positions than names")
            return
        if message.stamp:
            self._stamped.add(number)
        elif number in self._stamped:
            self.decoder.drop("a message lacks the stamp that its topic's others have")
            return
        if named:
            names, values = zip(*named)
            self.put_samples(number, tuple(name.lstrip("_") for name in names), [message.stamp or unix_time()], values)
