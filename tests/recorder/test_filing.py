"""Renaming, discarding and restoring lose nothing, and a trial is called saved only if it is."""

import errno
import json
import shutil
import sys
from pathlib import Path

import pytest
from filelock import FileLock

from helpers import wait_until
from locomode.data.dataset import is_hidden
from locomode.recorder.moving import move
from locomode.recorder.store import TrialStore
from recorder.field import recorder

pytestmark = pytest.mark.slow

# A recorder that dies after a number of the renames of a move.
CRASHING = """
import os, sys
from locomode.cli import main
from locomode.recorder import moving
rename, steps = moving.rename_file, [int(sys.argv.pop(1))]
def crashing(source, target):
    rename(source, target)
    steps[0] -= 1
    if not steps[0]:
        os._exit(9)
moving.rename_file = crashing
main()
"""


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    out = tmp_path_factory.mktemp("recorded")
    with recorder(out) as station:
        station.record("a")
        station.record("b")
        station.finish()
    return out


@pytest.fixture
def out(recorded, tmp_path):
    return shutil.copytree(recorded, tmp_path / "data")


def contents(folder, name):
    """All the bytes of a trial."""
    files = (path for path in (folder / f"{name}.raw").iterdir() if path.name != ".lock")
    return {path.name: path.read_bytes() for path in files} | {"csv": (folder / f"{name}.csv").read_bytes()}


def visible_csvs(out):
    paths = (path.relative_to(out) for path in out.rglob("*.csv"))
    return sorted(path.as_posix() for path in paths if not any(map(is_hidden, path.parts)))


def test_a_trial_is_renamed_whole_and_only_to_a_free_and_safe_name(out):
    before = contents(out / "S01", "a")
    with recorder(out) as station:
        for subject, name, status in (
            ("S01", "b", 409),
            ("S01", "B", 409),
            ("s01", "b", 409),
            ("S01", "", 400),
            ("S01", "../x", 400),
            (".bin", "x", 400),
            ("S01", "a", 200),
            ("S01", "A", 200),
        ):
            station.api("POST", "trials/S01/a/rename", {"subject": subject, "name": name}, status)
        station.api("POST", "trials/S01/A/rename", {"subject": "Zoë", "name": "b"})
        assert station.api("GET", "trials/Zo%C3%AB/b")["status"] == "saved"
        for route in ("trials/S01/b/rename", "trials/S01/b/discard", "bin/x/restore"):
            assert station.request("POST", f"/api/{route}", origin="http://other.example").status == 403
        station.finish()
    assert visible_csvs(out) == ["S01/b.csv", "Zoë/b.csv"] and contents(out / "Zoë", "b") == before


def test_the_bin_keeps_every_trial_of_a_name_and_late_requests_find_their_own(out):
    with recorder(out) as station:
        old = next(each["id"] for each in station.api("GET", "trials") if each["name"] == "a")
        station.api("POST", f"trials/S01/a/videos?id={old}", {"extension": "mp4", "start": 0})
        first = station.api("POST", "trials/S01/a/discard")["entry"]
        station.api("POST", "trials/S01/b/rename", {"subject": "S01", "name": "a"})
        station.api("PUT", f"trials/S01/a/videos/1?offset=0&id={old}", b"late")
        station.api("PUT", f"trials/S01/a/labels?id={old}", {}, 404)
        station.api("POST", f"trials/S01/a/discard?id={old}", status=404)
        kept = contents(out / "S01", "a")
        second = station.api("POST", "trials/S01/a/discard")["entry"]
        station.finish()
    assert not visible_csvs(out) and contents(out / ".bin" / second / "S01", "a") == kept
    with recorder(out) as station:
        assert not station.api("GET", "trials")
        assert [each["entry"] for each in station.api("GET", "bin")] == [second, first]
        station.api("POST", f"bin/{second}/restore")
        station.api("POST", f"bin/{second}/restore", status=404)
        station.api("POST", f"bin/{first}/restore", status=409)
        station.api("POST", f"bin/{first}/restore", {"subject": "S01", "name": "c"})
        assert [each["status"] for each in station.api("GET", "trials")] == ["saved", "saved"]
    assert contents(out / "S01", "a") == kept and contents(out / "S01", "c")["video-1.mp4"] == b"late"


def test_a_trial_in_use_stays_where_it_is(out):
    with recorder(out) as station:
        with FileLock(out / "S01" / "a.raw" / ".lock"):  # as a converter holds it
            assert "being saved" in station.api("POST", "trials/S01/a/discard", status=409)["detail"]
            station.api("PUT", "trials/S01/a/labels", {})
            assert station.api("GET", "trials/S01/a")["status"] == "saving"
            station.api("POST", "trials/S01/a/rename", {"subject": "S01", "name": "x"}, 409)
        station.api("POST", "start", {"subject": "S01", "name": "empty"})
        assert "being recorded" in station.api("POST", "trials/S01/empty/discard", status=409)["detail"]
        station.api("POST", "stop")
        wait_until(lambda: "no node sent" in station.api("GET", "last")["cause"])
        station.api("POST", "trials/S01/empty/discard")
        assert station.api("GET", "last")["status"] == "discarded" and not station.api("GET", "state")["problems"]


def test_saved_is_said_only_of_a_csv_that_matches(out):
    csv, labels = out / "S01" / "a.csv", out / "S01" / "a.raw" / "labels.json"
    with recorder(out) as station:

        def cause():
            shown = station.api("GET", "trials/S01/a")
            assert shown["status"] == ("not saved" if shown["cause"] else "saved")
            return shown["cause"]

        assert not cause()
        csv.write_bytes(csv.read_bytes().replace(b"walk", b"talk"))
        assert "changed by another program" in cause()
        labels.write_text(json.dumps(json.loads(labels.read_text()) | {"revision": 1}))
        assert "older than its labels" in cause()
        csv.unlink()
        assert "missing" in cause()
        station.api("PUT", "trials/S01/a/labels", {"revision": 1})
        station.await_saved()
        assert not cause()


@pytest.mark.parametrize(
    ("action", "steps", "place"), [("rename", 1, "S01/a"), ("rename", 2, "S02/c"), ("discard", 2, ".bin/*/S01/a")]
)
def test_after_a_crash_in_a_move_the_trial_is_whole_and_in_one_place(out, action, steps, place):
    before = contents(out / "S01", "a")
    with recorder(out, program=[sys.executable, "-c", CRASHING, str(steps)]) as station, pytest.raises(ConnectionError):
        station.request("POST", f"/api/trials/S01/a/{action}", {"subject": "S02", "name": "c"})
    with recorder(out) as station:
        station.finish()
    [csv] = out.glob(f"{place}.csv")
    assert contents(csv.parent, csv.stem) == before
    assert len(list(out.rglob("*.csv"))) == len(list(out.rglob("*.raw"))) == 2


@pytest.mark.parametrize("failing", range(3))
def test_a_move_that_fails_is_taken_back(out, monkeypatch, failing):
    store, before, rename, calls = TrialStore(out), contents(out / "S01", "a"), Path.rename, iter(range(9))

    def unreliable(source, target):
        if next(calls) == failing:
            raise OSError(errno.EIO, "I/O error")
        rename(source, target)

    monkeypatch.setattr(Path, "rename", unreliable)
    trial = store.find("S01", "a")
    with pytest.raises(OSError, match="I/O"):
        move(trial, store.vacancy("S02", "c", trial))
    assert contents(out / "S01", "a") == before and not (out / "S02").exists()
