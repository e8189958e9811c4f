"""`ros2://` against Debian's Fast DDS, with the bytes of rosbags' Humble types. No ROS 2 node takes part.

Both vendors are confined to loopback before they start: no multicast, and 127.0.0.1 as the only interface and peer.
"""

import subprocess
import threading
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from rosbags.typesys import Stores, get_typestore

from deploy.links.listening import DECISION, TOPICS, assert_carries_a_walk, assert_reads_the_peer, collect
from export.c_build import call
from helpers import require, wait_until
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links import Sources
from locomode_deploy.outputs import open_output

DOMAIN = 77
HERE = f"network=lo&domain={DOMAIN}"
HUMBLE = get_typestore(Stores.ROS2_HUMBLE)


def made(name, *fields):
    return HUMBLE.types[name.replace("/", "/msg/")](*fields)


def on_the_wire(name):
    return name.replace("/msg/", "::msg::dds_::") + "_"


def published(second):
    header, zeros = made("std_msgs/Header", made("builtin_interfaces/Time", second, 250_000_000), "thigh"), np.zeros(9)
    turn, gyro, acc = made("geometry_msgs/Quaternion", 0, 0, 0, 1), (0, -2, 0), (1.5, 0, 9.5)
    gyro, acc = (made("geometry_msgs/Vector3", *each) for each in (gyro, acc))
    order = 1 if second % 2 else -1
    joints = ["left_hip_joint", "hip_r"][::order], np.array([0.25, -0.5][::order]), np.zeros(0), np.ones(2)
    messages = {
        "exo/thigh_r/imu/data": made("sensor_msgs/Imu", header, turn, zeros, gyro, zeros, acc, zeros),
        "imu": made("sensor_msgs/Imu", header, turn, zeros, gyro, zeros - np.eye(9)[0], acc, zeros),
        "joint_states": made("sensor_msgs/JointState", header, *joints),
        "chatter": made("std_msgs/String", "hello"),
    }
    return "".join(
        f"rt/{topic} {on_the_wire(each.__msgtype__)} {HUMBLE.serialize_cdr(each, each.__msgtype__).hex()}\n"
        for topic, each in messages.items()
    )


@pytest.fixture(scope="module")
def fast_dds(tmp_path_factory):
    """Starts the peer, and gives a function that publishes once, and one that gives what it has received."""
    folder, source, seconds = tmp_path_factory.mktemp("dds"), Path(__file__).with_name("fastdds_peer.cpp"), count(1000)
    if not Path("/usr/include/fastdds").is_dir():
        require("libfastrtps-dev")
    call(folder, require("g++"), source, "-o", "peer", "-lfastrtps", "-lfastcdr")
    kinds = {f"rt/locomode/{name}": "std_msgs/msg/String" for name in ("decision", "mode")}
    kinds["rt/locomode/moving"] = "std_msgs/msg/Bool"

    @contextmanager
    def start(qos):
        topics = [each for topic, kind in kinds.items() for each in (topic, on_the_wire(kind))]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
        with subprocess.Popen([folder / "peer", str(DOMAIN), qos, *topics], **pipes) as peer:
            threading.Thread(target=(lines := []).extend, args=(peer.stdout,), daemon=True).start()

            def received():
                latest = dict(line.split() for line in list(lines))
                return {HUMBLE.deserialize_cdr(bytes.fromhex(own), kinds[topic]).data for topic, own in latest.items()}

            try:
                yield lambda: peer.stdin.write(published(next(seconds))), received
            finally:
                peer.kill()

    return start


@pytest.mark.slow
def test_fast_dds_is_read_and_gets_decisions_with_either_qos_and_after_a_restart(fast_dds, caplog):
    with Sources([f"ros2://{TOPICS}&{HERE}"]) as sources, closing(open_output(f"ros2://?{HERE}")) as output:
        for qos in ("best_effort", "reliable"):
            with fast_dds(qos) as (publish, received):
                wanted = {DECISION.decode().rstrip(), "walk", True}
                wait_until(lambda: output.send(DECISION, False) or received() == wanted)  # noqa: B023
                sources.receive(0)  # what the first peer left
                assert_reads_the_peer(sources, publish)
    assert "/chatter carries 'std_msgs::msg::dds_::String_'" in caplog.text


@pytest.mark.slow
def test_a_reliable_source_reads_a_reliable_publisher_and_says_why_it_cannot_read_another(fast_dds, caplog):
    with Sources([f"ros2://{TOPICS}&{HERE}&qos=reliable"]) as sources:
        with fast_dds("best_effort") as (publish, _):
            assert not collect(sources, lambda _: "/joint_states is published best-effort" in caplog.text, publish)
        with fast_dds("reliable") as (publish, _):
            assert_reads_the_peer(sources, publish)


def test_a_replayed_walk_drives_the_loop(model, walk, tmp_path):
    source = f"ros2:///walk/joint_states,/walk/thigh_r/imu?{HERE}&qos=reliable"
    assert_carries_a_walk(model, walk, f"ros2:///walk?{HERE}", source, tmp_path, tolerance=1e-3)


@pytest.mark.parametrize(
    ("settings", "cause"), [("domain=233", "from 0 to 232"), ("qos=fast", "reliable or"), ('network="/>', "interface")]
)
def test_settings_that_make_no_sense_are_refused(settings, cause):
    with pytest.raises(LocomodeError, match=cause):
        Sources([f"ros2://imu?{HERE}&{settings}"])
