"""A ROS 1 node on Debian's rospy: it publishes an IMU and joints, and prints the decisions that it gets."""

import rospy
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Bool, String

rospy.init_node("peer", anonymous=True, disable_rosout=True)
imus = rospy.Publisher("/exo/thigh_r/imu/data", Imu, queue_size=9)
bare = rospy.Publisher("/imu", Imu, queue_size=9)
joints = rospy.Publisher("/joint_states", JointState, queue_size=9)
texts = rospy.Publisher("/chatter", String, queue_size=9)
for name, kind in (("decision", String), ("mode", String), ("moving", Bool)):
    rospy.Subscriber(f"/locomode/{name}", kind, lambda message, name: print(f"{name} {message.data}\n", end=""), name)
for count in range(10**6):
    imu, state = Imu(), JointState(name=["left_hip_joint", "hip_r"], position=[0.25, -0.5], effort=[1, 2])
    imu.header.stamp = state.header.stamp = rospy.Time(1000 + count, 250_000_000)
    imu.header.frame_id = "thigh"
    imu.linear_acceleration.x, imu.linear_acceleration.z, imu.angular_velocity.y = 1.5, 9.5, -2.0
    if count % 2:
        state.name, state.position = state.name[::-1], state.position[::-1]
    imus.publish(imu)
    joints.publish(state)
    texts.publish("hello")
    imu.angular_velocity_covariance = [-1.0] + [0.0] * 8
    bare.publish(imu)
    rospy.sleep(0.02)
