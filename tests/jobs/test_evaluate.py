import json
import shutil
import subprocess

import pandas as pd
import psutil
import pytest
from playwright.sync_api import sync_playwright

import locomode
from helpers import LOCOMODE, refusal, require, run, wait_until
from locomode import LocomodeError
from locomode.evaluation import units
from locomode.support.output_folder import exclusive

BRIEF = ("rounds=4", "model.epochs=4", "model.rounds_together=2", "latency_calls=0")


def evaluate(root, out, *overrides):
    return locomode.evaluate(f"data.root={root}", f"out={out}", *BRIEF, "executor.workers=1", *overrides)


def stored(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("units/*.json")}


def same_results(out, reference):
    return (out / "results.csv").read_bytes() == (reference / "results.csv").read_bytes()


@pytest.fixture(scope="module")
def reference(csv_root, tmp_path_factory):
    out = tmp_path_factory.mktemp("reference")
    evaluate(csv_root, out)
    return out


@pytest.fixture
def own_root(csv_root, tmp_path):
    return shutil.copytree(csv_root, tmp_path / "data")


@pytest.mark.slow
def test_the_summary_is_the_mean_over_rounds_then_over_subjects(reference):
    results, summary = pd.read_csv(reference / "results.csv"), json.loads((reference / "summary.json").read_text())
    assert list(zip(results.subject, results["round"], strict=True)) == [
        (f"SIM0{s}", r) for s in "123" for r in range(4)
    ]
    assert results.accuracy.nunique() == results.seed.nunique() == 12
    for measure in ("accuracy", "balanced_accuracy", "false_switches_per_min"):
        by_subject = results.groupby("subject")[measure].mean()
        assert (summary["mean"][measure], summary["sd"][measure]) == pytest.approx(
            (by_subject.mean(), by_subject.std())
        )


@pytest.mark.slow
def test_after_a_kill_the_same_command_resumes_to_the_same_results(csv_root, reference, tmp_path):
    command = ["evaluate", f"data.root={csv_root}", f"out={tmp_path}", *BRIEF, "executor.workers=2"]
    with subprocess.Popen([*LOCOMODE, *command]) as first:
        wait_until(lambda: stored(tmp_path))
        workers = psutil.Process(first.pid).children(recursive=True)
        first.kill()
    assert not (tmp_path / "results.csv").exists()
    finished = stored(tmp_path)
    assert "already stored" in run(*command).stderr
    assert same_results(tmp_path, reference)
    assert finished.items() <= stored(tmp_path).items()
    assert all(not each.is_running() or each.status() == psutil.STATUS_ZOMBIE for each in workers)


@pytest.mark.slow
def test_a_worker_that_dies_loses_nothing(csv_root, reference, tmp_path):
    command = [*LOCOMODE, "evaluate", f"data.root={csv_root}", f"out={tmp_path}", *BRIEF, "executor.workers=2"]
    with subprocess.Popen(command) as process:
        wait_until(lambda: stored(tmp_path))
        max(psutil.Process(process.pid).children(), key=lambda child: child.memory_info().rss).kill()
    assert process.returncode == 0
    assert same_results(tmp_path, reference)


@pytest.mark.slow
def test_workers_that_showed_progress_leave_no_warning(csv_root, tmp_path):
    settings = "model=tcn", "model.steps=5", "rounds=1", "latency_calls=0", "executor.workers=2"
    done = run("evaluate", f"data.root={csv_root}", "data.subjects=[SIM01,SIM02]", *settings, f"out={tmp_path}")
    assert "Warning" not in done.stderr


@pytest.mark.slow
def test_only_what_changed_is_done_again(own_root, reference, tmp_path):
    out = shutil.copytree(reference, tmp_path / "out")
    before = stored(out)
    evaluate(own_root, out)  # the same data in another folder
    assert stored(out) == before

    path = own_root / "SIM02" / "walk_1.csv"
    frame = pd.read_csv(path)
    frame.assign(hip_l_angle=-frame.hip_l_angle).to_csv(path, index=False)
    evaluate(own_root, out)
    old, new = (pd.read_csv(folder / "results.csv") for folder in (reference, out))
    assert set(new.subject[new.calibration_error != old.calibration_error]) == {"SIM02"}
    assert len(stored(out)) == len(before) + 2

    evaluate(own_root, out, "model.lr=0.01")
    assert len(stored(out)) == 2 * len(before) + 2


