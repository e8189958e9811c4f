"""`locomode-run` as a service: its file of settings, its unit, and what it tells systemd."""

import os
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from helpers import CHECKOUT, RUN, require, run, wait_until
from locomode_deploy.cli.run_flags import parse_flags
from locomode_deploy.errors import LocomodeError

SETTINGS = "model = m.onnx\nsource = udp://:1?rate=5\nsource = udp://:2\nmax-age = 0.5\nwatch = true\nlog = é\n"


@pytest.fixture
def flags_of(tmp_path, monkeypatch):
    def parsed(content, *arguments):
        (tmp_path / "run.conf").write_bytes(content if isinstance(content, bytes) else content.encode())
        monkeypatch.setattr(sys, "argv", ["locomode-run", "--config", str(tmp_path / "run.conf"), *arguments])
        return parse_flags()

    return parsed


@pytest.mark.parametrize(
    "content",
    [
        SETTINGS,
        SETTINGS.replace("\n", "\r\n").encode("utf-8-sig"),
        SETTINGS.encode("utf-16"),
        SETTINGS.replace("max-age = 0.5", "\n# why\n  Max_Age=0.5  # seconds").replace("m.onnx", '"m.onnx"'),
        SETTINGS.replace("watch = true", "--watch"),
    ],
)
def test_settings_come_from_a_file_however_it_was_saved(flags_of, tmp_path, content):
    flags = flags_of(content)
    assert (flags.model, flags.log, flags.max_age, flags.watch) == (tmp_path / "m.onnx", tmp_path / "é", 0.5, True)
    assert flags.source == ["udp://:1?rate=5", "udp://:2"]


def test_the_command_line_outranks_the_file(flags_of):
    flags = flags_of(SETTINGS, "other.onnx", "--source", "udp://:3", "--max-age", "0.25")
    assert (flags.model, flags.source, flags.max_age, flags.watch) == (Path("other.onnx"), ["udp://:3"], 0.25, True)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sauce = udp://:1", "is no setting"),
        ("max = 3", "is no setting"),
        ("config = other.conf", "is no setting"),
        ("wait = 0,02", "invalid float"),
        ("view = perhaps", "true or false"),
        ("output =", "has no value"),
        ("max_age = 1", "set twice"),
        ("watch = false", "set twice"),
    ],
)
def test_a_line_that_cannot_take_effect_is_refused_by_its_number(flags_of, line, cause):
    with pytest.raises(LocomodeError, match=f"line 7: .*{cause}"):
        flags_of(SETTINGS + line)


def test_the_unit_passes_systemds_own_check_and_its_settings_are_read(flags_of):
    done = run("verify", CHECKOUT / "deploy" / "locomode.service", program=[require("systemd-analyze")])
    assert "locomode.service" not in done.stderr + done.stdout
    assert flags_of((CHECKOUT / "deploy" / "run.conf").read_bytes()).watch


STALLING = """
import signal, sys, threading
from locomode_deploy.cli import main
signal.signal(signal.SIGUSR1, lambda *_: print("stalled", flush=True) or sys.stdin.readline())
sys.exit(main())
"""


@pytest.mark.parametrize("abstract", [False, True])
def test_readiness_follows_listening_and_only_the_deciding_thread_feeds_the_watchdog(model, tmp_path, abstract):
    name = f"@{tmp_path}" if abstract else str(tmp_path / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name.replace("@", "\0"))
        systemd.settimeout(120)
        command = [sys.executable, "-c", STALLING, model, "--source", "udp://127.0.0.1:0", "--watch"]
        env = os.environ | {"NOTIFY_SOCKET": name, "WATCHDOG_USEC": "2000000"}
        with subprocess.Popen(command, env=env, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
            try:
                assert systemd.recv(999).startswith(b"READY=1\nSTATUS=listening on udp://127.0.0.1:")
                assert [systemd.recv(999) for _ in range(2)] == [b"WATCHDOG=1"] * 2
                process.send_signal(signal.SIGUSR1)
                assert process.stdout.readline() == b"stalled\n"
                systemd.settimeout(0.4)  # four times as long as a turning loop leaves it
                with suppress(TimeoutError):
                    assert all(systemd.recv(999) for _ in range(30)) and pytest.fail("it is fed while the loop stands")
                systemd.settimeout(120)
                process.stdin.close()
                assert systemd.recv(999) == b"WATCHDOG=1"
            finally:
                process.terminate()
            wait_until(lambda: systemd.recv(999) == b"STOPPING=1")
    assert process.returncode == 0


def test_a_run_that_cannot_start_is_never_ready(tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name := str(tmp_path / "notify"))
        systemd.setblocking(False)
        run(tmp_path / "absent.onnx", program=RUN, status=2, env=os.environ | {"NOTIFY_SOCKET": name})
        with pytest.raises(BlockingIOError):
            systemd.recv(999)
