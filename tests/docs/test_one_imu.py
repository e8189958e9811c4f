"""The commands of the tutorial for one IMU, taken from its page. They run on free ports, and as fast as they can."""

import re
import shlex
import subprocess
import sys

import numpy as np
import pytest

from driven import as_fast_as_read
from helpers import CHECKOUT, DRIVEN, live_loop, run
from locomode.data import read_recording
from locomode.replay import replay
from recorder.field import recorder

pytestmark = pytest.mark.slow

BLOCKS = re.findall(r"^```sh\n(.*?)^```$", (CHECKOUT / "docs" / "one-imu.md").read_text(), re.M | re.S)


def test_four_recordings_of_one_imu_lead_to_a_live_model(tmp_path, monkeypatch):
    simulate, *records, send, check, train, check_live, listen = map(shlex.split, "".join(BLOCKS).splitlines())
    monkeypatch.chdir(tmp_path)
    run(CHECKOUT / simulate[1], *simulate[2:], program=[sys.executable])
    for words in records:
        assert words[1:4] == ["record", "--source", send[-1]] and words[-2] == "--duration"
        with recorder(words[5], *words[6:-2]) as station:
            run(send[1], send[2].replace("walk", words[-3]), "--to", station.url, "--speed", 10)
            station.finish()
        assert (
            set(recorded := read_recording(f"data/ME/{words[-5]}.csv").labels) == {words[-3]} and len(recorded) > 2000
        )
    assert "has walk in 1 trial" in run(*check[1:]).stdout
    assert "training simulates them" in run(*train[1:]).stderr

    walk = read_recording("simulated/next_day.csv")
    with subprocess.Popen(
        [*DRIVEN, *check_live[1:-1], "udp://127.0.0.1:0"], stdout=-1, stderr=-1, text=True
    ) as process:
        url = process.stderr.readline().split()[3]
        replay(walk, url, clock=as_fast_as_read(url))
        printed = process.stdout.read()
    assert process.returncode == 0 and "shank_r: matches" in printed and "shank_r: turn found" in printed

    with live_loop(listen[1], program=DRIVEN) as loop:
        loop.feed(walk)
        loop.await_stale()
    seconds = np.array([each["time"] - loop.decisions[0]["time"] for each in loop.decisions])
    true = walk.labels[np.searchsorted(walk.time, seconds)]
    steady = np.array([bool(label) and "->" not in label for label in true])
    modes, ok = (np.array([each[key] for each in loop.decisions]) for key in ("mode", "status"))
    first_step = walk.time[(walk.labels != "stand").argmax()]
    assert all("starting" in each["reasons"] for each in loop.decisions[: (seconds > first_step).argmax()])
    assert (modes == true)[steady].mean() > 0.9 and (ok == "ok")[steady & (seconds > first_step + 5)].mean() > 0.75
