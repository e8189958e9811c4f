import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from helpers import LAB_FILES
from locomode.data import read_recording, write_recording
from locomode.data.formats.lab_files import LabDataset
from locomode.sync.simulated import Logger, record, stroll


def save(path, logger, jumps=(8,), span=(0, 20), change=lambda recording: recording):
    write_recording(change(record(stroll(60, 0), logger, jumps, span, len(path.name))), path)
    return path


def result(out):
    return json.loads((out / "sync.json").read_text())["devices"]


@pytest.mark.slow
def test_the_shake_files_work_as_they_are(shared_data, tmp_path, command):
    files = [shared_data / "shake" / f"{name}.csv.gz" for name in ("faros", "physilog")]
    subprocess.run([sys.executable, "-m", "locomode", "sync", *files, "--out", tmp_path / "a"], check=True)
    assert command("sync", *files[::-1], "--out", tmp_path / "b")[0] == 0
    (forward,), (backward,) = result(tmp_path / "a"), result(tmp_path / "b")
    assert forward["offset_s"] == pytest.approx(3.737, abs=0.016)
    assert backward["offset_s"] == pytest.approx(-forward["offset_s"], abs=1e-4)
    assert len(forward["markers"]) == 2
    assert (tmp_path / "a" / "report.html").read_text().count("<img") == 3

    dataset = LabDataset(tmp_path / "a")
    merged = dataset.load(dataset.find_trials()[0])
    sizes = [np.linalg.norm(merged.select([f"{n}_acc_{a}" for a in "xyz"]), axis=1) for n in ("faros", "physilog")]
    assert np.median(sizes, axis=1) == pytest.approx(9.8, abs=0.5)
    assert np.corrcoef(sizes)[0, 1] > 0.85


def test_three_devices_merge_over_their_shared_time(tmp_path, command):
    def labelled_with_a_gap(recording):
        keep = (recording.time < -36) | (recording.time > -35)
        labels = np.where(recording.time < -38, "walk", "stair_ascent").astype(object)
        return replace(recording, time=recording.time[keep], values=recording.values[keep], labels=labels[keep])

    files = [
        save(tmp_path / "a.csv", Logger()),
        save(tmp_path / "bb.csv", Logger(100, -50), span=(2, 25), change=labelled_with_a_gap),
        save(tmp_path / "<i>c.csv", Logger(400, 900), span=(0, 18)),
    ]
    before = [file.read_bytes() for file in files]
    assert command("sync", *files, "--out", tmp_path / "out")[0] == 0
    assert [each["offset_s"] for each in result(tmp_path / "out")] == pytest.approx([-50, 900], abs=0.002)
    merged = read_recording(tmp_path / "out" / "aligned.csv")
    assert merged.channels[::3] == ("imu_acc_x", "bb_imu_acc_x", "i_c_imu_acc_x")
    assert merged.time[[0, -1]] == pytest.approx([2, 18], abs=0.02)
    assert merged.time[np.isnan(merged.values).any(axis=1)][[0, -1]] == pytest.approx([14, 15], abs=0.02)
    assert merged.time[np.argmax(merged.labels == "stair_ascent")] == pytest.approx(12, abs=0.02)
    assert before == [file.read_bytes() for file in files]

    status, _, errors = command("sync", *files, "--out", tmp_path / "out")
    assert status == 2 and "never overwritten" in errors


@pytest.mark.parametrize("flags", [["--marker", "7:9"], ["--marker-label", "Jump", "--max-lag", "1"]])
def test_markers_by_hand_or_by_label(tmp_path, command, flags):
    def label(recording):
        return replace(recording, labels=np.where(abs(recording.time - 108) < 1, "jump", "walk").astype(object))

    reference = save(tmp_path / "a.csv", Logger(offset_s=100), (8, 16), change=label)
    other = save(tmp_path / "bb.csv", Logger(50, 100.6), (8,))
    assert command("sync", reference, other, "--out", tmp_path / "out", *flags)[0] == 0
    (device,) = result(tmp_path / "out")
    assert device["offset_s"] == pytest.approx(0.6, abs=0.003)
    assert [each["time_s"] for each in device["markers"]] == pytest.approx([108], abs=0.02)
    assert ("jump" in read_recording(tmp_path / "out" / "aligned.csv").labels) == ("--marker" in flags)


