"""Running the C nodes against the Python side, for the tests and for benchmarks/sensor_nodes.py."""

import getpass
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from itertools import filterfalse
from types import SimpleNamespace

import numpy as np

from helpers import CHECKOUT, live_loop, wait_until
from locomode.data import write_recording
from locomode.data.recording import is_steady
from locomode.labelling.decisions import predict
from locomode_deploy import Recognizer
from locomode_deploy.links import Sources
from locomode_deploy.wire.health import from_datagram
from locomode_deploy.wire.uwb_frames import Kind, UwbDecoder

FIRMWARE = CHECKOUT / "firmware"
EMULATOR = ("arm-none-eabi-gcc", "qemu-system-arm")
SEARCH_PATH = os.environ["PATH"] + ":/usr/sbin"
LEAD_S = 2.5  # for the processes to start and set their clocks


def make(*targets):
    done = subprocess.run(["make", "-s", "-C", FIRMWARE, *targets], capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def free_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def started(*command, **options):
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def said(process):
    """Everything a node prints from here to its end, the latest value of each key."""
    lines = [json.loads(line) for line in process.stdout]
    assert process.wait(60) == 0
    return {key: value for line in lines for key, value in line.items()}


@contextmanager
def time_server(folder):
    """chrony on loopback. It has no sources, and -x keeps it from touching the clock."""
    port = free_port()
    settings = [f"port {port}", "bindaddress 127.0.0.1", "allow 127.0.0.1", "local stratum 8", "cmdport 0"]
    settings += ["bindcmdaddress /", f"pidfile {folder}/chronyd.pid"]
    chronyd = shutil.which("chronyd", path=SEARCH_PATH)

    def answers():
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as client, suppress(OSError):
            client.settimeout(0.2)
            client.sendto(b"\x23" + bytes(46) + b"\1", ("127.0.0.1", port))
            return client.recv(48)[1] == 8

    with started(chronyd, "-4", "-d", "-x", "-U", "-u", getpass.getuser(), *settings, stderr=subprocess.DEVNULL):
        wait_until(answers)
        yield f"127.0.0.1:{port}"


def clock_errors_s(node, server, starting_errors_s):
    """Each node's error after its first round, and its quickest round trip. The server's clock is this machine's."""
    errors = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        for error_s in starting_errors_s:
            settings = (f"ntp={server}", f"to=127.0.0.1:{sink.getsockname()[1]}", f"clock_error_s={error_s}")
            with started(node, "wifi", *settings, "seconds=300") as process:
                lines = map(json.loads, process.stdout)
                first = next(line for line in lines if "clock_error_us" in line)
                errors.append((first["clock_error_us"] / 1e6, first["round_trip_us"] / 1e6))
    return np.array(errors).T


def _over_wifi(node, model, path, stack, *settings):
    loop = stack.enter_context(live_loop(model))
    start = time.time() + LEAD_S
    common = (f"recording={path}", f"to=127.0.0.1:{loop.address[1]}", f"start={start}", *settings)
    nodes = [
        stack.enter_context(started(node, "wifi", f"position={n}", f"clock_error_s={3 * n - 10}", *common))
        for n in range(1, 7)
    ]
    return loop, start, [said(each) for each in nodes]


def over_wifi(node, model, path, stack):
    return _over_wifi(node, model, path, stack, f"ntp={stack.enter_context(time_server(path.parent))}")[:2]


def over_harnode(node, model, path, stack):
    loop, _, ends = _over_wifi(node, model, path, stack, "format=harnode")
    return loop, -min(end["first_sample_s"] for end in ends)  # the loop counts the samples of the first node heard


def over_uwb(node, model, path, stack):
    process = stack.enter_context(started(node, "uwb", f"recording={path}", "nodes=6", "insoles=2"))
    loop = stack.enter_context(live_loop(model, "--source", json.loads(process.stdout.readline())["source"]))
    end = said(process)
    assert end["collisions"] == 0
    return loop, end["start_counter"] / 100


LINKS = {"wifi": over_wifi, "harnode": over_harnode, "uwb": over_uwb}


def drive(link, node, model, recording, folder):
    """The accuracy of the live loop, and of `predict` at the same moments."""
    folder.mkdir(exist_ok=True)
    write_recording(recording, folder / "played.csv")
    with ExitStack() as stack:
        loop, origin = LINKS[link](node, model, folder / "played.csv", stack)
    return agreement(model, recording, [(line["time"] - origin, line["mode"]) for line in loop.decisions])


def captured(link, node, path):
    """What six C nodes send over real sockets, as a script for `rehearse` in which each packet comes when it is due."""
    with ExitStack() as stack:
        if link == "uwb":
            master = stack.enter_context(started(node, "uwb", f"recording={path}", "insoles=2", "usb_waits=1"))
            urls, processes = [json.loads(master.stdout.readline())["source"]], [master]
        else:
            urls = ["udp://127.0.0.1:0"] * 6
        heard = [[] for _ in urls]
        sources = stack.enter_context(Sources(urls, tap=lambda source, raw: heard[source].append(raw.data)))
        if link != "uwb":
            settings = (f"recording={path}", "format=harnode" if link == "harnode" else "batch=10")
            processes = [
                stack.enter_context(
                    started(node, "wifi", f"position={n}", f"to={each.url[6:]}", f"clock_error_s={600 * n}", *settings)
                )
                for n, each in enumerate(sources.links, 1)
            ]
        while sources.receive(0.05) or any(each.poll() is None for each in processes):
            pass
        ends = [said(each) for each in processes]
    if link == "uwb":
        assert ends[0]["collisions"] == 0
        frames = UwbDecoder().frames(b"".join(heard[0]))
        samples = (frame for frame in frames if frame.kind in (Kind.IMU, Kind.INSOLE))
        return [((frame.counter - ends[0]["start_counter"]) / 100, 0, "", frame.encode()) for frame in samples]
    batch = 30 if link == "harnode" else 10
    return sorted(
        (end["first_sample_s"] + (count * batch - 1) * 0.006, 0, "", data)
        for end, own in zip(ends, heard, strict=True)
        for count, data in enumerate(filterfalse(from_datagram, own), 1)
    )


def agreement(model, recording, decided):
    """The accuracy of these (seconds from the start, mode), and of `predict` at the same moments."""
    offline = [each for each in predict(Recognizer(model), recording) if each.mode]
    times = np.array([each.time for each in offline])
    outcomes = []
    for elapsed, mode in decided:
        moment = elapsed + recording.time[0]
        nearest = offline[abs(times - moment).argmin()]
        label = recording.labels[np.searchsorted(recording.time, nearest.time - 1e-6)]
        if times[0] <= moment <= times[-1]:
            outcomes.append((is_steady(label), mode == label, nearest.mode == label))
    steady, live, expected = np.array(outcomes, bool).reshape(-1, 3).T
    return SimpleNamespace(live=live[steady].mean(), predict=expected[steady].mean(), share=len(live) / len(offline))
