"""A link and an output are one file each, with no list to extend."""

import json
import os
import shutil
import sys

import pytest

from helpers import CHECKOUT, RUN, run

LINK = """
import numpy as np

from locomode_deploy.links.threaded import ThreadedLink
from locomode_deploy.wire.decoder import Decoder
from locomode_deploy.wire.packet import Packet

USAGE = "pigeon://LOFT"
NODE_FORMATS = ("pigeon",)
FLAGS = {"--birds": {"default": "1", "help": "how many carry a sample"}}


class Notes(Decoder):
    def feed(self, data, arrival, sender=""):
        return [Packet(int(data), 0, ("angle",), [0.0], np.zeros((1, 1), np.float32), "pigeon")]


def open_decoder(url):
    return Notes()


def open_link(url, access):
    link = ThreadedLink(url, Notes())
    for bird in range(int(access.flags.birds)):
        link.put(str(bird).encode())
    return link
"""
OUTPUT = """
from locomode_deploy.outputs.base import Output

USAGE = "smoke://HILL"


class Signals(Output):
    def __init__(self, url):
        print(url)

    def send(self, line, stale):
        pass

    def close(self):
        pass


open_output = Signals
"""


def test_a_new_link_and_a_new_output_reach_the_command_line(model, tmp_path):
    package = tmp_path / "locomode_deploy"
    shutil.copytree(CHECKOUT / "deploy" / "locomode_deploy", package)
    (package / "links" / "pigeon.py").write_text(LINK)
    (package / "outputs" / "smoke.py").write_text(OUTPUT)
    here = {"program": [sys.executable, "-m", "locomode_deploy.cli"], "cwd": tmp_path}

    shown = " ".join(run("--help", **here).stdout.split())
    assert all(text in shown for text in ("pigeon://LOFT", "--birds BIRDS how many carry a sample", "smoke://HILL"))
    assert "pigeon://LOFT" in run(model, "--source", "raven://", status=2, **here).stderr

    flags = ["--source", "pigeon://", "--birds", 2, "--node", "pigeon:1=knee_r", "--output", "smoke://top"]
    done = run(model, *flags, "--duration", 0.5, "--report", "report.json", status=2, **here)
    assert done.stdout == "smoke://top\n"
    assert "the nodes send angle, knee_r_angle" in done.stderr
    assert list(json.loads((tmp_path / "report.json").read_text())["nodes"]) == ["0", "1"]


OWN = """
import itertools
import time

import numpy as np

from locomode_deploy.links.threaded import ThreadedLink
from locomode_deploy.wire.decoder import Decoder
from locomode_deploy.wire.packet import Packet

USAGE = "mine://FAULT"
NAMES = ["hip_l_angle", "hip_r_angle", *(f"thigh_r_{kind}_{axis}" for kind in ("acc", "gyro") for axis in "xyz")]
SPOILT = {
    "nan": lambda packet: packet._replace(times=[np.nan]),
    "shape": lambda packet: packet._replace(values=packet.values[0, 1:]),
    "type": tuple,
    "error": lambda packet: 1 / 0,
}


class Counts(Decoder):
    def __init__(self, url):
        self.spoil = SPOILT.get(url.partition("://")[2], lambda packet: packet)

    def feed(self, data, arrival, sender=""):
        count = np.int64(data.decode())
        values = np.random.default_rng(count).normal([0, 0, 0, 9.8, 0, 0, 0, 0], 0.1, (1, 8))
        packet = Packet(np.uint8(1), count, NAMES, np.array([count / 200]), values)
        return [self.spoil(packet) if count % 50 == 25 else packet]


def open_link(url, access):
    def read():
        for count in range(300):
            link.put(str(count).encode())
        raise OSError("the cable is out")

    link = ThreadedLink(url, Counts(url))
    link.start(read)
    return link


open_decoder = Counts
"""


@pytest.fixture
def installed(tmp_path):
    """The environment of a user who has installed a package with a link, an output and a broken entry point."""
    (tmp_path / "own_link.py").write_text(OWN)
    (tmp_path / "own_output.py").write_text(OUTPUT)
    (info := tmp_path / "own-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: own\nVersion: 1\n")
    points = "[locomode.links]\nmine = own_link\nbroken = absent\n[locomode.outputs]\nsmoke = own_output\n"
    (info / "entry_points.txt").write_text(points)
    return {"program": RUN, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}


def test_entry_points_add_a_link_and_an_output_and_a_broken_one_stops_only_itself(model, installed):
    shown = " ".join(run("--help", **installed).stdout.split())
    assert "mine://FAULT" in shown and "smoke://HILL" in shown
    assert run(model, "--source", "mine://", "--output", "smoke://a", status=2, **installed).stdout == "smoke://a\n"
    assert "cannot load the entry point broken" in run(model, "--source", "broken://", status=2, **installed).stderr


@pytest.mark.parametrize(
    ("fault", "warning"),
    [("none", ""), ("nan", "a finite number"), ("shape", "a column for each"), ("type", "of tuple"), ("error", "Zero")],
)
def test_what_a_link_hands_over_is_checked_and_its_death_ends_the_run(model, installed, tmp_path, fault, warning):
    flags = "--source", f"mine://{fault}", "--max-age", 1000, "--log", tmp_path / "log"
    done = run(model, *flags, status=2, **installed)
    lines = [json.loads(line, parse_constant=pytest.fail) for line in done.stdout.splitlines()]
    assert sum(bool(line["mode"]) for line in lines) > 30 and lines[-1]["status"] == "stale"
    assert "(OSError: the cable is out)" in done.stderr and warning in done.stderr and "Traceback" not in done.stderr
    assert run(model, "--from-log", tmp_path / "log", **installed).stdout == done.stdout