@pytest.mark.slow
def test_a_damaged_unit_is_done_again(csv_root, reference, tmp_path):
    shutil.copytree(reference, tmp_path, dirs_exist_ok=True)
    next(tmp_path.glob("units/*.json")).write_text('{"format": 1, "ke')
    evaluate(csv_root, tmp_path)
    assert same_results(tmp_path, reference)


@pytest.mark.slow
def test_a_second_run_on_a_folder_is_refused(csv_root, tmp_path):
    with exclusive(tmp_path):
        assert "another run" in refusal("evaluate", f"data.root={csv_root}", f"out={tmp_path}")


def test_someone_elses_results_are_not_overwritten(csv_root, tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(LocomodeError, match="choose another out"):
        evaluate(csv_root, tmp_path)


@pytest.mark.slow
def test_a_subject_that_cannot_be_split_is_named_and_the_rest_go_on(own_root, tmp_path, caplog):
    for path in sorted((own_root / "SIM02").iterdir())[1:]:
        path.unlink()
    summary = evaluate(own_root, tmp_path / "out")
    assert list(summary["configurations"][0]["subjects"]) == ["SIM01", "SIM03"]
    assert [each["subject"] for each in summary["failures"]] == ["SIM02"]
    assert sum("SIM02" in line and "split=windows" in line for line in caplog.messages) == 1
    assert "only one trial has" in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.slow
def test_a_unit_that_breaks_is_reported_and_tried_again_next_time(csv_root, reference, tmp_path, monkeypatch):
    work = units._run
    with monkeypatch.context() as patch:
        patch.setattr(
            units, "_run", lambda unit: 1 / 0 if (unit.subject, unit.rounds[0]) == ("SIM01", 2) else work(unit)
        )
        (failure,) = evaluate(csv_root, tmp_path)["failures"]
    assert failure["crash"]
    assert list(failure["configurations"].values()) == [[2, 3]]
    assert len(pd.read_csv(tmp_path / "results.csv")) == 10
    evaluate(csv_root, tmp_path)
    assert same_results(tmp_path, reference)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("data.subjects=[SIM01,AB99]", "unknown subject AB99"),
        ("round=3", "unknown key 'round'; did you mean rounds"),
        ("+epochs=3", "unknown key 'epochs'; did you mean model.epochs"),
        ("+sensors.used=[thigh_r]", "unknown key 'sensors.used'; did you mean sensors.use"),
        ("+window.overlapp=0", "did you mean window.overlap"),
        ("+model.network.hiden=3", "did you mean model.network.hidden"),
        ("+init=run", "unknown key 'init'"),
        ("features.average=3", "no model is a feature classifier"),
        ("decision.delay_cost=1", "decision.filter is false"),
        ("rounds=0", "rounds must be"),
        ("model.epochs=many", "model.epochs must be"),
        ("model.network.depth=0", "model.network.depth must be"),
        ("sensors.velocity=maybe", "true or false"),
        ("split=none", "nothing to score"),
        ("personalise=[1]", "needs split=subjects"),
    ],
)
def test_a_mistake_is_refused_before_any_training(csv_root, tmp_path, override, message):
    with pytest.raises(LocomodeError, match=message):
        evaluate(csv_root, tmp_path / "out", override)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_personalisation_is_scored_against_minutes_of_data(csv_root, tmp_path):
    summary = evaluate(csv_root, tmp_path, "split=subjects", "rounds=1", "personalise=[1,2]")
    for curve in summary["configurations"][0]["personalisation"].values():
        assert [point["minutes"] for point in curve] == pytest.approx([0, 0.25, 0.5], abs=0.02)
        assert curve[2]["accuracy"] > curve[0]["accuracy"]


@pytest.mark.slow
def test_a_control_is_also_adapted_on_shuffled_labels(csv_root, tmp_path):
    control = ("split=subjects", "rounds=1", "personalise=[2]", "shuffle_labels=true", "model.epochs=10")
    for curve in evaluate(csv_root, tmp_path, *control)["configurations"][0]["personalisation"].values():
        assert curve[-1]["balanced_accuracy"] < 0.3


