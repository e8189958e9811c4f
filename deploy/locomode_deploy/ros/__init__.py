"""Speaks ROS 1 and ROS 2 without either being installed. docs/serial-can-ros.md says what has been tested."""
