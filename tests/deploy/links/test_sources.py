"""Real sockets, pseudo-terminals and a real GATT stack on a virtual radio."""

import errno
import json
import os
import select
import socket
import subprocess
import sys
import termios
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import serial

from deploy.links.listening import collect, free_port
from driven import Lockstep, SampleTimeSources
from helpers import CHECKOUT, DRIVEN, RUN, live_loop, refusal, run, wait_until
from locomode.data import write_recording
from locomode.labelling.decisions import predict
from locomode.replay import Faults, Outage, replay
from locomode.replay.ble import VirtualRadio
from locomode.replay.uwb import EmulatedMaster
from locomode_deploy import Recognizer
from locomode_deploy.cli import uwb as uwb_command
from locomode_deploy.errors import LocomodeError
from locomode_deploy.links import Sources, decoder_for
from locomode_deploy.links.access import Access
from locomode_deploy.live import Live
from locomode_deploy.wire import ble_messages, keyed, packet
from locomode_deploy.wire.health import Health, to_datagram
from locomode_deploy.wire.stated_units import to_si
from rig import first_seconds
from vectors.generate import KEY, vectors

UWB = [sys.executable, "-m", "locomode_deploy.cli.uwb"]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["udp", "harnode", "uwb", "ble"])
def test_six_replayed_nodes_drive_the_loop(six_imu_model, six_imus, tmp_path, monkeypatch, form):
    walk, opened = first_seconds(six_imus, 2.5, start=20), []
    offline = [each.mode for each in predict(Recognizer(six_imu_model), walk)]
    source = {"uwb": f"uwb://{tmp_path}/uwb", "ble": f"ble://?radio={free_port()}"}.get(form, "udp://127.0.0.1:0")
    monkeypatch.setattr(
        "locomode_deploy.live.Sources", lambda *given: opened.append(SampleTimeSources(*given)) or opened[0]
    )
    clock = Lockstep(lambda sent: opened and opened[0].heard == sent)
    with ThreadPoolExecutor() as pool:
        if form in ("uwb", "ble"):
            sending = pool.submit(replay, walk, source, clock=clock)
            wait_until(lambda: form == "ble" or (tmp_path / "uwb").exists())
        with Live(six_imu_model, source) as live:
            if form in ("udp", "harnode"):
                url = live.urls[0].replace("udp", form) + "?nodes=sensors" * (form == "udp")
                sending = pool.submit(replay, walk, url, clock=clock)
            sending.add_done_callback(lambda _: live.close())
            modes = [each.mode for each in live if each.mode]
        report = live.report()
        assert sending.result() == report["packets_received"]
    assert (len(report["nodes"]), report["packets_malformed"]) == (6, 0)
    assert report["decisions"] > len(offline) / 2
    assert max(modes, key=modes.count) == max(offline, key=offline.count)


@pytest.mark.slow
@pytest.mark.parametrize("batch", [1, 40])
def test_a_recording_split_over_nodes_decides_as_predict(six_imu_model, six_imus, batch):
    walk = first_seconds(six_imus, 10)
    offline = [(each.time, each.mode) for each in predict(Recognizer(six_imu_model), walk)]
    with live_loop(six_imu_model, program=DRIVEN) as loop:
        loop.feed(walk, "?nodes=sensors" * (batch == 1), batch=batch)
        wait_until(lambda: len(loop.decisions) >= len(offline))
    assert [(each["time"], each["mode"]) for each in loop.decisions] == offline


def test_only_allowed_senders_with_the_key_are_heard_and_each_packet_once(monkeypatch):
    now_s = 1_800_000_000
    monkeypatch.setattr("locomode_deploy.links.udp.KERNEL_TIMESTAMPS", False)
    monkeypatch.setattr("locomode_deploy.links.udp.unix_time", lambda: now_s)
    plain = packet.encode(0, 0, ["a"], [1.0], [2])
    with Sources(["udp://127.0.0.1:0"], Access(["127.0.0.2/31"], KEY)) as sources:
        (link,) = sources.links
        sealed = keyed.seal(plain, KEY, now_s * 10**6 + 1)
        for host, datagram, reason in [
            ("127.0.0.1", sealed, "127.0.0.1 is not on the list"),
            ("127.0.0.2", plain, "not keyed"),
            ("127.0.0.2", vectors()["harnode_full"]["bytes"], "not keyed"),
            ("127.0.0.2", keyed.seal(plain, b"another key", now_s * 10**6), "key is not ours"),
            ("127.0.0.2", sealed, None),
            ("127.0.0.3", sealed, "sent before"),
        ]:
            with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
                sender.bind((host, 0))
                sender.sendto(datagram, ("127.0.0.1", int(link.url.rpartition(":")[2])))
            assert len(sources.receive(120)) == (reason is None)
            assert reason is None or reason in link.last_refusal
        assert link.refused == 5


