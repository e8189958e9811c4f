"""Windows' files in use and its coarse clock, imitated. Wine has the first, but its clock is finer."""

import os
import time
from functools import cache
from types import SimpleNamespace

import pytest

from locomode_deploy import clock, files


@pytest.fixture
def refusals(monkeypatch):
    """How often replacing each file is still to be refused."""
    left, replace = {}, os.replace

    def refusing(source, target):
        if left.get(target):
            left[target] -= 1
            raise PermissionError(13, "Access is denied", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    return left


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_result_waits_beside_a_file_in_use_and_takes_no_other_s_place(refusals, tmp_path, caplog):
    target = tmp_path / "results.csv"
    (tmp_path / "results_2.csv").write_text("mine")
    refusals[target] = 3
    files.write_text(target, "first")
    assert not caplog.text
    refusals[target] = 99
    for text in ("second", "third"):
        files.write_text(target, text)
    assert contents(tmp_path) == {"results.csv": "first", "results_2.csv": "mine", "results_3.csv": "third"}
    assert "results_3.csv" in caplog.text and "partial" not in caplog.text
    with pytest.raises(files.InUse, match=r"results\.csv is open in another program"):
        files.write_text(target, "exact", exact=True)
    refusals.clear()
    files.write_text(target, "last")
    assert contents(tmp_path) == {"results.csv": "last", "results_2.csv": "mine"}


@pytest.mark.parametrize("start", [0.001, 0.008, 0.015])
def test_host_time_is_fine_on_a_clock_that_steps(monkeypatch, start):
    now, step = [start], 1 / 64

    def counter():
        now[0] += 1e-5
        return now[0] - 500

    monkeypatch.setattr(clock, "perf_counter", counter)
    monkeypatch.setattr(clock, "_offset_of_coarse_clock", cache(clock._offset_of_coarse_clock.__wrapped__))
    stepping = {
        "monotonic": lambda: now[0] // step * step,
        "get_clock_info": lambda _: SimpleNamespace(resolution=step),
    }
    monkeypatch.setattr(clock, "time", SimpleNamespace(**stepping))
    for _ in range(5):
        assert clock.host_now() == pytest.approx(now[0], abs=1e-4)
        now[0] += 0.004