def test_steady_walking_writes_no_aligned_file(tmp_path, command):
    files = save(tmp_path / "a.csv", Logger(), ()), save(tmp_path / "<i>b.csv", Logger(100, 3), ())
    status, _, errors = command("sync", *files, "--out", tmp_path / "out")
    assert status == 2 and len(errors.splitlines()) == 2
    assert "steady walking" in errors and "jump once" in errors
    assert not (tmp_path / "out" / "aligned.csv").exists()
    assert result(tmp_path / "out")[0]["offset_s"] is None
    assert "<i>" not in (tmp_path / "out" / "report.html").read_text()


ROWS = "".join(f"{row / 50},0,0,9.8\n" for row in range(100))


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("time,gx,gy,gz\n" + ROWS, [], "bad.csv has no accelerometer"),
        ("n,ax,ay,az\n" + ROWS, [], "bad.csv has no time column"),
        ("time,ax,ay,az\n0,0,0,9.8\n", [], "bad.csv has under 1 s"),
        ("time,ax,ay,az\n0,,,\n0.01,,,\n", [], "bad.csv has under 1 s"),
        ("time,ax,ay,az\n" + ROWS + "1e9,0,0,9.8\n", [], "hours"),
        ("time,ax,ay,az\n" + ROWS, ["--max-lag", "1"], "bad.csv has no overlap"),
        ("time,ax,ay,az\n" + ROWS, ["--marker", "50:60"], "is outside"),
        ("time,ax,ay,az\n" + ROWS, ["--marker-label", "hop"], "no rows labelled 'hop'"),
        ("time,ax,ay,az\n" + ROWS, ["--sensor", "trunk"], "from: imu, bad"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_input_is_named_with_its_cause(tmp_path, command, text, flags, cause):
    (tmp_path / "bad.csv").write_text(text)
    reference = save(tmp_path / "a.csv", Logger(offset_s=100))
    status, _, errors = command("sync", reference, tmp_path / "bad.csv", "--out", tmp_path / "out", *flags)
    assert status == 2 and cause in errors
    assert not (tmp_path / "out").exists()


def test_devices_that_only_overlap_the_reference_are_refused(tmp_path, command):
    files = [
        save(tmp_path / f"{name}.csv", Logger(), (8, 40), span)
        for name, span in (("a", (0, 50)), ("bb", (0, 15)), ("ccc", (30, 50)))
    ]
    status, _, errors = command("sync", *files, "--out", tmp_path / "out")
    assert status == 2 and "no overlap" in errors


@pytest.mark.parametrize(("names", "near"), [(("left", "right"), "-3"), (("right", "left"), "+3")])
def test_twitches_that_the_walking_contradicts_are_refused(names, near, command, tmp_path):
    status, _, errors = command(
        "sync", *(LAB_FILES / "dephy_pair" / f"{name}.csv" for name in names), "--out", tmp_path
    )
    assert status == 2 and f"starts and stops together at an offset near {near} s" in errors
    assert not (tmp_path / "aligned.csv").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("late_s", "found_s"), [(0.016, 0.0), (2.0, 2.0)])
def test_a_clock_that_the_format_shares_is_kept_unless_the_markers_deny_it(late_s, found_s, command, tmp_path):
    header = "Time (s),Gyroscope X (deg/s),Accelerometer X (g),Accelerometer Y (g),Accelerometer Z (g),Barometer (hPa)"
    for seed, (name, logger) in enumerate({"a.csv": Logger(), "b.csv": Logger(offset_s=late_s)}.items()):
        own = record(stroll(60, 0), logger, [10, 50], (0, 60), seed)
        zeros = np.zeros(len(own))
        rows = np.c_[own.time, zeros, own.values[:, :3] / 9.80665, zeros]
        np.savetxt(tmp_path / name, rows, delimiter=",", header=header, comments="")
    status, printed, _ = command("sync", tmp_path / "a.csv", tmp_path / "b.csv", "--out", tmp_path / "out")
    assert status == 0 and ("kept the clock that the files share" in printed) == (not found_s)
    found = json.loads((tmp_path / "out" / "sync.json").read_text())["devices"][0]["offset_s"]
    assert found == pytest.approx(found_s, abs=0.004)
