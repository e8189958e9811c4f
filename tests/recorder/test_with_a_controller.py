"""The recorder beside a live model: its outputs, the decisions that it keeps, and the loop's logs."""

import json
import socket

import pytest

from driven import as_fast_as_read
from helpers import refusal, wait_until
from locomode.data import read_recording
from locomode.replay import replay
from locomode.replay.terminal import Terminal
from locomode_deploy import Recognizer
from recorder.field import flags, recorder
from rig import events, first_seconds, logged


@pytest.fixture(scope="module")
def walk(csv_root):
    return first_seconds(read_recording(csv_root / "SIM01" / "walk_1.csv"), 3)


def test_one_source_is_recorded_shown_and_drives_a_controller(trained, walk, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as controller:
        controller.bind(("127.0.0.1", 0))
        controller.settimeout(120)
        output = f"udp://127.0.0.1:{controller.getsockname()[1]}"
        with recorder(tmp_path, "--model", trained("mlp") / "model.onnx", "--output", output) as running:
            running.api("POST", "start", {"subject": "S01", "name": "a"})
            replay(walk, running.url, clock=as_fast_as_read(running.url))
            lines = [controller.recv(9999)]
            while json.loads(lines[-1])["status"] != "stale":
                lines.append(controller.recv(9999))
            controller.recv(9999)  # `stale` again, so the line before it has been kept
            running.api("POST", "stop")
            running.await_saved()
            running.finish()
    assert json.loads(lines[0])["mode"] and len(read_recording(tmp_path / "S01" / "a.csv")) == len(walk)
    assert (tmp_path / "S01" / "a.raw" / "decisions.jsonl").read_bytes().startswith(b"".join(lines))
    assert "add --model" in refusal(*flags(tmp_path, "--output", output))


def test_a_log_of_the_loop_becomes_a_trial_once_and_can_be_labelled(trained, walk, tmp_path):
    lines, _ = logged(Recognizer(trained("mlp") / "model.onnx"), events(walk, ["udp"]), ["udp"], tmp_path / "log")
    for label in ("walk", "stand"):
        with recorder(tmp_path / "data", "--from-log", tmp_path / "log", "--subject", "P1") as running:
            running.await_saved()
            assert len(running.api("GET", "trials")) == 1
            path = "trials/P1/run_0001_0001"
            revision = running.api("GET", path)["labels"]["revision"]
            spans = [{"start": 0, "end": 9, "label": label}]
            running.api("PUT", f"{path}/labels", {"revision": revision, "spans": spans})
            running.await_saved()
            running.finish()
        assert set(read_recording(tmp_path / "data" / "P1" / "run_0001_0001.csv").labels[5:-5]) == {label}
    assert (tmp_path / "data" / "P1" / "run_0001_0001.raw" / "decisions.jsonl").read_bytes() == b"".join(lines)


def test_a_serial_header_from_before_the_trial_still_names_its_columns(tmp_path):
    board = Terminal(tmp_path / "port")
    with recorder(tmp_path / "data", "--source", f"serial://{tmp_path}/port") as running:

        def send(counts):
            board.write(b"".join(b"%d,90\n" % (10 * count) for count in counts))
            wait_until(lambda: [node["samples"] for node in running.api("GET", "nodes")["nodes"]] == [counts.stop])

        board.write(b"millis,knee_r_angle [deg]\n")
        send(range(5))
        running.api("POST", "start", {"subject": "S01", "name": "a"})
        send(range(5, 105))
        running.api("POST", "stop")
        running.await_saved()
        running.finish()
    board.close()
    recorded = read_recording(tmp_path / "data" / "S01" / "a.csv")
    assert recorded.channels == ("knee_r_angle",) and recorded.values[:, 0] == pytest.approx([1.570796] * 100)
