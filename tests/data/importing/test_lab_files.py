"""Each imitated export gives its expected values, however it is named to us, and a damaged one is refused."""

import json
import shutil
from collections import Counter

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from helpers import CHECKOUT, LAB_FILES, run
from locomode.data import read_recording
from locomode.data.devices.declaration import shipped_declarations
from locomode.data.formats.lab_files import LabDataset
from locomode.data.importing.columns.sources import container_suffixes, is_container
from locomode.data.named_files import import_files
from locomode_deploy.errors import LocomodeError

EXPECTED = {path.parent.name: json.loads(path.read_text()) for path in sorted(LAB_FILES.glob("*/expected.json"))}
READ = [name for name in EXPECTED if name not in ("dephy_pair", "xsens_dot_freeacc")]


def files_of(name, folder=None):
    return [(folder or LAB_FILES / name) / file for file in EXPECTED[name]["files"]]


def main_file(name, folder=None):
    files = files_of(name, folder)
    return files[0] if name.startswith(("labels", "rostopic")) else files[-1]


def assert_expected(name, recording):
    expected = EXPECTED[name]
    assert len(recording) == expected["rows"]
    assert np.ptp(recording.time) == pytest.approx(expected["duration_s"], abs=1e-5)
    assert 1 / np.median(np.diff(recording.time)) == pytest.approx(expected["rate_hz"], rel=1e-4)
    first = dict(zip(recording.channels, recording.values[0].tolist(), strict=True))
    assert first == pytest.approx(expected["first"], abs=1e-5)
    assert Counter(recording.labels) == expected.get("labels", {"": expected["rows"]})


@pytest.mark.parametrize("name", READ)
def test_its_files_its_folder_one_file_and_a_data_set_give_the_expected_values(name, imported, tmp_path):
    assert_expected(name, imported(*files_of(name))[0])
    assert_expected(name, imported(LAB_FILES / name)[0])
    assert_expected(name, read_recording(main_file(name)))
    shutil.copytree(LAB_FILES / name, tmp_path / "set" / "anna" / "monday")
    dataset = LabDataset(tmp_path / "set")
    (trial,) = dataset.trials("anna")
    assert_expected(name, dataset.load(trial))
    assert dataset.channels(trial) == dataset.load(trial).channels


def test_acceleration_without_gravity_is_refused_by_name(refused):
    assert "without gravity (FreeAcc_X" in refused(LAB_FILES / "xsens_dot_freeacc")


def test_boots_with_their_own_clocks_are_sent_to_sync(refused):
    assert "do not share a clock; align them with `locomode sync`" in refused(*files_of("dephy_pair"))


def test_it_says_what_it_read_and_what_it_left_out(tmp_path):
    printed = run("import", LAB_FILES / "shimmer", "--out", tmp_path / "a.csv").stdout
    assert "Shimmer Consensys" in printed and "200 rows at 50 Hz" in printed
    assert "shimmer_0001_acc_x   from Shimmer_0001_Accel_LN_X_CAL [m/(s^2)]  in m/(s^2)" in printed
    assert "left out (in units of the local field): Shimmer_0001_Mag_X_CAL" in printed
    before = (tmp_path / "a.csv").read_bytes()
    assert "never overwritten" in run("import", LAB_FILES / "ximu3", "--out", tmp_path / "a.csv", status=2).stderr
    assert (tmp_path / "a.csv").read_bytes() == before


@pytest.mark.parametrize("name", READ)
def test_an_empty_or_cut_off_file_is_refused_by_name(name, lab, refused):
    folder = lab(name)
    path = main_file(name, folder)
    whole = path.read_bytes()
    start = whole.rindex(b"\n", 0, int(0.7 * len(whole))) if not is_container(path) else 0
    cuts = [0, 5, len(whole) // 2, len(whole) * 3 // 4] if is_container(path) else [0, start + 4]
    for cut in cuts:
        path.write_bytes(whole[:cut])
        message = refused(*files_of(name, folder))
        assert path.name in message and ("cut off" if cut else "is empty") in message


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in READ if not is_container(main_file(name))])
@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_a_damaged_export_never_crashes(name, tmp_path, data):
    folder = shutil.copytree(LAB_FILES / name, tmp_path / name, dirs_exist_ok=True)
    path = data.draw(st.sampled_from(files_of(name, folder)))
    content = path.read_bytes()
    at, length = data.draw(st.integers(0, min(len(content), 700))), data.draw(st.integers(0, 12))
    path.write_bytes(content[:at] + data.draw(st.text('",;\t\n.:-e9( ', max_size=3)).encode() + content[at + length :])
    try:
        recording, _ = import_files(files_of(name, folder), {})
    except LocomodeError:
        return
    assert np.isfinite(recording.time).all() and recording.values.shape == (len(recording), len(recording.channels))


def test_the_manual_lists_every_format():
    manual = (CHECKOUT / "docs" / "formats.md").read_text()
    for name in (*(each.name for each in shipped_declarations()), *container_suffixes()):
        assert name in manual
