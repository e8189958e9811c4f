"""`ros1://PREFIX`: a recording as topics of ROS 1."""

from locomode.replay.ros_topics import RosSender
from locomode.replay.sender import Job
from locomode_deploy.ros.graph import SETTINGS, Ros1Node

USAGE = "ros1://PREFIX"


def open_sender(url: str, job: Job) -> RosSender:
    return RosSender(url, job, SETTINGS, Ros1Node)
