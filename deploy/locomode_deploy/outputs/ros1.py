"""`ros1://PREFIX`: decisions as topics of ROS 1."""

from __future__ import annotations

from locomode_deploy.outputs.base import Output
from locomode_deploy.outputs.ros_topics import open_topics
from locomode_deploy.ros.graph import SETTINGS, Ros1Node

USAGE = "ros1://PREFIX"


def open_output(url: str) -> Output:
    return open_topics(url, SETTINGS, Ros1Node)