@pytest.mark.slow
def test_the_report_answers_first_and_can_be_sorted_and_saved(reference):
    summary = json.loads((reference / "summary.json").read_text())
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=require("chromium")).new_page()
        page.goto((reference / "report.html").as_uri())
        answer = page.locator("h1 + p").inner_text()
        assert all(f"{100 * summary['mean'][key]:.2f}%" in answer for key in ("accuracy", "majority_accuracy"))
        assert page.locator("nav a").all_inner_texts() == page.locator("h2").all_inner_texts()
        table = page.locator("table").first
        for reverse in (False, True):
            table.get_by_role("button", name="balanced (%)").click()
            *cells, _, _ = map(float, table.locator("tr > :nth-child(5)").all_inner_texts()[1:])
            assert cells == sorted(cells, reverse=reverse)
        with page.expect_download() as saved:
            page.get_by_text("Save as SVG").first.click()
        assert saved.value.suggested_filename.endswith(".svg") and "SIM01" in saved.value.path().read_text()
        assert page.eval_on_selector_all(".scroll", "all => all.every(each => each.scrollWidth <= each.clientWidth)")
    assert summary["worst_trial"]["accuracy"] <= min(each["accuracy"] for each in summary["timelines"])


@pytest.mark.slow
def test_users_names_stay_text_in_the_report_and_the_csv(own_root, tmp_path):
    hostile = "=1+1<img src=x onerror=alert(1)>$\\frac$"
    (own_root / "SIM01").rename(own_root / hostile)
    for path in own_root.rglob("*.csv"):
        path.write_text(path.read_text().replace("stand", "<script>alert(2)<b>"))
    evaluate(own_root, tmp_path / "out", "rounds=1", "latency_calls=2")
    assert f"'{hostile}" in set(pd.read_csv(tmp_path / "out" / "results.csv").subject)

    address, requests = (tmp_path / "out" / "report.html").as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=require("chromium")).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert hostile in page.inner_text("body")
        assert page.locator("img[src=x]").count() == 0 and page.locator("script").count() == 1  # its own
        assert page.eval_on_selector_all("img", "all => all.map(each => each.naturalWidth > 0)") == [True] * 5
    assert requests == [address]


@pytest.mark.slow
def test_submitits_local_executor_gives_the_same_results(csv_root, reference, tmp_path):
    run(
        "evaluate",
        f"data.root={csv_root}",
        f"out={tmp_path}",
        *BRIEF,
        "executor=slurm",
        "executor.cluster=local",
        "executor.jobs=2",
    )
    assert same_results(tmp_path, reference)


def test_a_slurm_job_asks_for_a_gpu_only_to_train_on_one(csv_root, tmp_path, monkeypatch):
    for name in ("sbatch", "srun"):  # they keep the script, and turn it down
        (tmp_path / name).write_text(f'#!/bin/sh\ncp "$1" {tmp_path}/script\nexit 1\n')
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    settings = f"data.root={csv_root}", f"out={tmp_path / 'out'}", "executor=slurm", "executor.gpus=1"
    with pytest.raises(locomode.LocomodeError, match=r"add trainer\.accelerator=gpu"):
        locomode.evaluate(*settings)
    with pytest.raises(locomode.LocomodeError, match="cannot submit"):
        locomode.evaluate(*settings, "trainer.accelerator=gpu")
    assert "#SBATCH --gpus-per-node=1" in (tmp_path / "script").read_text()


@pytest.mark.slow
def test_ray_on_two_nodes_gives_the_same_results_though_one_is_killed(csv_root, reference, tmp_path, isolated):
    script = __file__.replace("test_evaluate.py", "ray_cluster.py")
    done = run(script, tmp_path, "evaluate", f"data.root={csv_root}", f"out={tmp_path}", *BRIEF, program=isolated)
    assert "killed a busy node" in done.stdout
    assert same_results(tmp_path, reference)


@pytest.mark.slow
def test_ray_gives_each_unit_its_share_of_a_gpu_and_does_not_wait_for_one_that_it_lacks(isolated):
    said = run(__file__.replace("test_evaluate.py", "ray_gpus.py"), program=isolated).stdout
    assert "the Ray cluster has no GPU" in said and "2 at once, given {'unit': 0.5}" in said


@pytest.mark.slow
def test_the_mlp_reaches_its_accuracy_on_the_real_exoskeleton(shared_data, tmp_path):
    summary = locomode.evaluate(f"data.root={shared_data / 'hip_exo'}", "rounds=4", f"out={tmp_path}")
    assert summary["mean"]["accuracy"] >= 0.945


@pytest.mark.slow
def test_shuffled_labels_score_at_chance(shared_data, tmp_path):
    summary = evaluate(shared_data / "hip_exo", tmp_path, "data.subjects=[AB01]", "shuffle_labels=true")
    assert summary["mean"]["balanced_accuracy"] == pytest.approx(1 / 5, abs=0.01)
