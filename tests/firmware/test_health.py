"""The C nodes' health reaches today's receiver, and passes the released one by."""

import json
import os
import pty
import shutil
import subprocess
import sys
import tarfile
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from firmware.c_nodes import started
from helpers import CHECKOUT, run
from locomode_deploy.cli.view import View
from locomode_deploy.fusion.nodes import NodeTable
from locomode_deploy.links import Sources
from locomode_deploy.wire.ble_messages import BleDecoder

RELEASE = "ea43688"


def wifi_node(node, url):
    return started(node, "wifi", "position=5", f"to={url[6:]}", "battery_mv=3800", "barometer=0", "seconds=600")


def drawn(table, now, monkeypatch):
    ours, theirs = pty.openpty()
    with open(theirs, "w") as terminal, open(ours, "rb", 0) as screen:
        monkeypatch.setattr(sys, "stderr", terminal)
        view, text = View(), b""
        view.draw(SimpleNamespace(table=table, now=lambda: now, faults={}), None)
        while b"\x1b[J" not in text:
            text += screen.read(4096)
        view.close()
        monkeypatch.undo()
    return text.decode()


def test_wifi_and_uwb_nodes_tell_their_health_and_the_view_shows_it(node, monkeypatch):
    with started(node, "uwb", "nodes=1", "usb_waits=1") as master:
        urls = ["udp://127.0.0.1:0", json.loads(master.stdout.readline())["source"]]
        with Sources(urls) as sources, wifi_node(node, sources.links[0].url):
            udp, uwb = decoders = [link.decoder for link in sources.links]
            table = NodeTable(decoders=decoders)
            while not (udp.reports and udp.reports[5].health.faults and len(uwb.reports) == len(table.nodes) == 2):
                assert master.poll() is None
                for source, packet, arrival in sources.receive(0.05):
                    table.find(source, packet, arrival).admit(packet, arrival)
    nodes = table.health(now := udp.reports[5].arrival)
    assert (nodes["5"]["battery"], nodes["5"]["faults_rising"], nodes["1"]["faults"]) == (0.4, ["other_sensor"], {})
    assert (udp.malformed, uwb.malformed) == (0, 0)
    screen = drawn(table, now, monkeypatch)
    assert "40%" in screen
    assert f"5          other sensor {nodes['5']['faults']['other_sensor']} (rising)" in screen


def test_a_ble_node_tells_its_health_only_on_its_own_characteristic(node):
    for subscribed in (0, 1):
        decoder = BleDecoder()
        lines = run("ble", "kind=raw", "mtu=23", "seconds=3", f"health={subscribed}", program=[node]).stdout.split()
        packets = [packet for line in lines for packet in decoder.feed(bytes.fromhex(line), 0)]
        assert (len(packets), list(decoder.reports), decoder.malformed) == (37, [1] * subscribed, 0)


@pytest.mark.parametrize("commit", os.environ.get("LOCOMODE_RECEIVERS", RELEASE).split())
def test_a_released_receiver_notices_nothing(node, tmp_path, commit):
    archive = ["git", "-C", CHECKOUT, "archive", "-o", tmp_path / "old.tar", commit, "deploy/locomode_deploy"]
    if not shutil.which("git") or subprocess.run(archive, capture_output=True).returncode:
        pytest.skip(f"the checkout lacks commit {commit}")
    with tarfile.open(tmp_path / "old.tar") as files:
        files.extractall(tmp_path, filter="data")
    script, environment = Path(__file__).with_name("released_receiver.py"), {"PYTHONPATH": str(tmp_path / "deploy")}
    with ExitStack() as stack:
        master = stack.enter_context(started(node, "uwb", "nodes=1", "insoles=1", "usb_waits=1"))
        command = [sys.executable, script, "udp://127.0.0.1:0", json.loads(master.stdout.readline())["source"]]
        receiver = stack.enter_context(started(*command, stdin=subprocess.PIPE, env=environment))
        opened = json.loads(receiver.stdout.readline())
        assert opened["code"].startswith(str(tmp_path))
        stack.enter_context(wifi_node(node, opened["urls"][0]))
        assert receiver.stdout.readline() == "enough\n"
        receiver.stdin.close()
        outcome = json.loads(receiver.stdout.readline())
    assert outcome == {"heard": ["insole:1", "locomode:5", "uwb:1"], "bad": [[0, "", 0]] * 2}
