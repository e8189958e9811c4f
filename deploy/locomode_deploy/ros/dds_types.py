"""ROS 2's standard messages as Cyclone DDS types, under the names that ROS 2 gives them on the wire.

Cyclone reads the annotations at run time, so this file has no `from __future__ import annotations`.
"""

from dataclasses import dataclass
from typing import Any

from cyclonedds.idl import IdlStruct
from cyclonedds.idl.types import array, float64, int32, sequence, uint32

from locomode_deploy.ros import node


@dataclass
class Time(IdlStruct, typename="builtin_interfaces::msg::dds_::Time_"):
    sec: int32
    nanosec: uint32


@dataclass
class DdsHeader(IdlStruct, typename="std_msgs::msg::dds_::Header_"):
    stamp: Time
    frame_id: str


@dataclass
class Quaternion(IdlStruct, typename="geometry_msgs::msg::dds_::Quaternion_"):
    x: float64
    y: float64
    z: float64
    w: float64


@dataclass
class Vector3(IdlStruct, typename="geometry_msgs::msg::dds_::Vector3_"):
    x: float64
    y: float64
    z: float64


@dataclass
class DdsImu(IdlStruct, typename="sensor_msgs::msg::dds_::Imu_"):
    header: DdsHeader
    orientation: Quaternion
    orientation_covariance: array[float64, 9]
    angular_velocity: Vector3
    angular_velocity_covariance: array[float64, 9]
    linear_acceleration: Vector3
    linear_acceleration_covariance: array[float64, 9]


@dataclass
class DdsJointState(IdlStruct, typename="sensor_msgs::msg::dds_::JointState_"):
    header: DdsHeader
    name: sequence[str]
    position: sequence[float64]
    velocity: sequence[float64]
    effort: sequence[float64]


@dataclass
class DdsString(IdlStruct, typename="std_msgs::msg::dds_::String_"):
    data: str


@dataclass
class DdsBool(IdlStruct, typename="std_msgs::msg::dds_::Bool_"):
    data: bool


TYPES = {node.ImuReading: DdsImu, node.JointState: DdsJointState, str: DdsString, bool: DdsBool}
READ = {"sensor_msgs::msg::dds_::Imu_": DdsImu, "sensor_msgs::msg::dds_::JointState_": DdsJointState}


def from_dds(sample: Any) -> "node.ImuReading | node.JointState":
    """Return our form of an `Imu` or a `JointState`."""
    stamp = sample.header.stamp.sec + sample.header.stamp.nanosec * 1e-9
    if isinstance(sample, DdsJointState):
        return node.JointState(stamp, sample.name, sample.position)
    acc, gyro = (
        None if covariance[0] == -1 else (vector.x, vector.y, vector.z)
        for vector, covariance in (
            (sample.linear_acceleration, sample.linear_acceleration_covariance),
            (sample.angular_velocity, sample.angular_velocity_covariance),
        )
    )
    return node.ImuReading(stamp, acc, gyro)


def to_dds(message: node.Message) -> Any:
    """Return the sample that carries a message."""
    if isinstance(message, (str, bool)):
        return TYPES[type(message)](message)
    header = DdsHeader(Time(*node.stamp_parts(message.stamp)), "")
    if isinstance(message, node.JointState):
        return DdsJointState(header, list(message.names), list(message.positions), [], [])

    def part(vector: Any) -> Any:
        return Vector3(*(vector or (0.0,) * 3)), [0.0 if vector else -1.0] + [0.0] * 8

    return DdsImu(header, Quaternion(0.0, 0.0, 0.0, 1.0), part(None)[1], *part(message.gyro), *part(message.acc))
