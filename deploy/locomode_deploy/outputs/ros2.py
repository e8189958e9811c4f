"""`ros2://PREFIX`: decisions as topics of ROS 2."""

from __future__ import annotations

from locomode_deploy.outputs.base import Output
from locomode_deploy.outputs.ros_topics import open_topics
from locomode_deploy.ros.dds import SETTINGS, Ros2Node

USAGE = "ros2://PREFIX"


def open_output(url: str) -> Output:
    return open_topics(url, SETTINGS, Ros2Node)
