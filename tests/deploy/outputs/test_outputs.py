import fcntl
import json
import os
import pty
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress

from driven import SampleTimeSources, as_fast_as_read, queued_bytes
from helpers import DRIVEN, RUN, live_loop, refusal, wait_until
from locomode.labelling.decisions import predict
from locomode.replay import replay
from locomode_deploy.live import Live
from locomode_deploy.outputs.lines import Lines, open_lines
from locomode_deploy.runtime.age import MAX_AGE_S
from locomode_deploy.runtime.loop import SKIPPED_AFTER_S
from rig import first_seconds


@contextmanager
def listener():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as held:
        held.bind(("127.0.0.1", 0))
        held.settimeout(120)
        yield held, f"udp://127.0.0.1:{held.getsockname()[1]}"


@contextmanager
def started(model, *flags, **streams):
    command = [*DRIVEN, model, "--source", "udp://127.0.0.1:0", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, **streams) as process:
        try:
            yield process, process.stderr.readline().split()[3].decode()
        finally:
            process.terminate()
            process.wait(120)


def test_an_unread_pipe_and_a_dead_port_stall_nothing(model, recognizer, walk, tmp_path):
    walk = first_seconds(walk, 3)  # more lines than the pipe holds, and fewer than the socket does
    offline = predict(recognizer, walk)
    with listener() as (_, dead):
        pass
    with listener() as (reader, url):
        flags = ("--output", "-", "--output", url, "--output", dead, "--report", tmp_path / "report.json")
        with started(model, *flags) as (process, source):
            fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, 4096)
            replay(walk, source, clock=as_fast_as_read(source))
            lines = [json.loads(reader.recv(1000)) for _ in offline]
            process.send_signal(signal.SIGUSR1)
            assert [json.loads(reader.recv(1000))["status"] for _ in range(3)] == ["stale"] * 3
            assert dead.encode() in process.stderr.readline()
    assert [line["mode"] for line in lines] == [each.mode for each in offline]
    assert json.loads((tmp_path / "report.json").read_text())["lines_dropped"]["-"] > 0


def test_a_reader_that_comes_back_gets_whole_lines_and_the_stale_one():
    reading, writing = os.pipe()
    lines = Lines(writing)
    while not lines.dropped:
        lines.send(b"walk" * 1500 + b"\n", False)
    lines.send(b"stale\n", True)
    text = os.read(reading, 1 << 20)
    lines.close()
    assert os.get_blocking(writing)
    os.close(writing)
    *walks, last = (text + os.read(reading, 1 << 20)).splitlines()
    os.close(reading)
    assert (set(walks), last) == ({b"walk" * 1500}, b"stale")


def test_the_last_line_of_a_run_is_stale(model, walk):
    with live_loop(model, program=DRIVEN) as loop:
        loop.feed(first_seconds(walk, 0.2))
        wait_until(lambda: loop.decisions)
        assert loop.decisions == loop.lines
    assert loop.lines[-1]["status"] == "stale"


def test_the_run_ends_when_its_only_reader_leaves(model, short_walk):
    with started(model) as (process, source):
        process.stdout.close()
        replay(first_seconds(short_walk, 0.5), source, clock=as_fast_as_read(source))
        assert process.wait(120) == 0


def test_packets_that_waited_in_the_kernel_through_a_pause_give_no_decision(model, walk, tmp_path):
    """On the real clock, which alone the kernel knows. A slower machine only makes the pause longer."""
    with live_loop(model, "--report", tmp_path / "report.json") as loop:
        loop.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, loop.process.pid, os.WSTOPPED)
        sent = replay(first_seconds(walk, 0.5), loop.url)
        time.sleep(MAX_AGE_S + SKIPPED_AFTER_S + 0.1)
        loop.process.send_signal(signal.SIGCONT)
        wait_until(lambda: loop.lines and not queued_bytes(loop.url))
    report = json.loads((tmp_path / "report.json").read_text())
    assert (loop.decisions, report["packets_received"]) == ([], sent)
    assert report["packets_skipped"] >= sent - 1


def test_a_slow_python_reader_gets_the_newest_and_holds_nothing_up(model, recognizer, short_walk, monkeypatch):
    monkeypatch.setattr("locomode_deploy.live.Sources", SampleTimeSources)
    with Live(model, "udp://127.0.0.1:0") as live:
        sent = replay(short_walk, live.urls[0], clock=as_fast_as_read(live.urls[0]))
        wait_until(lambda: live.report()["packets_received"] == sent)
    assert [(each.status, each.time) for each in live] == [("stale", short_walk.time[-1])]
    assert live.report()["decisions"] == len(predict(recognizer, short_walk))


def test_the_view_shows_the_mode_and_each_node(model, short_walk):
    ours, theirs = pty.openpty()
    screen = bytearray()

    def watch():
        with suppress(OSError):
            while data := os.read(ours, 65536):
                screen.extend(data)

    threading.Thread(target=watch).start()
    command = [*DRIVEN, model, "--source", "udp://127.0.0.1:0", "--view"]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs) as process:
        try:
            os.close(theirs)
            wait_until(lambda: b"\n" in screen)
            url = screen.split()[3].decode()
            process.send_signal(signal.SIGUSR1)
            wait_until(lambda: b"waiting for the first decision" in screen)
            replay(first_seconds(short_walk, 0.6), url + "?nodes=sensors", clock=as_fast_as_read(url))
            process.send_signal(signal.SIGUSR1)
            wait_until(lambda: b"no mode: stale" in screen)
        finally:
            process.terminate()
    os.close(ours)
    assert all(word in screen for word in (b"latency", b"thigh_r", b"hip_l", b"200.0"))
    assert b'"mode"' not in screen
    assert "needs a terminal" in refusal(model, "--view", program=RUN)


def test_where_a_pipe_cannot_be_made_non_blocking_a_full_one_still_stalls_nothing(monkeypatch):
    monkeypatch.delattr(os, "get_blocking")  # as on Windows before Python 3.12
    reading, writing = os.pipe()
    output = open_lines(writing)
    for _ in range(2000):
        output.send(b"walk" * 100 + b"\n", False)
    output.send(b"stale\n", True)
    with open(reading, "rb") as pipe:
        assert b"stale\n" in pipe
    output.close()
    os.close(writing)
    assert output.dropped > 1000
