"""The commands on Windows, and what differs there. On Linux, test_under_wine.py runs these."""

import json
import os
import shutil
import socket
import subprocess
import sys
from types import SimpleNamespace

import ntplib
import psutil
import pytest

from helpers import LAB_FILES, LOCOMODE, LiveLoop, run, wait_until
from locomode.data import read_recording
from locomode.data.formats.lab_files import LabDataset
from locomode_deploy import host_now
from recorder.field import Nodes, Recorder, flags

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "win32", reason="these are for Windows")]

PERSON = "Łucja 田中"  # in no single code page
CTRL_BREAK_EVENT, CTRL_CLOSE_EVENT = 1, 2
# Wine has no console without a screen. So this calls what Windows would call, on a new thread, for a console's event.
WITH_EVENTS = """import ctypes, socket, sys, threading
from %s.cli import main
events = socket.create_connection(("127.0.0.1", %d))
threading.Thread(target=lambda: ctypes.windll.kernelbase.CtrlRoutine(events.recv(1)[0]), daemon=True).start()
sys.exit(main())"""


def said(*arguments, **options):
    done = run(*arguments, encoding="utf-8", **options)
    return done.stdout + done.stderr


@pytest.fixture
def start():
    """Starts processes, and leaves none running."""
    processes = []

    def started(*command):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        processes.append(subprocess.Popen(list(map(str, command)), **pipes, encoding="utf-8"))
        return processes[-1]

    yield started
    for process in processes:
        process.kill()


@pytest.fixture
def console():
    """Gives a package's command as a program, and then sends it a console's event."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield SimpleNamespace(
            program=lambda package: [sys.executable, "-c", WITH_EVENTS % (package, server.getsockname()[1])],
            send=lambda event: server.accept()[0].send(bytes([event])),
        )


@pytest.fixture(scope="module")
def data(csv_root, tmp_path_factory):
    root = tmp_path_factory.mktemp("lab") / "Gait Lab (2027)"
    shutil.copytree(csv_root / "SIM01", root / PERSON)
    return root


@pytest.fixture(scope="module")
def model(data):
    output = said("train", f"data.root={data}", "model=tcn", "model.steps=80", f"out={data.parent / 'rün 1'}")
    assert "for lack of its kernels" not in output or not os.environ.get("CC")
    return data.parent / "rün 1" / "model.onnx"


def test_check_score_and_import_keep_names_in_any_script(data, model, tmp_path):
    assert PERSON in said("check", data)
    said("score", model, data, "--out", tmp_path / "scores")
    assert f"{PERSON},walk_1," in (tmp_path / "scores" / "scores.csv").read_text("utf-8")
    export = next(LAB_FILES.glob("shimmer/*.csv"))
    said("import", export, "--out", tmp_path / PERSON / "walk.csv")
    assert len(read_recording(tmp_path / PERSON / "walk.csv")) > 10
    assert "for a device" in said("import", export, "--out", tmp_path / "CON" / "walk.csv", status=2)


@pytest.mark.parametrize("pattern", [None, "{subject}/{trial}.csv"])
def test_trials_are_in_the_order_that_they_have_on_linux(data, tmp_path, pattern):
    for name in ("al/hall", "Bo/hall", "Bo/Stairs"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(data / PERSON / "walk_1.csv", tmp_path / f"{name}.csv")
    dataset = LabDataset(tmp_path, pattern=pattern)
    assert dataset.subjects == ["Bo", "al"] and [each.name for each in dataset.trials("Bo")] == ["Stairs", "hall"]


def test_the_kernels_use_wide_vectors():
    from locomode.kernels.library import load

    if not (os.environ.get("CC") or shutil.which("gcc")):
        pytest.skip("there is no C compiler")
    assert load().lm_lanes() >= 8


@pytest.mark.parametrize("event", [CTRL_BREAK_EVENT, CTRL_CLOSE_EVENT])
def test_the_loop_decides_and_ends_on_a_stale_line(start, console, data, model, event):
    before = host_now()
    loop = LiveLoop(start(*console.program("locomode_deploy"), model, "--source", "udp://127.0.0.1:0"))
    sender = start(*LOCOMODE, "replay", data / PERSON / "walk_1.csv", "--to", loop.url, "--loop")
    wait_until(lambda: len(loop.decisions) > 20)
    console.send(event)
    assert loop.process.wait(120) == 0 and sender.poll() is None
    loop.reader.join()
    assert loop.lines[-1]["status"] == "stale"
    assert all(before < line["host_time"] < host_now() for line in loop.decisions)


def test_the_recorder_saves_a_csv_once_it_is_closed_elsewhere(start, console, tmp_path):
    station, csv = Recorder(start(*console.program("locomode"), *flags(tmp_path))), tmp_path / PERSON / "hall.csv"
    assert station.request("GET", "/main.js").getheader("content-type").startswith("text/javascript")
    assert abs(ntplib.NTPClient().request("127.0.0.1", port=station.ntp_port, timeout=60).offset) < 60
    trial = station.record("hall", PERSON)
    route = f"trials/x/x/%s?id={trial['id']}"
    with csv.open():
        station.api("PUT", route % "labels", {"revision": 0, "spans": [{"start": 0, "end": 9, "label": "sit"}]})
        station.await_saved()
        assert "hall.csv is open in another program" in station.api("GET", "last")["cause"]
        assert "sit" in read_recording(tmp_path / PERSON / "hall.raw" / "newer.csv").labels
        assert "open in another" in station.api("POST", route % "discard", status=409)["detail"]
    wait_until(lambda: station.api("GET", "last")["status"] == "saved")
    assert "sit" in read_recording(csv).labels and list(tmp_path.rglob("*.csv")) == [csv]

    station.api("POST", route % "rename", {"subject": PERSON.upper(), "name": "Hall"})
    with Nodes(station.address, [1]) as nodes:
        station.api("POST", "start", {"subject": PERSON.lower(), "name": "last"})
        wait_until(lambda sent=nodes.sent: nodes.sent > sent + 60)
        console.send(CTRL_CLOSE_EVENT)
        station.await_exit(0)
    saved = sorted(f"{path.parent.name}/{path.name}" for path in tmp_path.glob("*/*.csv"))
    assert saved == [f"{PERSON.upper()}/Hall.csv", f"{PERSON.upper()}/last.csv"]


def test_a_sweep_goes_on_while_its_results_are_open(data, tmp_path):
    (tmp_path / "units").mkdir()
    (results := tmp_path / "results.csv").write_text("earlier")
    settings = "sweep.sensors=[[hip_l],[hip_r]]", "model.epochs=1", "rounds=1", "executor.workers=2", "latency_calls=0"
    with results.open():
        output = said("sweep", *settings, f"data.root={data}", f"out={tmp_path}")
    assert f"the new one is {tmp_path / 'results_2.csv'}" in output
    assert results.read_text() == "earlier" and PERSON in (tmp_path / "results_2.csv").read_text("utf-8")
    assert "unfinished" not in json.loads((tmp_path / "summary.json").read_bytes())


def test_a_worker_ends_with_its_parent(start):
    asking = "from locomode.evaluation.executors.local import _pool, os; pool = _pool()"
    parent = start(sys.executable, "-c", f"{asking}; print(pool.submit(os.getpid).result(), flush=True); input()")
    worker = int(parent.stdout.readline())
    parent.terminate()
    wait_until(lambda: not psutil.pid_exists(worker))
