"""What the tests of the links share."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np

from driven import Lockstep, SampleTimeSources
from helpers import wait_until
from locomode.data import read_recording
from locomode.labelling.decisions import predict
from locomode.replay import replay
from locomode_deploy import Recognizer
from locomode_deploy.runtime.black_box import BlackBox
from locomode_deploy.runtime.lines import line_of
from locomode_deploy.runtime.loop import Loop
from rig import first_seconds, played_back


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as held:
        return held.getsockname()[1]


def collect(sources, enough, meanwhile=lambda: None):
    packets, end = [], time.monotonic() + 120
    while not enough(packets):
        assert time.monotonic() < end, "timed out"
        meanwhile()
        packets += [packet for _, packet, _ in sources.receive(0.05)]
    return packets


def values_of(packet):
    return dict(zip(packet.channels, packet.values[0].tolist(), strict=True))


def assert_carries_a_walk(model, walk, to, source, folder, is_there=lambda: True, tolerance=1e-5):
    """Replayed to `to`, a walk gets from `source` the modes of `predict`, and a log that plays back and opens."""
    walk, recognizer, opened, lines, modes = first_seconds(walk, 3, start=3), Recognizer(model), [], [], []
    settings = {"wait_s": 0.02, "max_age_s": 0.25, "clocks": "own"}
    described = {"sources": [source], "nodes": {}, "settings": settings}
    with ThreadPoolExecutor() as pool:
        go = Lockstep(lambda sent: opened and opened[0].heard == sent)
        sending = pool.submit(replay, walk, to, clock=go)
        wait_until(is_there)
        with SampleTimeSources([source]) as sources:
            with closing(BlackBox(sources, folder / "log", 100, recognizer, described)) as box:
                loop = Loop(recognizer, box, **settings)
                opened.append(sources)
                sending.add_done_callback(lambda _: loop.stop())
                for timed in loop:
                    lines.append(line_of(*timed, recognizer.digest))
                    modes += filter(None, [timed[0].mode])
            assert sending.result() == loop.report()["packets_received"]
    expected = [each.mode for each in predict(Recognizer(model), walk)]
    assert len(modes) >= len(expected) - 1 and np.mean([a == b for a, b in zip(modes, expected, strict=False)]) > 0.97
    assert played_back(model, folder / "log") == lines
    kept = read_recording(next((folder / "log").glob("*.locolog")))
    assert sorted(kept.channels) == sorted(walk.channels) and abs(len(kept) - len(walk)) <= 2
    first = np.argmin(abs(walk.values[:3] - kept.select(walk.channels)[0]).sum(1))
    np.testing.assert_allclose(kept.select(walk.channels)[:500], walk.values[first : first + 500], atol=tolerance)


TOPICS = "/exo/thigh_r/imu/data,pelvis=/imu,/joint_states,/chatter?joints=left_hip_joint:hip_l"
ACC = {"acc_x": 1.5, "acc_y": 0, "acc_z": 9.5}
PUBLISHED = [
    {f"thigh_r_{axis}": value for axis, value in (ACC | {"gyro_x": 0, "gyro_y": -2, "gyro_z": 0}).items()},
    {f"pelvis_{axis}": value for axis, value in ACC.items()},
    {"hip_l_angle": 0.25, "hip_r_angle": -0.5},
]
DECISION = b'{"time": 1.0, "mode": "walk", "status": "ok", "moving": true}\n'


def assert_reads_the_peer(sources, meanwhile=lambda: None):
    """Each of the `TOPICS` that a ROS peer publishes gives its `PUBLISHED` values, at a quarter past some second."""
    packets = collect(sources, lambda got: all(sum(p.node == node for p in got) > 3 for node in range(3)), meanwhile)
    assert all(values_of(each) == PUBLISHED[each.node] and each.times[0] % 1 == 0.25 for each in packets)
