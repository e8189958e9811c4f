"""Ways in which a run could report a score that is not true of its model. Each must be refused, or said."""

import json
import os
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import locomode
from helpers import run
from locomode import LocomodeError
from locomode.data import read_recording, write_recording

QUICK = "model=forest", "model.trees=3", "window.ms=200"
STUDY = "rounds=1", "latency_calls=0", "executor.workers=1"


@pytest.fixture
def data(csv_root, tmp_path):
    return shutil.copytree(csv_root, tmp_path / "data")


def edit(paths, change):
    for path in list(paths):
        change(pd.read_csv(path)).to_csv(path, index=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "layout",
    [
        "day{day}/S00{person}/walk_{walk}.csv",
        "2026-03-0{day}/{name}/walk_{walk}.csv",
        "session{day}/P{person}_walk_{walk}.csv",
        "S00{person}_day{day}/walk_{walk}.csv",
        "lab{day}/subject {person}/walk_{walk}.csv",
    ],
)
def test_folders_that_are_not_people_are_refused_and_the_named_pattern_cures_it(csv_root, tmp_path, layout, command):
    for person, name in enumerate(("ada", "ben", "cy"), 1):
        for number in range(4):
            path = tmp_path / "data" / layout.format(day=1 + number // 2, person=person, name=name, walk=number % 2)
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(csv_root / f"SIM0{person}" / f"walk_{number + 1}.csv", path)
    settings = *QUICK, f"data.root={tmp_path / 'data'}", "split=subjects", f"out={tmp_path / 'run'}"
    with pytest.raises(LocomodeError, match="taken for two people"):
        locomode.evaluate(*settings, *STUDY)
    with pytest.raises(LocomodeError, match="taken for two people") as refusal:
        locomode.train(*settings)

    assert "taken for two people" in command("check", tmp_path / "data")[1]
    cure, as_they_are = re.findall(r'"(data\.pattern=.*?)"', str(refusal.value))
    metrics = locomode.train(*settings, cure)
    (tested,) = {name.partition("/")[0] for name in metrics["test_trials"]}
    assert tested in ("S003", "cy", "P3", "subject 3")
    assert (len(metrics["test_trials"]), len(metrics["training_trials"])) == (4, 8)
    assert len(locomode.train(*settings, as_they_are, "overwrite=true")["test_trials"]) in (2, 6)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["S00{person}/day{day}/walk.csv", "{name}/s{day}_walk.csv", "A_P{person}/{day}.csv"])
def test_people_who_each_have_several_days_pass(csv_root, tmp_path, layout):
    for person, name in enumerate(("ada", "ben"), 1):
        for day in (1, 2):
            path = tmp_path / "data" / layout.format(day=day, person=person, name=name)
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(csv_root / f"SIM0{person}" / f"walk_{day}.csv", path)
    metrics = locomode.train(*QUICK, "split=subjects", data={"root": tmp_path / "data"}, out=tmp_path / "run")
    assert len(metrics["test_trials"]) == 2


@pytest.mark.slow
def test_a_recording_that_two_people_share_is_refused_where_it_would_be_on_both_sides(data, tmp_path):
    pd.read_csv(data / "SIM01/walk_2.csv")[500:].assign(time=lambda rows: rows.time + 9).to_csv(
        data / "SIM03/again.csv", index=False
    )
    settings = *QUICK, f"data.root={data}", "split=subjects", f"out={tmp_path / 'run'}"
    with pytest.raises(LocomodeError, match="SIM03/again and SIM01/walk_2 hold the same recording"):
        locomode.train(*settings)
    with pytest.raises(LocomodeError, match="hold the same recording"):
        locomode.evaluate(*settings, *STUDY)
    assert locomode.train(*settings, "split.held_out=SIM02")["accuracy"] > 0.4


@pytest.mark.slow
def test_a_split_by_trials_never_tests_on_a_copy_of_a_training_trial(data, tmp_path):
    shutil.copy(data / "SIM01/walk_1.csv", data / "SIM01/walk_1_copy.csv")
    settings = *QUICK, f"data.root={data}", "data.subjects=[SIM01]", *STUDY, "rounds=8", "decision.learn_inputs=false"
    locomode.evaluate(*settings, out=tmp_path / "run")
    tested = [set(each.split()) for each in pd.read_csv(tmp_path / "run/results.csv")["test_trials"]]
    assert all(("walk_1" in each) == ("walk_1_copy" in each) for each in tested)
    assert {len(each) for each in tested} == {1, 2}  # some draws did take just one of the two


