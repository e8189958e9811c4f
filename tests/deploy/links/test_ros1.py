"""`ros1://` against Debian's master and rospy, on loopback."""

import os
import socket
import subprocess
import threading
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_typestore

from deploy.links.listening import DECISION, TOPICS, assert_carries_a_walk, assert_reads_the_peer, collect, free_port
from helpers import require, wait_until
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links import Sources
from locomode_deploy.outputs import open_output
from locomode_deploy.ros import tcpros
from locomode_deploy.ros.node import ImuReading, JointState

DEBIANS_PYTHON = "/usr/bin/python3"
NUMBER = st.floats(allow_nan=False)
TRIAD, STAMP = st.none() | st.tuples(NUMBER, NUMBER, NUMBER), st.integers(0, 2**33).map(lambda count: count / 4)
JOINTS = st.lists(st.tuples(st.text(), NUMBER), min_size=1).map(lambda own: tuple(zip(*own, strict=True)))


@pytest.fixture
def started(tmp_path, monkeypatch):
    """Starts the master, or the peer. With ROS_IP on loopback, ROS listens nowhere else."""
    port = free_port()
    for name, value in {"MASTER_URI": f"http://127.0.0.1:{port}", "IP": "127.0.0.1", "HOME": tmp_path}.items():
        monkeypatch.setenv(f"ROS_{name}", str(value))
    monkeypatch.delenv("ROS_HOSTNAME", raising=False)
    programs = {"master": [require("rosmaster"), "--core", "-p", str(port)]}
    programs["peer"] = [Path(__file__).with_name("rospy_peer.py")]

    def master_listens():
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    @contextmanager
    def start(name):
        env = {key: value for key, value in os.environ.items() if "proxy" not in key.lower()}
        with subprocess.Popen([DEBIANS_PYTHON, "-u", *programs[name]], stdout=subprocess.PIPE, env=env) as process:
            threading.Thread(target=(lines := []).extend, args=(process.stdout,), daemon=True).start()
            try:
                wait_until(master_listens)  # rospy gives up on one that does not
                yield lines
            finally:
                process.kill()

    return start


@pytest.mark.slow
def test_rospy_is_read_and_gets_decisions_again_after_it_and_the_master_restart(started, caplog):
    with Sources([f"ros1://{TOPICS}"]) as sources, closing(open_output("ros1://")) as output:
        collect(sources, lambda _: "no ROS master answers" in caplog.text)
        for _ in range(2):
            with started("master"), started("peer") as printed:
                wanted = {b"decision " + DECISION, b"mode walk\n", b"moving True\n"}
                wait_until(lambda: output.send(DECISION, False) or wanted <= set(printed))  # noqa: B023
                sources.receive(0)  # what the first peer left
                assert_reads_the_peer(sources)
                wait_until(lambda: "only sensor_msgs' Imu and JointState are read" in caplog.text)


@pytest.mark.slow
def test_a_replayed_walk_drives_the_loop(started, model, walk, tmp_path):
    with started("master"):
        assert_carries_a_walk(
            model, walk, "ros1:///exo", "ros1:///exo/joint_states,/exo/thigh_r/imu", tmp_path, tolerance=1e-3
        )


def test_our_checksums_and_definitions_are_those_of_ros():
    store = get_typestore(Stores.ROS1_NOETIC)
    for ours in tcpros.TYPES.values():
        definition, md5sum = store.generate_msgdef(ours.type.replace("/", "/msg/"))
        assert ours.md5sum == md5sum
        assert ours.message_definition.replace("std_msgs/", "") == definition.replace("std_msgs/", "")


@given(
    st.builds(ImuReading, STAMP, TRIAD, TRIAD) | st.builds(lambda at, own: JointState(at, *own), STAMP, JOINTS),
    st.data(),
)
def test_a_message_comes_back_and_a_cut_one_is_refused(message, data):
    again = tcpros.decode(type(message), encoded := tcpros.encode(message))
    assert [each if each is None or isinstance(each, float) else tuple(each) for each in again] == list(message)
    with pytest.raises(ValueError, match="cut off"):
        tcpros.decode(type(message), encoded[: data.draw(st.integers(0, len(encoded) - 9))])


@pytest.mark.parametrize(
    "url", ["ros1://", "ros1://a b", "ros1://a,a", "ros1://a?master=nowhere:port", "ros1://a?joints=b"]
)
def test_a_url_that_makes_no_sense_is_refused(url):
    with pytest.raises(LocomodeError):
        Sources([url])
