"""Makes the tables of docs/little-data.md, and those of the public sets without changes in docs/results.md."""

from itertools import product
from pathlib import Path

import kept_runs
import numpy as np
from kept_runs import Runs
from lab_data import of_modes, one_imu, seconds_of_each_mode, steady_files, turned, with_steps
from page_tables import Tables
from results import cells, mean, metrics
from slow_gait import loaded, scores

from locomode.data import Recording
from locomode_deploy import Recognizer

TABLES = {
    "docs/little-data.md": ["made-changes", "one-person", "mounting", "slips", "building"],
    "docs/results.md": ["one-label", "transfer"],
}

HIP_FOLDS = (["AB01", "AB03"], ["AB05", "AB08"])  # AB02 and AB09 were in view during the design
SHANK_FOLDS = (["01", "09"], ["06", "10", "13"])  # the only people with strides in files that are not amplified
TEACHERS = ["01", "06", "09", "10"]  # all who have half a minute of each mode there
FOUR_MODES = "stand", "walk", "stair_ascent", "stair_descent"
LIVE = ["accuracy", "balanced_accuracy", "false_switches_per_min", "median_delay_ms", "missed_changes"]
UNMADE, ANY = "model.made_changes=0", "mounting=any"
SLIP_AT_S = 20


def shown(people: list[dict], keys: list[str] = LIVE) -> dict:
    statuses = {"`ok`": f"{mean(people, 'ok_share'):.0%}", "Wrong and `ok`": f"{mean(people, 'wrong_and_ok'):.1%}"}
    return cells(people, keys) | statuses


def of(people: list[str], walks: list[Recording]) -> list[Recording]:
    return [each for each in walks if each.subject in people]


def scored(models: list[Path], tests: list[list[Recording]]) -> list[dict]:
    return kept_runs.on_every_core(scores, models, tests)


def made_changes(runs: Runs, tables: Tables) -> None:
    circuits = loaded(runs, "hip_exo")
    cut, rows = runs.folder_of("steady", steady_files(circuits)), []
    for name, data, settings in (
        ("The circuits as recorded", "hip_exo", []),
        ("A file for each steady stretch", cut, [UNMADE]),
        ("The same, with made changes", cut, []),
    ):
        models = runs.models(f"{data}_{len(settings)}", data, HIP_FOLDS, *settings)
        rows.append({"Training data": name} | shown(scored(models, [of(fold, circuits) for fold in HIP_FOLDS])))
    tables.show("made-changes", rows, runs.note("hip_exo"))


def one_person(runs: Runs, tables: Tables) -> None:
    walks, rows = one_imu(loaded(runs, "hugadb"), "shank_r"), []
    others = [with_steps([each for each in walks if each.subject != person]) for person in TEACHERS]
    cases = {
        "30 s of each mode, without made changes": (30, [UNMADE]),
        "30 s": (30, []),
        "30 s, with `mounting=any`": (30, [ANY]),
        "10 s, with `mounting=any`": (10, [ANY]),
    }
    for (seconds, _), person in product(cases.values(), TEACHERS):
        runs.folder_of(f"shank_{person}_{seconds}", seconds_of_each_mode(walks, person, seconds))
    models = runs.on_all_data(
        [(f"shank_{each}_{seconds}", own) for seconds, own in cases.values() for each in TEACHERS]
    )
    found = scored(models, others * len(cases))
    for at, name in enumerate(cases):
        own = found[at * len(TEACHERS) :][: len(TEACHERS)]
        lowest = {"Lowest accuracy": f"{min(each['accuracy'] for each in own):.3f}"}
        rows.append({"One person's training data": name} | shown(own) | lowest)
    tables.show("one-person", rows, runs.note("hugadb"))


def shank_models(runs: Runs, *settings: str) -> tuple[list[Path], list[list[Recording]]]:
    """Return a model of HuGaDB's right shank for each fold, and that fold's walks."""
    walks = one_imu(loaded(runs, "hugadb"), "shank_r")
    models = runs.models(f"shank_{len(settings)}", runs.folder_of("shank", walks), SHANK_FOLDS, *settings)
    return models, [with_steps(of(fold, walks)) for fold in SHANK_FOLDS]


def mounting(runs: Runs, tables: Tables) -> None:
    (fixed, tests), (free, _) = shank_models(runs), shank_models(runs, ANY)
    knee = [each for each in of_modes(one_imu(loaded(runs, "knee_exo"), "shank_r"), "walk") if each.subject != "AB05"]
    stroke = one_imu(loaded(runs, "stroke"), "shank_r")
    cases = {
        "New people, as recorded": tests,
        "The same, with a **simulated** turn": list(map(turned, tests)),
        "Level walking in `knee_exo`": [knee] * 2,
        "Level walking in `stroke`": [stroke] * 2,
    }
    rows = [
        {"Tested on": name, "`mounting`": kind} | shown(scored(models, own), LIVE[:3])
        for (name, own), (kind, models) in product(cases.items(), {"`fixed`": fixed, "`any`": free}.items())
    ]
    tables.show("mounting", rows, runs.note("hugadb"))


