"""`ros2://PREFIX`: a recording as topics of ROS 2."""

from locomode.replay.ros_topics import RosSender
from locomode.replay.sender import Job
from locomode_deploy.ros.dds import SETTINGS, Ros2Node

USAGE = "ros2://PREFIX"


def open_sender(url: str, job: Job) -> RosSender:
    return RosSender(url, job, SETTINGS, Ros2Node)
