"""`locomode-run --watch`: a new model takes over from the old one."""

import json
import os
import shutil
import threading

import numpy as np
import onnx
import pytest

from helpers import DRIVEN, live_loop, wait_until
from locomode_deploy import Recognizer
from release.compare import GOLDEN
from rig import events, logged, played_back


def with_offer(recognizer, new, walk, folder):
    def offer(loop, lines):
        if len(lines) == 60:
            loop.offer(new)

    return logged(recognizer, events(walk, ["udp"]), ["udp"], folder, on_line=offer)[0]


def edited(model, path, change):
    change(loaded := onnx.load(model))
    onnx.save(loaded, path)
    return Recognizer(path)


def test_a_new_model_takes_over_warm_with_no_pause_and_the_log_follows(model, recognizer, trained, walk, tmp_path):
    new = Recognizer(trained("tcn") / "model.onnx")
    lines = with_offer(recognizer, new, walk, tmp_path)
    *fields, last = map(json.loads, lines)
    names = [each["model"] for each in fields]
    first = names.index(new.digest[:8])
    assert names == [recognizer.digest[:8]] * first + [new.digest[:8]] * (len(names) - first) and 60 < first < 400
    assert all(each["mode"] for each in fields) and last["status"] == "stale"
    assert np.diff([each["time"] for each in fields]).max() < 2 * new.spec.window.hop_s
    assert [each["sequence"] for each in fields] == list(range(len(fields)))
    assert not any("starting" in each["reasons"] for each in fields[first:])
    assert played_back(model, tmp_path) == lines


def test_a_model_that_does_not_fit_or_gives_no_numbers_never_decides(model, recognizer, walk, tmp_path, caplog):
    def rename(old, new):
        return lambda loaded: setattr(own := loaded.metadata_props[0], "value", own.value.replace(old, new))

    def overflow(loaded):
        for weights in (each for each in loaded.graph.initializer if len(each.dims) == 2):
            huge = np.abs(onnx.numpy_helper.to_array(weights)) + np.float32(1e30)
            weights.CopyFrom(onnx.numpy_helper.from_array(huge, weights.name))

    expected = logged(recognizer, events(walk, ["udp"]), ["udp"], tmp_path / "log")[0]
    causes = {"it needs shank_r_acc_x": rename("thigh_r", "shank_r"), "it lacks the mode walk": rename('"walk"', '"a"')}
    for cause, change in {**causes, "not finite": overflow}.items():
        new = edited(model, tmp_path / "new.onnx", change)
        assert with_offer(recognizer, new, walk, tmp_path / "log") == expected
        assert cause in caplog.text


@pytest.mark.slow
def test_the_command_keeps_its_model_through_bad_files_and_takes_a_good_one(model, trained, walk, tmp_path):
    path, good, said = tmp_path / "model.onnx", trained("tcn") / "model.onnx", []
    shutil.copy(model, path)
    with live_loop(path, "--watch", program=DRIVEN) as loop:
        threading.Thread(target=said.extend, args=(loop.process.stderr,), daemon=True).start()
        path.unlink()
        for count, content in enumerate([b"", good.read_bytes()[:5000], (GOLDEN / "walk.csv").read_bytes()], 1):
            path.write_bytes(content)
            wait_until(lambda count=count: sum("keeping the old model" in line for line in said) >= count)
        loop.feed(walk)
        wait_until(lambda: loop.decisions)
        assert {each["model"] for each in loop.lines} == {Recognizer(model).digest[:8]}
        os.replace(shutil.copy(good, tmp_path / "next"), path)
        wait_until(lambda: loop.feed(walk) and loop.lines[-1]["model"] == Recognizer(good).digest[:8])
