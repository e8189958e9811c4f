"""Which files are one trial, and how they are joined."""

import json
from pathlib import PurePath

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import run
from locomode.data import read_recording
from locomode.data.finding.pattern import PathPattern
from locomode.data.formats.lab_files import LabDataset
from locomode.data.importing.samples.interpolation import interpolate
from locomode_deploy.channels import sensors_of
from locomode_deploy.errors import LocomodeError

TIME = np.arange(300) / 100
BARE = "Time (s),Acc X (m/s2),Acc Y (m/s2),Acc Z (m/s2)"


@pytest.fixture
def files(table, gait, tmp_path):
    def write(*names, start=0):
        for name in names:
            table(f"set/{name}", BARE, start + TIME, gait.acc(start + TIME))
        return tmp_path / "set"

    return write


def index(root, **settings):
    dataset = LabDataset(root, **settings)
    recordings = (dataset.load(trial) for subject in dataset.subjects for trial in dataset.trials(subject))
    return {
        f"{each.subject}/{each.trial}": (*sensors_of(each.channels), *set(each.labels) - {""}) for each in recordings
    }


def test_files_named_for_body_parts_are_one_trial_without_a_pattern(files):
    root = files("S1/a_left_thigh.csv", "S1/a_shank_r.csv", "S1/b_shank_r.csv", "S1/c1.csv", "S1/c2.csv")
    expected = {"S1/a": ("thigh_l", "shank_r"), "S1/b_shank_r": ("shank_r",), "S1/c1": ("imu",), "S1/c2": ("imu",)}
    assert index(root) == expected
    assert sensors_of(read_recording(root / "S1/a_shank_r.csv").channels) == ["thigh_l", "shank_r"]


@pytest.mark.parametrize(
    ("pattern", "names", "expected"),
    [
        ("{subject}/{trial}_{sensor}.csv", ["A/t_1_thigh_r.csv", "A/t_1_b.csv"], {"A/t_1": ("b", "thigh_r")}),
        ("{subject}_{trial}_{sensor}.csv", ["A_t_1_imu_1.csv", "A_t_1_imu_2.csv"], {"A/t_1": ("imu_1", "imu_2")}),
        ("{subject}/{mode}_{trial}.csv", ["A/stair_ascent_a_1.csv"], {"A/stair_ascent_a_1": ("imu", "stair_ascent")}),
        ("{mode}/{subject}.csv", ["Walk/A.csv", "hop/A.csv"], {"A/Walk_A": ("imu", "walk"), "A/hop_A": ("imu", "hop")}),
        ("{subject}/{trial}/{sensor}.*", ["A/1/a.csv", "A/1/b.txt", "A/1/c.pdf"], {"A/1": ("a", "b")}),
        ("**/{trial}-{sensor}.csv", ["x/y/1-a.csv", "x/y/1-b.csv"], {"set/1": ("a", "b")}),
    ],
)
def test_a_pattern_gives_subject_trial_sensor_and_mode(pattern, names, expected, files):
    root = files(*names)
    assert index(root, pattern=pattern) == expected
    own = read_recording(root / names[0], pattern=pattern)
    assert (*sensors_of(own.channels), *set(own.labels) - {""}) == next(iter(expected.values()))


def test_what_a_pattern_leaves_is_named_and_labels_are_kept(files, caplog):
    root = files("A/1_a.csv", "A/1_b.csv", "A/2_a.csv", "A/spare.csv")
    (root / "A/1_labels.csv").write_text("start,end,label\n0,1,walk\n")
    (root / "A/2.txt").write_text("0\t1\tstand\n")
    settings = {"pattern": "{subject}/{trial}_{sensor}.csv", "sensors": {"a": "foot_l"}}
    assert index(root, **settings) == {"A/1": ("foot_l", "b", "walk"), "A/2": ("foot_l", "stand")}
    assert "are not read: A/spare.csv\n" in caplog.text


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"pattern": "{person}/*.csv"}, "write a path with"),
        ({"pattern": "{subject}/{trial}.tsv"}, "no recording under .* fits .*; it has A/1.csv"),
        ({"pattern": "*a*a*a*a*a*a*a"}, "open parts"),
        ({"sensors": {"imo": "foot"}}, "renames imo, which no file has; they have imu"),
    ],
)
def test_a_setting_that_fits_no_file_is_refused(settings, message, files):
    with pytest.raises(LocomodeError, match=message):
        index(files("A/1.csv"), **settings)


@given(*[st.text("abc12", min_size=1, max_size=5)] * 3, st.sampled_from(["thigh_r", "left_foot", "x", "imu_2"]))
def test_any_path_made_from_a_pattern_gives_its_fields_back(subject, first, second, sensor):
    fields = {"subject": subject, "trial": f"{first}_{second}", "sensor": sensor}
    pattern = "{subject}/{trial}_{sensor}.csv"
    assert PathPattern(pattern).match(PurePath(pattern.format(**fields))) == fields


