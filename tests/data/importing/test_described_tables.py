"""Tables that a config describes: by position, with several rows of names, as arrays, and with several trials."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import yaml

import locomode
from locomode.data import read_recording
from locomode.data.formats.lab_files import LabDataset
from locomode.data.tables import sheet
from locomode_deploy.errors import LocomodeError

TIME = np.arange(300) / 100
AXES = [f"shank_r_acc_{axis}" for axis in "xyz"]
BY_POSITION = dict(enumerate(["time", *AXES], 1))


def assert_gait(recording, gait, channels=AXES):
    np.testing.assert_allclose(recording.time, TIME, atol=1e-6)
    np.testing.assert_allclose(recording.select(channels), gait.acc(TIME), atol=1e-5)


@pytest.mark.parametrize("above", ["", "Subject,A\nrecorded on Monday\n\n", "0,1,2,3,4\n"])
@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
def test_columns_are_named_by_position_however_the_file_is_written(gait, tmp_path, above, separator, decimal):
    rows = pd.DataFrame(np.c_[TIME, gait.acc(TIME)]).assign(mode="Walk")
    text = rows.to_csv(sep=separator, decimal=decimal, header=False, index=False)
    (tmp_path / "a.txt").write_text(above.replace(",", separator) + text)
    recording = read_recording(tmp_path / "a.txt", columns=BY_POSITION | {"column 5": "mode"})
    assert_gait(recording, gait)
    assert set(recording.labels) == {"walk"}


def test_a_position_tells_apart_columns_of_one_name_and_a_wrong_one_is_refused(table, gait):
    path = table("a.csv", "t,X (g),X (g),X (g)", TIME, gait.acc(TIME) / 9.80665)
    assert_gait(read_recording(path, columns=BY_POSITION), gait)
    with pytest.raises(LocomodeError, match="maps 9"):
        read_recording(path, columns=BY_POSITION | {9: "hip_l_angle"})


def test_rows_of_names_are_joined_with_their_merged_cells_units_and_clocks(table, gait):
    above = "A title\nThigh,,,,Shank,,,\nTime,Accelerometer,,,Time,Accelerometer,,\n,X,Y,Z,,X,Y,Z\n"
    columns = TIME, gait.acc(TIME) / 9.80665, 1000 * TIME - 500, gait.acc(TIME - 0.5)
    recording = read_recording(table("a.csv", "s,g,g,g,ms,m/s2,m/s2,m/s2", *columns, above=above))
    assert len(recording) == 250
    np.testing.assert_allclose(recording.values, np.tile(gait.acc(TIME[:250]), 2), atol=1e-5)

    path = table("b.csv", "clock,a,b,c", TIME, gait.acc(TIME), above=",leg,,\n")
    assert_gait(
        read_recording(
            path, header=2, columns=dict(zip(["clock", "leg a", "leg b", "leg c"], ["time", *AXES], strict=True))
        ),
        gait,
    )
    with pytest.raises(LocomodeError, match="fewer than 3 rows"):
        read_recording(path, header=3)


@pytest.mark.parametrize("part", ["free", "acc"])
def test_gravity_is_added_where_it_is_mapped(table, gait, part):
    gravity = np.tile([0, 9.8, 0], (300, 1))
    path = table("a.csv", "t,a,b,c,d,e,f", TIME, gait.acc(TIME) - gravity, gravity)
    names = [f"shank_r_{kind}_{axis}" for kind in (part, "gravity") for axis in "xyz"]
    recording = read_recording(path, columns=dict(zip("tabcdef", ["time", *names], strict=True)))
    assert_gait(recording, gait)
    assert len(recording.channels) == 3


def save(path, **arrays):
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            for name, array in arrays.items():
                file[f"trial/{name}"] = array.astype("S") if array.dtype.kind == "U" else array
    else:
        scipy.io.savemat(path, arrays) if path.suffix == ".mat" else np.savez(path, **arrays)
    return path


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".h5"])
def test_a_matrix_is_asked_for_and_read_with_the_vectors_beside_it(gait, tmp_path, suffix, offered):
    matrix, prefix = np.c_[TIME, gait.acc(TIME)], "trial." if suffix == ".h5" else ""
    path = save(tmp_path / f"a{suffix}", walk=matrix.T, other=np.ones((300, 5)), activity=np.ones(300, int))
    assert yaml.safe_load(offered(path)) == {"matrix": "???"}
    recording = read_recording(
        path, matrix=f"{prefix}walk", columns=BY_POSITION | {"activity": "mode"}, labels={1: "walk"}
    )
    assert_gait(recording, gait)
    assert set(recording.labels) == {"walk"}
    with pytest.raises(LocomodeError, match="has no matrix run"):
        read_recording(path, matrix="run")
    assert_gait(read_recording(save(tmp_path / f"b{suffix}", data=matrix), columns=BY_POSITION), gait)


def test_hdf5_units_and_text_and_numpys_named_fields_need_no_config(gait, tmp_path):
    path = save(tmp_path / "a.h5", time=TIME, shank_r_acc=gait.acc(TIME) / 9.80665, mode=np.full(300, "walk"))
    with h5py.File(path, "a") as file:
        file["trial/shank_r_acc"].attrs["units"] = "g"
        file["elsewhere"] = h5py.ExternalLink("absent.h5", "/")
    assert_gait(recording := read_recording(path), gait)
    assert set(recording.labels) == {"walk"}
    np.save(
        tmp_path / "a.npy",
        np.rec.fromarrays([TIME, *gait.acc(TIME).T], [(name, ">f8") for name in BY_POSITION.values()]),
    )
    assert_gait(read_recording(tmp_path / "a.npy"), gait)


def test_a_pickle_is_never_loaded_and_a_setting_without_a_use_is_refused(table, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()], object))
    np.savez(tmp_path / "a.npz", data=np.array([Trap()], object))
    for name in ("a.npy", "a.npz"):
        with pytest.raises(LocomodeError, match="pickled"):
            read_recording(tmp_path / name)
    assert not (tmp_path / "sprung").exists()
    for path, setting in (
        (table("a.csv", "time,hip_r_angle", TIME, TIME), {"matrix": "a"}),
        (tmp_path / "a.npy", {"header": 0}),
    ):
        with pytest.raises(LocomodeError, match="leave it out"):
            read_recording(path, **setting)


@pytest.fixture
def everyone(table, gait):
    """One file of two people's two runs each, whose times start again."""
    keys = [(person, run) for person in ("Ann B.", "../bo") for run in (1.0, 2.0)]
    marks = np.repeat(np.array(keys, object), 300, 0)
    values = np.concatenate([np.c_[TIME, gait.acc(TIME) + at] for at in range(4)])
    return table(
        "set/all.csv",
        f"who,run,time,{','.join(AXES)},mode",
        marks,
        values,
        np.tile(np.repeat(["walk", "stand"], 150), 4),
    )