def test_the_commands_share_a_key_and_seeded_faults(model, short_walk, tmp_path):
    (tmp_path / "key").write_bytes(KEY + b"\n")
    write_recording(short_walk, tmp_path / "walk.csv")
    with live_loop(model, "--key-file", tmp_path / "key", "--report", tmp_path / "report.json", program=DRIVEN) as loop:
        loop.feed(first_seconds(short_walk, 0.049))
        faults = ("--loss", 0.05, "--fail", "all@0.5+0.3", "--speed", 3)
        done = run("replay", tmp_path / "walk.csv", "--to", loop.url, *faults, env=os.environ | {"LOCOMODE_KEY": KEY})
        wait_until(lambda: loop.lines and loop.lines[-1]["time"] > short_walk.time[-10])
        loop.await_stale()
    report = json.loads((tmp_path / "report.json").read_text())
    assert f"in {report['packets_received']} packets" in done.stdout
    assert report["packets_refused"] == 10
    assert 60 < report["packets_lost"] < 90
    page = (CHECKOUT / "docs" / "links.md").read_text()
    assert [key for key in [*report, *report["nodes"]["0"]] if f"`{key}`" not in page] == []


def test_tapped_input_decodes_the_same_again(six_imus):
    tapped = []
    with Sources(["udp://127.0.0.1:0"], tap=lambda _, raw: tapped.append(raw)) as sources:
        sent = replay(first_seconds(six_imus, 0.4), sources.links[0].url.replace("udp", "harnode"))
        heard = collect(sources, lambda packets: len(packets) == sent)
    decoder = decoder_for("udp://127.0.0.1:0")
    again = [each for raw in tapped for each in decoder.feed(*raw)]
    assert [(*each[:4], each.values.tolist()) for each in again] == [(*e[:4], e.values.tolist()) for e in heard]


def test_the_uwb_link_starts_the_nodes_survives_unplugging_and_stops_them(tmp_path, caplog):
    master = EmulatedMaster(tmp_path / "uwb", [3])
    with Sources([f"uwb://{tmp_path}/uwb"]) as sources:
        for plugging in range(2):
            assert master.running.wait(120)
            master.write(b"\x41\x88 noise" + vectors()["uwb_imu"]["bytes"] * 2)
            assert collect(sources, lambda packets: len(packets) == 2)[0].battery == 0.87
            if not plugging:
                master.close()
                wait_until(lambda: f"lost the UWB master at {tmp_path}/uwb" in caplog.text)
                master = EmulatedMaster(tmp_path / "uwb", [3])
    wait_until(lambda: not master.running.is_set())
    master.close()


@pytest.mark.slow
def test_the_uwb_commands(tmp_path, monkeypatch, capsys):
    def command(*words):
        monkeypatch.setattr(sys, "argv", ["locomode-uwb", str(port), *words])
        assert uwb_command.main() == 0
        return capsys.readouterr().out

    monkeypatch.setattr("locomode_deploy.links.uwb._ANSWER_S", 120)
    with closing(EmulatedMaster(port := tmp_path / "uwb", [2])) as master:
        for action, running in (("wake", False), ("start", True), ("stop", False)):
            command(action)
            assert master.running.is_set() == running
        command("config", "--unit", "2", "--set", "slot_us=5650", "--set", "network=0x1234")
        config = json.loads(command("config", "--unit", "2"))
        assert (config["address"], config["slot_us"], config["network"]) == (2, 5650, 0x1234)
        assert "acc_g cannot be 300" in refusal(port, "config", "--set", "acc_g=300", program=UWB)
        assert "unit 5 did not answer" in refusal(port, "config", "--unit", 5, program=UWB)


def test_a_ble_node_that_drops_out_is_connected_again_and_others_are_left_alone():
    place = f"127.0.0.1:{free_port()}"
    with closing(VirtualRadio(place, [2, 3], 23)) as radio, Sources([f"ble://?radio={place}"]) as sources:
        for sequence in range(2):
            for number, node in radio.nodes.items():
                assert node.subscribed.wait(120)
                message = ble_messages.encode(ble_messages.RAW, number, sequence, 0, 9, 9, np.ones((3, 6)))
                radio.run(node.notify(message))
            heard = collect(sources, lambda packets: len(packets) == 2)
            assert {(each.node, each.sequence) for each in heard} == {(2, sequence), (3, sequence)}
            if not sequence:
                untouched = list(radio.nodes[2].device.connections.values())
                radio.nodes[3].subscribed.clear()
                radio.run(radio.nodes[3].fail(0, 0)).result()
        assert list(radio.nodes[2].device.connections.values()) == untouched


