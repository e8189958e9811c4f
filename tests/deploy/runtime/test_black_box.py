"""`locomode-run --log` and `--from-log`."""

import errno
import json
import os
import shutil
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import RUN, live_loop, refusal, run, wait_until
from locomode.replay import Faults, Outage, replay
from locomode_deploy import Recognizer
from locomode_deploy.logs import rotating
from locomode_deploy.logs.records import EVENT, MAGIC, TURN, encode, line_in, read_log
from rig import events, first_seconds, logged, played_back

ROUGH = {"loss": 0.05, "jitter": 0.03, "reorder": 0.02, "duplicate": 0.02, "outages": (Outage(None, 2, 0.6),)}


def lines_in(folder):
    records = (each for path in sorted(folder.glob("*.locolog")) for each in read_log(path))
    return [line for source, raw in records if source == EVENT and (line := line_in(raw.data))]


@pytest.fixture(scope="module")
def brief(walk):
    return first_seconds(walk, 6, start=2)


@pytest.mark.parametrize("formats", [["udp"], ["harnode", "udp"], ["uwb", "udp"], ["ble", "udp"], ["serial"]])
def test_a_log_gives_the_same_lines_again_under_loss_jitter_and_a_blackout(model, recognizer, brief, tmp_path, formats):
    lines, _ = logged(recognizer, events(brief, formats, **ROUGH, junk=0.01), formats, tmp_path)
    assert {"stale", "degraded"} <= {json.loads(line)["status"] for line in lines[1:-1]}
    assert played_back(model, tmp_path) == lines == lines_in(tmp_path)


def test_the_command_plays_back_what_it_did_on_a_real_clock_and_keeps_its_settings(model, brief, tmp_path):
    with live_loop(model, "--log", tmp_path, "--steadiness", 0.9, "--wait", 0.01, "--report", tmp_path / "r") as loop:
        replay(first_seconds(brief, 3.5), loop.url + "?nodes=sensors", faults=Faults(**ROUGH))
        wait_until(lambda: loop.lines and loop.lines[-1]["status"] == "stale")
    done = run(model, "--from-log", tmp_path, program=RUN)
    assert list(map(json.loads, done.stdout.splitlines())) == loop.lines
    assert json.loads((tmp_path / "r").read_text())["log_dropped"] == 0
    first = json.loads(next(read_log(next(tmp_path.glob("*.locolog"))))[1].data)
    assert (first["settings"]["steadiness"], first["model"]) == (0.9, Recognizer(model).digest)
    assert next(tmp_path.glob("*.onnx")).read_bytes() == model.read_bytes()
    assert "--source has no effect" in refusal(model, "--from-log", tmp_path, "--source", loop.url, program=RUN)


def test_another_model_or_setting_shows_what_it_would_have_done(model, recognizer, trained, brief, tmp_path, caplog):
    other, script = trained("tcn") / "model.onnx", list(events(brief, ["udp"], **ROUGH))
    own, _ = logged(recognizer, script, ["udp"], tmp_path / "a")
    for path, settings in ((other, {}), (model, {"steadiness": 1.0})):
        expected, _ = logged(Recognizer(path, **settings), script, ["udp"], tmp_path / "b")
        assert played_back(path, tmp_path / "a", **settings) == expected != own
    assert f"was decided by the model {recognizer.digest[:8]}" in caplog.text


def test_files_rotate_under_the_limit_and_only_ours_are_removed(model, recognizer, brief, tmp_path, caplog):
    (tmp_path / "notes.locolog").write_bytes(b"x" * 200_000)
    whole, _ = logged(recognizer, events(brief, ["udp"]), ["udp"], tmp_path / "large", limit_mb=2)
    assert len(list((tmp_path / "large").glob("*.locolog"))) > 2
    assert played_back(model, tmp_path / "large") == whole

    for _ in range(2):
        lines, _ = logged(recognizer, events(brief, ["udp"]), ["udp"], tmp_path, limit_mb=0.3)
    assert 200_000 < sum(path.stat().st_size for path in tmp_path.glob("run_*")) <= 300_000
    assert (tmp_path / "notes.locolog").unlink() is None and not list(tmp_path.glob("run_0001*"))
    kept = lines_in(tmp_path)
    assert 40 < len(kept) < len(lines) and kept == lines[-len(kept) :]
    assert abs(json.loads(played_back(model, tmp_path)[-2])["time"] - json.loads(lines[-2])["time"]) < 0.025
    assert "lacks its beginning" in caplog.text