def test_columns_part_a_file_into_people_and_trials_and_it_is_parsed_once(everyone, gait, monkeypatch):
    loads, load = [], sheet.TextSheet.load
    monkeypatch.setattr(sheet.TextSheet, "load", lambda *given: loads.append(1) or load(*given))
    dataset = LabDataset(everyone.parent, subject_column="who", trial_column=2)
    trials = [trial for subject in dataset.subjects for trial in dataset.trials(subject)]
    assert [(each.subject, each.name) for each in trials] == [
        (who, f"all_{run}") for who in ("Ann_B", "bo") for run in "12"
    ]
    for at, trial in enumerate(trials):
        np.testing.assert_allclose(dataset.load(trial).values, gait.acc(TIME) + at, atol=1e-5)
    assert len(loads) == 1
    for settings, cause in (
        ({}, "data.trial_column"),
        ({"trial_column": "run"}, "holds 2 trials"),
        ({"trial_column": "lap"}, "has only"),
    ):
        with pytest.raises(LocomodeError, match=cause):
            read_recording(everyone, **settings)


def test_such_a_file_is_trained_on_in_place_or_imported_into_a_folder(everyone, command, saved, tmp_path):
    by = {"subject_column": "who", "trial_column": "run"}
    assert sorted(set(locomode.load_windows(data={"root": everyone.parent, **by}).subjects)) == ["Ann_B", "bo"]
    arguments = "import", everyone, *saved(yaml.safe_dump(by)), "--out", tmp_path / "out"
    assert command(*arguments)[0] == 0 and "never overwritten" in command(*arguments)[2]
    assert len(list(tmp_path.glob("out/*/all_[12].csv"))) == 4


def test_check_and_evaluate_see_every_trial_of_such_a_file(everyone, command, saved, tmp_path):
    by = {"subject_column": "who", "trial_column": "run"}
    for path in (everyone, everyone.parent):
        assert command("check", path, *saved(yaml.safe_dump(by)))[1].startswith("2 subjects, 4 trials")
    brief = "model=forest", "model.trees=2", "split=subjects", "rounds=1", "latency_calls=0", "executor.workers=1"
    locomode.evaluate(*brief, data={"root": everyone.parent, **by}, out=tmp_path / "study")
    assert sorted(pd.read_csv(tmp_path / "study" / "results.csv").subject) == ["Ann_B", "bo"]


def test_a_row_that_names_nobody_is_refused_by_its_line(everyone):
    everyone.write_text(everyone.read_text().replace("\n../bo,", "\n,", 1))
    with pytest.raises(LocomodeError, match="line 602: who names no person"):
        LabDataset(everyone.parent, subject_column="who").subjects  # noqa: B018