def after_slips(run: Path, walks: list[Recording]) -> list[tuple[float, float, float]]:
    """Return each walk's seconds until its turn is found, and after a slip those wrong and `ok`, and in doubt."""
    recognizer, found = Recognizer(run / "model.onnx"), []
    for walk in turned(walks, SLIP_AT_S):
        recognizer.reset()
        decisions = recognizer.push(walk.time - walk.time[0], walk.select(recognizer.channels))
        time = np.array([each.time for each in decisions])
        ok, wrong = np.array([(each.status == "ok", each.mode != "walk") for each in decisions]).T
        unsure = np.array([bool({"starting", "unfamiliar"} & set(each.reasons)) or not each.mode for each in decisions])
        soon = (time >= SLIP_AT_S) & (time < SLIP_AT_S + 15)
        again = time[soon & unsure].max(initial=SLIP_AT_S) - SLIP_AT_S
        found.append((time[~unsure].min(initial=SLIP_AT_S), (soon & ok & wrong).sum() * np.diff(time).mean(), again))
    return found


def slips(runs: Runs, tables: Tables) -> None:
    walks = one_imu(loaded(runs, "stroke"), "shank_r") + of_modes(one_imu(loaded(runs, "knee_exo"), "shank_r"), "walk")
    found = np.concatenate(kept_runs.on_every_core(after_slips, shank_models(runs, ANY)[0], [walks, walks[::-1]]))
    names = (
        "Until the turn is first found",
        "Wrong and `ok` after a **simulated** slip",
        "Until the last doubt after it",
    )
    rows = [
        {"Seconds": name, "Median": f"{np.median(own):.1f}", "Nine in ten": f"{np.quantile(own, 0.9):.1f}"}
        for name, own in zip(names, found.T, strict=True)
    ]
    tables.show("slips", rows, f"{len(found)} level walks from `stroke` and `knee_exo`, decided by HuGaDB's models.")


def building(runs: Runs, tables: Tables) -> None:
    circuits, wearers, rows = loaded(runs, "hip_exo"), HIP_FOLDS[0], []
    given = ["ccw_bt_1", "cw_bt_1", "cw_zi_1"]
    tests = [[each for each in of([wearer], circuits) if each.trial not in given] for wearer in wearers]
    folders = [
        runs.folder_of(f"three_{wearer}", [each for each in of([wearer], circuits) if each.trial in given])
        for wearer in wearers
    ]
    for name, (earlier,), settings in (
        ("Two more modes, the ramps", runs.models("no_ramps", "hip_exo", [wearers], "task=no_ramps"), ["task=modes"]),
        (
            "The hips alone, without the IMU",
            runs.models("hip_exo_0", "hip_exo", [wearers]),
            ["sensors.use=[hip_l,hip_r]"],
        ),
    ):
        for start, init in (("Nothing", []), ("The earlier run", [f"init={earlier}"])):
            models = runs.on_all_data([(folder, [*init, *settings]) for folder in folders])
            rows.append({"The new model has": name, "It starts from": start} | shown(scored(models, tests), LIVE[:4]))
    tables.show("building", rows, runs.note("hip_exo"))


def one_label(runs: Runs, tables: Tables) -> None:
    rows = []
    cases = (
        ("dsads", ["P7", "P8"], ["sensors.use=[leg_l,leg_r]", "data.exclude=[*/a17_*,*/a18_*]"]),
        ("motionsense", [f"S{number}" for number in range(19, 25)], ["data.exclude=[S01/sit_13]", ANY]),
    )
    for data, people, settings in cases:
        (found,) = metrics(runs.models(data, data, [people], "task=no_ramps", *settings))
        delay = {"Delay on **simulated** changes": f"{found['simulated_delay_ms']:.0f} ms"}
        rows.append({"Data": f"`{data}`"} | shown([found], LIVE[:3]) | delay)
    tables.show("one-label", rows, runs.note("dsads", "motionsense"), runs.commands())


def transfer(runs: Runs, tables: Tables) -> None:
    public = [
        runs.folder_of(f"{data}_thigh", of_modes(one_imu(loaded(runs, data), sensor, "thigh_r"), *FOUR_MODES))
        for data, sensor in (("dsads", "leg_r"), ("motionsense", "thigh"))
    ]
    runs.roots["public"] = f"[{','.join(str(runs.roots[each]) for each in public)}]"
    (earlier,) = runs.on_all_data([("public", [ANY])])
    walks, people = one_imu(loaded(runs, "hugadb"), "thigh_r"), TEACHERS[:2]
    folders = [runs.folder_of(f"thigh_{each}", seconds_of_each_mode(walks, each, 30)) for each in people]
    tests = [with_steps([each for each in walks if each.subject != person]) for person in people]
    cases = {
        "The public sets alone": [earlier] * len(people),
        "Two minutes of one person alone": runs.on_all_data([(each, [ANY]) for each in folders]),
        "The public sets, then adapted on those minutes": runs.on_all_data(
            [(each, [f"init={earlier}"]) for each in folders]
        ),
    }
    rows = [{"Trained on": name} | shown(scored(models, tests), LIVE[:4]) for name, models in cases.items()]
    tables.show("transfer", rows, runs.note("dsads", "motionsense", "hugadb"))


if __name__ == "__main__":
    sections = made_changes, one_person, mounting, slips, building, one_label, transfer
    kept_runs.make_tables(__doc__, TABLES, sections, "knee_exo", "hugadb", "stroke", "dsads", "motionsense")
