"""`ros2://TOPIC,TOPIC`: the `Imu` and `JointState` messages of ROS 2."""

from __future__ import annotations

from locomode_deploy.links.access import Access
from locomode_deploy.links.ros_topics import RosLink
from locomode_deploy.links.samples import open_decoder
from locomode_deploy.ros.dds import SETTINGS, Ros2Node

__all__ = ["open_decoder", "open_link"]

USAGE = "ros2://TOPIC"


def open_link(url: str, access: Access) -> RosLink:
    return RosLink(url, SETTINGS, Ros2Node)