def test_only_the_named_ble_nodes_are_connected_and_features_arrive(caplog, monkeypatch):
    monkeypatch.setattr("locomode_deploy.links.ble._PATIENCE_S", 0)
    place, features = f"127.0.0.1:{free_port()}", vectors()["ble_features"]
    with (
        closing(VirtualRadio(place, [10, 11], 23)) as radio,
        Sources([f"ble://f0:00:00:00:00:0a,F0:00:00:00:00:63?radio={place}"]) as sources,
    ):
        assert radio.nodes[10].subscribed.wait(120)
        radio.run(radio.nodes[10].notify(features["bytes"]))
        (heard,) = collect(sources, len)
        wait_until(lambda: "F0:00:00:00:00:63 is not in range" in caplog.text)
        assert not radio.nodes[11].subscribed.is_set()
    assert heard.channels == tuple(f"wrist_r_{name}" for name in ble_messages.feature_axes(8))
    assert np.array_equal(heard.values[0], features["values"].ravel())


def test_a_ble_node_tells_its_health_and_one_without_any_is_still_heard(monkeypatch):
    for has_health in (True, False):
        if not has_health:
            monkeypatch.setattr(ble_messages, "HEALTH_CHARACTERISTIC", "4c4f434f-0009-4d4f-8445-6c6f636f6d6f")
        place, told = f"127.0.0.1:{free_port()}", Health({"imu": 4}, ("imu",), 0.3)
        with closing(VirtualRadio(place, [10], 23)) as radio, Sources([f"ble://?radio={place}"]) as sources:
            node, decoder, heard = radio.nodes[10], sources.links[0].decoder, 0
            assert node.subscribed.wait(120)
            while heard < 3 or (has_health and not decoder.reports):
                radio.run(node.tell(told)).result()
                radio.run(node.notify(vectors()["ble_raw"]["bytes"]))
                heard += len(collect(sources, len))
            assert [report.health for report in decoder.reports.values()] == [told] * has_health


def test_replay_sends_features_over_ble(short_walk):
    url, walk = f"ble://?radio={free_port()}", first_seconds(short_walk, 1.2)
    walk = replace(walk, channels=("thigh_r_acc_x",), values=walk.select(["thigh_r_acc_x"]))
    heard = []
    with Sources([url]) as sources, ThreadPoolExecutor(1) as pool:
        sent = pool.submit(replay, walk, f"{url}&kind=features&mtu=23", clock=Lockstep(lambda sent: len(heard) >= sent))
        while not sent.done():
            heard += [packet for _, packet, _ in sources.receive(0.05)]
    assert (sent.result(), [each.format for each in heard]) == (1, ["features"])
    assert heard[0].values[0, 0] == pytest.approx(walk.values[4:204].mean(), abs=0.05)


def test_only_what_may_be_our_wifi_node_is_asked_for_its_health_and_seldom_if_it_never_answers(monkeypatch):
    monkeypatch.setattr("locomode_deploy.links.udp._ASK_EVERY_S", -1)

    def requests(channel, answers=False):
        with Sources(["udp://127.0.0.1:0"]) as sources, socket.socket(type=socket.SOCK_DGRAM) as node:
            node.connect(("127.0.0.1", int(sources.links[0].url.rpartition(":")[2])))
            heard = []
            for sequence in range(6):
                node.send(packet.encode(1, sequence, [channel], [sequence], [0]))
                collect(sources, len)
                while select.select([node], [], [], 0)[0]:
                    heard.append(node.recv(100))
                if answers and not sequence:
                    node.send(to_datagram(1, Health({})))
            return heard

    assert requests("hip_r_angle") == []
    assert requests("foot_r_trial") == [b"LOCH\1"] * 3
    assert requests("foot_r_trial", answers=True) == [b"LOCH\1"] * 6


@pytest.mark.slow
def test_lsl_in_and_out(isolated, model, short_walk, tmp_path):
    write_recording(short_walk, tmp_path / "walk.csv")
    (tmp_path / "lsl.cfg").write_text(
        "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = machine\n[lab]\nKnownPeers = {127.0.0.1}\n"
    )
    script = CHECKOUT / "tests" / "deploy" / "links" / "lsl_lab.py"
    environment = os.environ | {"LSLAPICFG": str(tmp_path / "lsl.cfg"), "PYTHONPATH": str(CHECKOUT / "tests")}
    seen = json.loads(run(script, model, tmp_path / "walk.csv", program=isolated, env=environment).stdout)
    assert seen["modes"] == [each.mode for each in predict(Recognizer(model), short_walk)]
    assert seen["hip"] == ["hip_r_angle", pytest.approx(np.pi)]
    assert "LSL stream Odd: knee_r_angle has the unknown unit 'counts'" in seen["log"]
    assert "no LSL stream named Absent" in seen["log"]


