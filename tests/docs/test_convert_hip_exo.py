import sys

import numpy as np

from helpers import CHECKOUT, run
from locomode.data import read_recording

CONVERT = [sys.executable, CHECKOUT / "scripts" / "convert_hip_exo.py"]


def test_the_original_file_becomes_the_recording_that_the_results_use(shared_data, tmp_path):
    run(shared_data / "hip_exo_source", tmp_path, "--wearers", "AB01", program=CONVERT)
    ours, used = (read_recording(root / "AB01" / "cw_bt_1.csv") for root in (tmp_path, shared_data / "hip_exo"))
    np.testing.assert_allclose(ours.time, used.time, rtol=0, atol=1e-9)
    np.testing.assert_array_equal(ours.select(used.channels), used.values)
    assert list(ours.labels) == list(used.labels)


def test_a_pickle_and_a_missing_wearer_are_named(tmp_path):
    (tmp_path / "data" / "AB01").mkdir(parents=True)
    np.save(tmp_path / "data" / "AB01" / "CW_BT_1.npy", np.array([{}], object))
    errors = run(tmp_path, tmp_path / "out", program=CONVERT, status=1).stderr
    assert "CW_BT_1.npy: Object arrays cannot be loaded" in errors and "no circuit of AB02" in errors
    assert not list(tmp_path.glob("out/*/*"))


def test_the_config_alone_reads_the_original_in_place(shared_data, command, tmp_path):
    config, source = CHECKOUT / "examples" / "conf" / "data" / "hip_exo.yaml", shared_data / "hip_exo_source" / "data"
    assert command("import", source, "--data-config", config, "--out", tmp_path)[0] == 0
    ours, used = map(read_recording, (tmp_path / "AB01" / "CW_BT_1.csv", shared_data / "hip_exo/AB01/cw_bt_1.csv"))
    np.testing.assert_allclose(ours.select(used.channels), used.values, atol=6e-5)
    assert list(ours.labels) == list(used.labels)
    brief = "model=forest", "model.trees=2", "split=none", "decision.learn_inputs=false", f"out={tmp_path / 'run'}"
    run("train", "data=hip_exo", f"data.root={source}", *brief, "--config-dir", config.parents[1])
