"""Writes ROS bags with the library that reads them."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore


def write_bag(path, gait, topics, stamp_of=lambda time: 1.7e9 + time, compression=None):
    """`topics` maps each Imu topic to its rate. A JointState at 25 Hz and a String come with them."""
    old = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if old else Stores.LATEST)

    def make(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    def header(time):
        stamp = make("builtin_interfaces/Time", *divmod(round(1e6 * float(stamp_of(time))) * 1000, 10**9))
        return make("std_msgs/Header", *[0] * old, stamp, "")

    def imu(time):
        acc, gyro = (make("geometry_msgs/Vector3", *each(np.array([time]))[0]) for each in (gait.acc, gait.gyro))
        still, zeros = make("geometry_msgs/Quaternion", 0, 0, 0, 1), np.zeros(9)
        return make("sensor_msgs/Imu", header(time), still, zeros, gyro, zeros, acc, zeros)

    def joints(time):
        order = slice(None, None, 1 if round(25 * time) % 2 else -1)  # a publisher need not keep one
        names, angles = ["hip_r", "knee_r"][order], np.array([time / 10, 0.5][order])
        return make("sensor_msgs/JointState", header(time), names, angles, np.zeros(0), np.zeros(0))

    plan = {topic: (rate_hz, imu) for topic, rate_hz in topics.items()}
    plan |= {"/joint_states": (25, joints), "/chatter": (1, lambda _: make("std_msgs/String", "hello"))}
    writer = rosbag1.Writer(path) if old else rosbag2.Writer(path, version=9)
    if compression:
        writer.set_compression(compression, rosbag2.CompressionFormat.ZSTD)
    with writer as bag:
        for topic, (rate_hz, message) in plan.items():
            kind = message(0).__msgtype__
            connection = bag.add_connection(topic, kind, typestore=store)
            for time in np.arange(3 * rate_hz + 1) / rate_hz:
                data = (store.serialize_ros1 if old else store.serialize_cdr)(message(time), kind)
                bag.write(connection, round(1.7e18) + round(1e9 * time) + 400_000, data)
    return path
