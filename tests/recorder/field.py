"""A recorder in a process of its own, and simulated nodes to point at it. All of it stays on loopback."""

import http.client
import json
import re
import shutil
import signal
import socket
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from subprocess import PIPE
from urllib.parse import urlsplit

import numpy as np
import pytest

from helpers import LOCOMODE, require, wait_until
from locomode_deploy.wire import packet
from locomode_deploy.wire.positions import IMU_AXES, channels_at

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
FAKE_CAMERA = ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]


class Recorder:
    def __init__(self, process):
        self.process, self.lines = process, []
        self._reader = threading.Thread(target=lambda: self.lines.extend(process.stderr))
        self._reader.start()
        self.link = process.stdout.readline().removeprefix("open ").strip()
        wait_until(lambda: "listening on" in self.said or not self._reader.is_alive())
        assert self.link, self.said
        port, ntp_port = re.search(r"listening on udp://[\d.]+:(\d+).* NTP on [\d.]+:(\d+)", self.said).groups()
        self.address, self.url, self.ntp_port = ("127.0.0.1", int(port)), f"udp://127.0.0.1:{port}", int(ntp_port)

    @property
    def said(self):
        return "".join(self.lines)

    def request(self, method, path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if isinstance(body, dict):
            body, headers["content-type"] = json.dumps(body), "application/json"
        with closing(http.client.HTTPConnection("127.0.0.1", urlsplit(self.link).port, timeout=60)) as connection:
            connection.request(method, path, body, headers)
            response = connection.getresponse()
            response.body = response.read()
            return response

    def api(self, method, path, body=None, status=200):
        response = self.request(method, f"/api/{path}", body)
        assert response.status == status, response.body
        return json.loads(response.body)

    def await_saved(self):
        wait_until(lambda: not {each["status"] for each in self.api("GET", "trials")} & {"saving", "recording"})

    def record(self, name, subject="S01"):
        """A short trial of one node, labelled walk. It is returned as listed, once it is saved."""
        with Nodes(self.address, [1]) as nodes:
            self.api("POST", "start", {"subject": subject, "name": name})
            self.api("POST", "label", {"label": "walk"})
            wait_until(lambda sent=nodes.sent: nodes.sent > sent + 60)
            self.api("POST", "stop")
        self.await_saved()
        return self.api("GET", "last")

    @contextmanager
    def replaying(self, file):
        with subprocess.Popen([*LOCOMODE, "replay", file, "--to", self.url, "--loop"]) as process:
            try:
                yield
            finally:
                process.kill()

    def finish(self, status=0):
        self.process.send_signal(signal.SIGINT)
        self.await_exit(status)

    def await_exit(self, status):
        self.process.wait(120)
        self._reader.join()
        assert self.process.returncode == status and "Traceback" not in self.said, self.said


def flags(out, *more):
    own = ["--source", "udp://127.0.0.1:0", "--port", 0, "--ntp-port", 0, "--trial-port", 0]
    return [str(each) for each in ("record", "--out", out, *own, *more)]


@contextmanager
def recorder(out, *more, program=LOCOMODE, inside=()):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*inside, *program, *flags(out, *more)], **pipes) as process:
        try:
            yield Recorder(process)
        finally:
            process.kill()


@contextmanager
def small_disk(folder):
    """Gives what to put before a command, so that it sees this folder as a disk of 200 kB."""
    mount = f'mount -t tmpfs -o size=200k none "{folder}" && echo mounted && read _'
    if not shutil.which("unshare"):
        pytest.skip("no mount namespace can be made here")
    with subprocess.Popen(["unshare", "--mount", "sh", "-c", mount], stdin=PIPE, stdout=PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("no mount namespace can be made here")
        yield ["nsenter", "--mount", "--target", str(holder.pid)]


class Nodes:
    """IMUs at 166.67 Hz on this machine's clock. Each mode is a swing of its own size and tilt."""

    SWINGS = (("stand", 0.02, 0.0), ("walk", 1.5, 2.0), ("stair_ascent", 3.0, -3.0))

    def __init__(self, address, ids=range(1, 12), host="127.0.0.1"):
        self.address, self.ids, self.host = address, list(ids), host
        self.mode, self.saturated, self.sent, self._stopping = "stand", None, 0, False
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()

    def _run(self):
        random, started = np.random.default_rng(0), time.time()
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.bind((self.host, 0))
            while not self._stopping:
                elapsed = (self.sent + np.arange(5)) * 0.006
                time.sleep(max(0, started + elapsed[-1] - time.time()))
                swing, tilt = next(rest for mode, *rest in self.SWINGS if mode == self.mode)
                for node in list(self.ids):
                    values = swing * np.sin(6 * elapsed[:, None] + node + np.arange(7)) * [1, 1, 1, 1, 0.5, 0.2, 0]
                    values += random.normal([tilt, 9.8, 0, 0, 0, 0, 0.95 - node / 50], [0.05] * 6 + [0], values.shape)
                    if node == self.saturated:
                        values[:, 0] = 8 * 9.80665
                    names = [*channels_at(node, IMU_AXES[:6]), "battery"]
                    sender.sendto(packet.encode(node, self.sent // 5, names, started + elapsed, values), self.address)
                self.sent += 5


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=require("chromium"), args=[*QUIET, *FAKE_CAMERA])