def test_spellings_of_one_subject_are_joined_and_a_doubtful_pair_is_named(files, command, caplog):
    root = files("AB01/1.csv", "ab01/1.csv", "ab-01/2.csv", "AB1/1.csv")
    assert sorted(index(root)) == ["AB01/1", "AB01/1 (ab01)", "AB01/2", "AB1/1"]
    assert "AB01 and ab01 are taken to be one subject" in caplog.text
    findings = json.loads(command("check", root, "--json")[1])
    assert ["AB1 and AB01" in each["detail"] for each in findings if each["problem"] == "similar_subject"] == [True]


def test_names_give_modes_only_where_no_trial_has_labels(files, table):
    root = files("A/walk_1.csv", "A/stair_ascent_1.csv")
    assert index(root) == {"A/stair_ascent_1": ("imu", "stair_ascent"), "A/walk_1": ("imu", "walk")}
    table("set/A/other.csv", "time,hip_r_angle,mode", TIME, TIME, ["stand"] * 300)
    assert index(root)["A/stair_ascent_1"] == ("imu",)


def test_other_files_beside_recording_csvs_are_named_and_not_read(table, tmp_path, caplog):
    table("set/A/1.csv", "time,hip_r_angle", TIME, TIME)
    table("set/A/raw/1.csv", BARE, TIME, TIME, TIME, TIME)
    (tmp_path / "set/A/notes.xlsx").write_text("")
    (tmp_path / "set/A/loop").symlink_to(tmp_path / "set")
    assert index(tmp_path / "set") == {"A/1": ("hip_r",)} and "A/notes.xlsx" in caplog.text


def test_files_that_are_not_one_trial_are_not_joined(files, refused, imported):
    root = files("1.csv", "2.csv")
    files("later.csv", start=100)
    assert "share too little of their time" in refused(root / "1.csv", root / "later.csv")
    assert "both give imu_acc_x" in refused(root)
    recording, printed = imported(root / "1.csv", root / "2.csv")
    assert sensors_of(recording.channels) == ["1", "2"] and "nothing says whether the files share a clock" in printed


def test_a_sensor_that_stops_early_is_named(table, gait, imported):
    long = table("thigh.csv", BARE, np.arange(1000) / 100, gait.acc(np.arange(1000) / 100))
    recording, printed = imported(long, table("shank.csv", BARE, TIME, gait.acc(TIME)))
    assert len(recording) == 300 and "7 s of 9.99 s are left out" in printed and "shortest is shank" in printed


@given(st.floats(20, 500), st.floats(-1, 1), st.integers(10, 60), st.floats(0.2, 1))
def test_interpolation_is_exact_on_a_line_and_makes_up_nothing(rate_hz, start, at, gap_s):
    time = start + np.arange(100) / rate_hz
    time[at:] += gap_s
    found = interpolate(TIME, time, 2 * time)
    known = ((time[0] <= TIME) & (time[at - 1] >= TIME)) | ((time[at] <= TIME) & (time[-1] >= TIME))
    np.testing.assert_allclose(found[known], 2 * TIME[known], atol=1e-9)
    assert np.isnan(found[~known & (np.abs(TIME[:, None] - time).min(axis=1) > 1e-5)]).all()


@pytest.mark.slow
def test_real_trials_split_into_devices_files_train_and_predict_as_the_whole_do(shared_data, tmp_path):
    for whole in sorted((shared_data / "hip_exo" / "AB01").glob("*.csv"))[:4]:
        frame, folder = pd.read_csv(whole), tmp_path / "set" / "AB01"
        folder.mkdir(parents=True, exist_ok=True)
        imu = {"Time (ms)": 1000 * frame["time"]}
        imu |= {f"Acc{axis.upper()}[g]": frame[f"exo_acc_{axis}"] / 9.80665 for axis in "xyz"}
        imu |= {f"Gyro {axis} (deg/s)": np.degrees(frame[f"exo_gyro_{axis}"]) for axis in "xyz"}
        pd.DataFrame(imu).to_csv(folder / f"{whole.stem}_exo.csv", index=False)
        frame[["time", "hip_l_angle", "hip_r_angle", "mode"]].to_csv(folder / f"{whole.stem}_hips.csv", index=False)
    pattern = "{subject}/{trial}_{sensor}.csv"
    joined, original = read_recording(folder / f"{whole.stem}_exo.csv", pattern=pattern), read_recording(whole)
    np.testing.assert_allclose(joined.select(original.channels), original.values, atol=1e-5)
    np.testing.assert_array_equal(joined.labels, original.labels)

    settings = [f"data.root={tmp_path / 'set'}", f"data.pattern={pattern}", "model=mlp", "model.epochs=1"]
    run("train", *settings, f"out={tmp_path / 'run'}")
    (tmp_path / "data.yaml").write_text(f"pattern: '{pattern}'")
    parts = folder / f"{whole.stem}_hips.csv", "--data-config", tmp_path / "data.yaml"
    for name, recording in {"a.csv": parts, "b.csv": (whole,)}.items():
        run("predict", tmp_path / "run" / "model.onnx", *recording, "--out", tmp_path / name)
    assert pd.read_csv(tmp_path / "a.csv")["mode"].equals(pd.read_csv(tmp_path / "b.csv")["mode"])