def test_a_stalled_disk_holds_up_no_decision_and_what_is_dropped_is_told(
    model, recognizer, brief, tmp_path, monkeypatch, caplog
):
    expected, _ = logged(recognizer, events(brief, ["udp"]), ["udp"], tmp_path / "a")
    moves, append = threading.Event(), rotating.append
    monkeypatch.setattr(rotating, "append", lambda *given: moves.wait() and append(*given))
    monkeypatch.setattr(rotating, "_MOST_WAITING_BYTES", 100_000)

    def release(loop, lines):
        if len(lines) == 150:
            moves.set()
            wait_until(lambda: loop._sources._writer._done_bytes)

    lines, box = logged(recognizer, events(brief, ["udp"]), ["udp"], tmp_path / "b", on_line=release)
    assert lines == expected and box.dropped > 1000
    assert "being dropped (the disk is too slow)" in caplog.text and f"{box.dropped} record(s)" in caplog.text
    assert played_back(model, tmp_path / "b")[:10] == lines[:10]
    assert "that the disk did not take" in caplog.text


def test_a_full_disk_loses_only_what_came_meanwhile(recognizer, brief, tmp_path, monkeypatch, caplog):
    full, append = False, rotating.append

    def append_or_tear(file, data):
        append(file, data[: len(data) // 2] if full else data)
        if full:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill(loop, lines):
        nonlocal full
        if len(lines) in (50, 100):
            writer = loop._sources._writer
            wait_until(lambda: writer._done_bytes == writer._put_bytes)
            full = not full

    monkeypatch.setattr(rotating, "append", append_or_tear)
    lines, box = logged(recognizer, events(brief, ["udp"]), ["udp"], tmp_path, on_line=fill)
    assert lines_in(tmp_path) == lines[:49] + lines[99:]
    told = [json.loads(raw.data) for source, raw in read_log(next(tmp_path.glob("*.locolog"))) if source == EVENT]
    assert [each["dropped"] for each in told if "dropped" in each] == [box.dropped]
    assert "No space left" in caplog.text


def test_a_killed_run_leaves_all_that_came_before_its_last_moment(model, brief, tmp_path):
    with live_loop(model, "--log", tmp_path, "--max-age", 1000) as loop:
        loop.feed(brief)
        wait_until(lambda: loop.lines and loop.lines[-1]["status"] == "stale")
        wait_until(lambda: len(lines_in(tmp_path)) == len(loop.lines))  # with no exit to write them
        loop.process.kill()
    done = run(model, "--from-log", tmp_path, program=RUN)
    assert list(map(json.loads, done.stdout.splitlines())) == loop.lines and "has no end" in done.stderr


def test_a_log_that_is_cut_or_damaged_plays_up_to_there(model, recognizer, brief, tmp_path):
    lines, _ = logged(recognizer, events(first_seconds(brief, 2), ["udp"]), ["udp"], tmp_path)
    whole = (path := next(tmp_path.glob("*.locolog"))).read_bytes()
    for at in range(len(whole) // 2, len(whole), len(whole) // 9):
        for spoilt in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(spoilt)
            again = played_back(model, path)
            assert 10 < len(again) < len(lines) and again == lines[: len(again)]


def test_what_is_no_log_is_refused_by_its_cause(model, tmp_path):
    assert "there is no log at" in refusal(model, "--from-log", tmp_path, program=RUN)
    shutil.copy(model, tmp_path / "file")
    assert "is a file" in refusal(model, "--source", "udp://:0", "--log", tmp_path / "file", program=RUN)
    assert "not a log" in refusal(model, "--from-log", tmp_path / "file", program=RUN)
    (tmp_path / "file").write_bytes(MAGIC + encode(EVENT, b"[]", 0))
    assert "is damaged" in refusal(model, "--from-log", tmp_path / "file", program=RUN)


@given(st.lists(st.tuples(st.integers(0, TURN), st.binary(), st.floats(allow_nan=False), st.text(max_size=40))))
def test_records_come_back_as_they_were_written(tmp_path_factory, records):
    path = tmp_path_factory.getbasetemp() / "records"
    path.write_bytes(MAGIC + b"".join(encode(*each) for each in records))
    assert [(source, *raw) for source, raw in read_log(path)] == records