@pytest.mark.parametrize("held_out", ["SIM03", "[SIM02,SIM03]"])
def test_a_held_out_person_who_lacks_a_sensor_is_refused(data, tmp_path, held_out):
    edit(data.glob("SIM03/*"), lambda table: table.drop(columns="hip_l_angle"))
    with pytest.raises(LocomodeError, match="SIM03 is held out but lacks hip_l"):
        locomode.train(f"data.root={data}", "split=subjects", f"split.held_out={held_out}", out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
def test_a_stale_window_is_not_right_except_in_the_papers_protocol(data, tmp_path, command):
    edit(data.glob("SIM03/*"), lambda table: table.assign(thigh_r_gyro_x=0.01))
    settings = f"data.root={data}", "model.epochs=3", "split=subjects"
    said = command("train", *settings, f"out={tmp_path / 'run'}")[1]
    metrics = json.loads((tmp_path / "run/metrics.json").read_text())
    right = []
    for walk in map(read_recording, data.glob("SIM03/*")):
        decided = locomode.predict(tmp_path / "run", walk, status=True)
        labels = walk.labels[np.searchsorted(walk.time, decided["time"])]
        right += list((decided["mode"] == labels)[np.isin(labels, metrics["modes"])])
    assert metrics["accuracy"] == pytest.approx(np.mean(right)) and metrics["stale_share"] > 0.7
    assert f"{metrics['stale_share']:.1%} stale" in said and metrics["missed_changes"] > 0.7

    ours, papers = (
        locomode.evaluate(*settings, *STUDY, steady_windows_only=flag, out=tmp_path / str(flag))["configurations"][0]
        for flag in (False, True)
    )
    assert ours["subjects"]["SIM03"]["accuracy"] < 0.3 < 0.5 < papers["subjects"]["SIM03"]["accuracy"]
    assert papers["subjects"]["SIM03"]["stale_share"] > 0.7
    assert "are <b>stale</b>" in (tmp_path / "False/report.html").read_text()


@pytest.mark.slow
def test_a_model_that_is_always_stale_scores_0_and_still_gets_its_report(data, tmp_path):
    edit(data.glob("SIM03/*"), lambda table: table.assign(hip_l_angle=table.hip_l_angle + 4))
    settings = "split=subjects", f"data.root={data}", "data.subjects=[SIM01,SIM03]"
    found = locomode.evaluate(*QUICK, *STUDY, *settings, out=tmp_path / "run")
    own = found["configurations"][0]["subjects"]["SIM03"]
    assert own["accuracy"] < 0.05 and own["stale_share"] > 0.95 and own["ok_share"] == 0


@pytest.mark.slow
def test_recordings_of_two_rates_are_named(data, tmp_path, caplog):
    edit(data.glob("SIM01/*"), lambda table: table[::8])
    edit(data.glob("SIM02/*"), lambda table: table[::5])
    settings = *QUICK, f"data.root={data}", "data.subjects=[SIM01,SIM02]", "split=subjects"
    note = "the model runs at 25 Hz, but 4 of 8 recordings have another rate (4 at 40 Hz)"
    assert locomode.train(*settings, out=tmp_path / "a")["rate_hz"] == 25 and note in caplog.text
    assert note in locomode.evaluate(*settings, *STUDY, out=tmp_path / "b")["notes"][0]
    assert note in (tmp_path / "b/report.html").read_text()
    caplog.clear()
    locomode.train(*settings, "window.rate_hz=25", out=tmp_path / "c")
    assert "another rate" not in caplog.text


@pytest.mark.slow
def test_a_clusters_variables_and_a_stray_checkpoint_change_nothing(trained, csv_root, tmp_path):
    logger = "trainer.logger={_target_:lightning.pytorch.loggers.CSVLogger,save_dir:logs}"
    (tmp_path / "hpc_ckpt_1.ckpt").write_bytes(b"opening this would fail")
    slurm = {
        "SLURM_NTASKS": "8",
        "SLURM_JOB_NAME": "job",
        "SLURM_JOB_ID": "7",
        "SLURM_PROCID": "3",
        "SLURM_NODEID": "0",
    }
    torchrun = {"TORCHELASTIC_RUN_ID": "1", "RANK": "3", "LOCAL_RANK": "3", "WORLD_SIZE": "8", "GROUP_RANK": "0"}
    lightning = {"PL_TRAINER_MAX_STEPS": "3", "PL_TRAINER_ACCUMULATE_GRAD_BATCHES": "4", "PL_GLOBAL_SEED": "5"}
    settings = f"data.root={csv_root}", "data.subjects=[SIM01]", "model.epochs=8", logger, "out=run"
    run("train", *settings, cwd=tmp_path, env=os.environ | slurm | torchrun | lightning)
    assert (tmp_path / "run/model.onnx").read_bytes() == (trained("mlp") / "model.onnx").read_bytes()
    assert len(pd.read_csv(next(tmp_path.glob("logs/**/metrics.csv")))) > 1


@pytest.mark.slow
def test_a_job_that_runs_out_of_time_ends_and_says_so(csv_root, tmp_path):
    """submitit is told of the time limit by SIGUSR2. Here the first training sends that to its own job."""
    (tmp_path / "late.py").write_text(
        "import os, signal\n"
        "from locomode.models.mlp import Mlp\n\n\n"
        "class Late(Mlp):\n"
        "    def forward(self, x):\n"
        "        open('steps', 'a').write('.')\n"
        "        os.kill(os.getpid(), signal.SIGUSR2)\n"
        "        return super().forward(x)\n"
    )
    slurm = "executor=slurm", "executor.cluster=local", "executor.jobs=1", "executor.parameters.timeout_min=9"
    settings = f"data.root={csv_root}", "model.network._target_=late.Late", "rounds=1", "out=run"
    assert "ran out of time" in run("evaluate", *settings, *slurm, cwd=tmp_path, status=2).stderr
    assert (tmp_path / "steps").read_text() == "."


@pytest.mark.slow
def test_self_label_takes_labels_that_the_model_does_not_know(estimating, csv_root, tmp_path):
    for path in csv_root.glob("SIM01/*"):
        walk = read_recording(path)
        write_recording(replace(walk, labels=np.full(len(walk), "hop")), tmp_path / "data/SIM01" / path.name)
    settings = {"init": estimating, "data": {"root": tmp_path / "data"}, "model": {"adapt_steps": 2}}
    assert "hop" not in locomode.train(**settings, self_label=True, out=tmp_path / "b")["modes"]