def test_a_missing_device_and_a_refused_port_are_named(model, short_walk, tmp_path, caplog):
    assert f"{tmp_path}/ttyACM9: No such file" in refusal(model, "--source", f"uwb://{tmp_path}/ttyACM9", program=RUN)
    if sys.platform == "linux":
        no_bus = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={tmp_path}/no_bus"}
        done = subprocess.run([*RUN, model, "--source", "ble://"], env=no_bus, capture_output=True, text=True)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1)
        assert "cannot use Bluetooth for ble://" in done.stderr
    with Sources(["udp://127.0.0.1:0"]) as sources:
        closed = sources.links[0].url
    replay(short_walk, closed, speed=100)
    assert caplog.text.count(f"cannot deliver to {closed}: Connection refused") == 1


@pytest.mark.parametrize(
    ("url", "settings", "cure"),
    [
        ("tcp://127.0.0.1:1", {}, "harnode://HOST:PORT, lsl://NAME, .*udp://"),
        ("harnode://127.0.0.1:1", {"speed": 2}, "real pace"),
        ("harnode://127.0.0.1:1", {"batch": 39}, "from 1 to 38"),
        ("harnode://127.0.0.1:1", {"nodes": {3: "shin"}}, "one of thigh_r"),
        ("ble://", {}, "radio=9100"),
        ("udp://127.0.0.1:1", {"faults": Faults(outages=(Outage(9, 0),))}, "the nodes are 0"),
    ],
)
def test_replay_names_a_mistake_before_it_sends(short_walk, url, settings, cure):
    with pytest.raises(LocomodeError, match=cure):
        replay(short_walk, url, **settings)


def test_replay_never_replaces_a_file_with_its_pseudo_terminal(short_walk, tmp_path):
    (tmp_path / "mine").write_text("kept")
    with pytest.raises(LocomodeError, match="exists"):
        replay(short_walk, f"uwb://{tmp_path}/mine")
    assert (tmp_path / "mine").read_text() == "kept"


def test_a_source_that_fails_closes_those_before_it(tmp_path):
    before = threading.active_count()
    with (
        closing(EmulatedMaster(tmp_path / "uwb", [1])),
        pytest.raises(LocomodeError, match=r"ble://, .*lsl://NAME, .*udp://"),
    ):
        Sources([f"uwb://{tmp_path}/uwb", "packet://"])
    assert threading.active_count() <= before


def test_a_termios_error_is_an_unplugging_like_any_other(tmp_path, monkeypatch, caplog):
    failures, read = [termios.error(5, "Input/output error")], serial.Serial.read

    def read_or_fail(port, size):
        if failures:
            raise failures.pop()
        return read(port, size)

    monkeypatch.setattr(serial.Serial, "read", read_or_fail)
    with closing(EmulatedMaster(tmp_path / "uwb", [3])) as master, Sources([f"uwb://{tmp_path}/uwb"]) as sources:
        wait_until(lambda: "lost the UWB master" in caplog.text)
        assert collect(sources, lambda packets: master.write(vectors()["uwb_imu"]["bytes"]) or packets)


@pytest.mark.parametrize(
    ("name", "unit", "factor"),
    [("a_mag_x", "G", 1e-4), ("mag_x", "mG", 1e-7), ("acc_x", "G", 9.80665), ("acc_x", "deg", None), ("emg", "g", 1)],
)
def test_an_lsl_unit_is_read_by_its_channels_kind(name, unit, factor):
    if factor:
        assert to_si(name, unit) == pytest.approx(factor, 1e-12)
    else:
        with pytest.raises(LocomodeError, match="unknown unit"):
            to_si(name, unit)


def test_a_system_that_refuses_a_large_buffer_gives_a_smaller_one(monkeypatch):
    class OfMacOs(socket.socket):
        def setsockopt(self, level, option, value):
            if option == socket.SO_RCVBUF and value > 2 << 20:  # above its kern.ipc.maxsockbuf
                raise OSError(errno.ENOBUFS, "No buffer space available")
            super().setsockopt(level, option, value)

    monkeypatch.setattr(socket, "socket", OfMacOs)
    with Sources(["udp://127.0.0.1:0"]) as sources, socket.socket(type=socket.SOCK_DGRAM) as node:
        node.sendto(packet.encode(0, 0, ["a"], [1.0], [2]), ("127.0.0.1", int(sources.links[0].url.rpartition(":")[2])))
        assert collect(sources, len)[0].times == [1.0]
