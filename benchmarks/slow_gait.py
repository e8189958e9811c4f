"""Makes the tables of docs/slow-gait.md: simulated gaits, real gait after a stroke, adapting, stops and speed.

The hip's models in --runs are shared with faults.py and suggestions.py.
"""

from dataclasses import replace
from pathlib import Path

import kept_runs
import numpy as np
from kept_runs import Runs
from lab_data import AMPLIFIED_ABOVE
from other_gaits import SIMULATED, aligned, imu, leg_frames, part_of
from page_tables import Tables
from results import cells, mean

from locomode.data import Recording, read_recording
from locomode.data.estimates.phase import circular_difference
from locomode.data.phase import derive_phase
from locomode.models.fitted import Trained
from locomode.models.tcn import Tcn
from locomode.scoring.assessment import assess
from locomode.scoring.decisions import OfflineRun
from locomode.training.checkpoint import Checkpoint
from locomode.windows.window_set import WindowSet
from locomode_deploy.inference.motion import MotionDetector
from locomode_deploy.inference.spec import WindowSpec

TABLES = {"docs/slow-gait.md": ["simulated-gaits", "stroke", "stroke-phase", "stops", "speed"]}

HEALTHY_HELD_OUT = ["01", "10", "13"]
SPEEDS = {"PP02": 1.6, "PP03": 0.4, "PP04": 1.2, "PP06": 1.2, "PP07": 1.0, "PP09": 0.9, "PP11": 0.8, "PP12": 1.1}
STAIRS, SETTLED_S = ["stair_ascent", "stair_descent"], 0.6


def restored(run: Path) -> Trained:
    checkpoint = Checkpoint.read(run)
    return Trained(checkpoint.classifier(Tcn), checkpoint.spec)


def windows_of(trained: Trained, recordings: list[Recording]) -> tuple[WindowSet, np.ndarray]:
    windows = WindowSet(recordings, trained.spec.window, trained.spec.modes, warn=False)
    return windows, np.ones(len(windows), bool)


def scores(run: Path, recordings: list[Recording]) -> dict:
    trained = restored(run)
    return assess(trained, *windows_of(trained, recordings), whole_trials=True, checked=True).measures


def loaded(runs: Runs, data: str) -> list[Recording]:
    dataset = runs.dataset(data)
    return [dataset.load(trial) for subject in dataset.subjects for trial in dataset.trials(subject)]


def in_each_gait(model: Path, circuits: list[Path]) -> dict[str, dict]:
    recordings = list(map(read_recording, circuits))
    return {name: scores(model.parent, list(map(change, recordings))) for name, change in SIMULATED.items()}


def simulated_gaits(runs: Runs, tables: Tables) -> None:
    models = runs.new_wearer_models()
    circuits = [sorted((runs.roots["hip_exo"] / wearer).glob("*.csv")) for wearer in models]
    wearers = kept_runs.on_every_core(in_each_gait, models.values(), circuits)
    rows = []
    for name in SIMULATED:
        people = [each[name] for each in wearers]
        statuses = {"`ok`": f"{mean(people, 'ok_share'):.0%}", "Wrong and `ok`": f"{mean(people, 'wrong_and_ok'):.1%}"}
        rows.append(
            {"Gait": name} | cells(people, ["accuracy", "false_switches_per_min", "median_delay_ms"]) | statuses
        )
    tables.show("simulated-gaits", rows, runs.note("hip_exo"))


def adapted_shanks(runs: Runs, sides: str, *settings: str) -> tuple[Path, list[Recording], dict]:
    """Return a healthy model of some shanks, its held-out walks, and each patient's adapted model and later walk."""
    channels = tuple(name for side in sides for name in imu(f"shank_{side}"))
    gyroscopes = [name for name in channels if "gyro" in name]
    healthy = [
        replace(each, channels=channels, values=each.select(channels))
        for each in loaded(runs, "hugadb")
        if abs(each.select(gyroscopes)).max() < AMPLIFIED_ABOVE and each.labels.any()
    ]
    (earlier,) = runs.models(
        f"shanks_{sides}", runs.folder_of(f"healthy_{sides}", healthy), [HEALTHY_HELD_OUT], *settings
    )
    frames, walks = leg_frames(healthy, sides), {}
    for walk in loaded(runs, "stroke"):
        walks.setdefault(walk.subject, []).append(aligned(walk, frames))
    minutes = runs.folder_of(f"minutes_{sides}", [part_of(own[0], 0, 60) for own in walks.values()])
    later = {person: own[1] if len(own) > 1 else part_of(own[0], 60, np.inf) for person, own in walks.items()}
    adapted = {person: (run, later[person]) for person, run in runs.adapted(earlier, minutes).items()}
    by_speed = dict(sorted(adapted.items(), key=lambda each: SPEEDS.get(each[0], 0)))
    return earlier, [each for each in healthy if each.subject in HEALTHY_HELD_OUT], by_speed


def stroke(runs: Runs, tables: Tables) -> None:
    earlier, healthy, adapted = adapted_shanks(runs, "r")

    def on_other_modes(run: Path) -> float:
        return mean([scores(run, healthy)], "recall_stand", *(f"recall_{mode}" for mode in STAIRS))

    rows, known = [], on_other_modes(earlier)
    for person, (run, walk) in adapted.items():
        row = {"Person": person, "Speed": f"{SPEEDS.get(person, np.nan)} m/s"}
        for when, found in (("before", scores(earlier, [walk])), ("after", scores(run, [walk]))):
            row |= {f"Right {when}": f"{found['accuracy']:.3f}", f"`ok` {when}": f"{found['ok_share']:.0%}"}
        rows.append(row | {"Change in the other modes": f"{100 * (on_other_modes(run) - known):+.1f} points"})
    tables.show("stroke", rows, runs.note("hugadb", "stroke"))


def phase_errors(run: Path, walk: Recording) -> list[float]:
    """Return the RMS error of each leg's phase against the derived one, apart from a constant offset."""
    trained = restored(run)
    derived = {name: derive_phase(walk, name.replace("phase", "shank")).phase for name in trained.spec.phases}
    windows, everything = windows_of(trained, [replace(walk, estimates=derived)])
    errors = circular_difference(OfflineRun(trained, windows, everything, True).estimates, windows.targets)[:, :2]
    offsets = np.angle(np.nanmean(np.exp(2j * np.pi * errors), 0)) / (2 * np.pi)
    return np.sqrt(np.nanmean(circular_difference(errors, offsets) ** 2, 0)).tolist()


def stroke_phase(runs: Runs, tables: Tables) -> None:
    earlier, _, adapted = adapted_shanks(runs, "lr", "estimates=[phase_l,phase_r]", "phase_from=shank")
    rows = []
    for person, (run, walk) in adapted.items():
        rows.append({"Person": person})
        for when, model in (("before", earlier), ("after", run)):
            errors = zip(("Left", "Right"), phase_errors(model, walk), strict=True)
            rows[-1] |= {f"{leg} {when}": f"{error:.1%}" for leg, error in errors}
    tables.show("stroke-phase", rows, runs.note("hugadb", "stroke"))


def moving_in(walk: Recording, sensors: list[str]) -> np.ndarray:
    channels = tuple(name for sensor in sensors for name in imu(sensor))
    spec = WindowSpec(channels, round(1 / np.median(np.diff(walk.time)), 2), 1, 1)
    return np.array(MotionDetector(spec).push(walk.select(channels)[:, None]))


def stops(runs: Runs, tables: Tables) -> None:
    healthy, slowest = loaded(runs, "hugadb"), [each for each in loaded(runs, "stroke") if each.subject == "PP03"]
    rigs = {
        "One shank": ["shank_r"],
        "Both shanks": ["shank_l", "shank_r"],
        "One thigh": ["thigh_r"],
        "One foot": ["foot_r"],
    }
    rows = []
    for name, sensors in rigs.items():
        delays, moves, labels, settled = [], [], [], []
        for walk in healthy:
            moving, stands = moving_in(walk, sensors), walk.labels == "stand"
            for stop in 1 + np.flatnonzero(stands[1:] & np.isin(walk.labels[:-1], ["walk", *STAIRS])):
                delays.append(walk.time[stop + np.argmin(np.r_[moving[stop:-1], False])] - walk.time[stop])
            began = np.maximum.accumulate(np.where(stands, 0, walk.time - walk.time[0]))
            moves, labels = [*moves, moving], [*labels, walk.labels]
            settled.append(stands & (walk.time - walk.time[0] - began > SETTLED_S))
        moves, labels, settled = map(np.concatenate, (moves, labels, settled))
        row = {
            "Sensors": name,
            "Median time to false": f"{np.median(delays):.2f} s",
            "False in standing": f"{1 - moves[labels == 'stand'].mean():.0%}",
            f"The same, after its first {SETTLED_S} s": f"{1 - moves[settled].mean():.0%}",
            "True on stairs": f"{moves[np.isin(labels, STAIRS)].mean():.1%}",
        }
        if "thigh_r" not in sensors:
            row["True at 0.4 m/s"] = f"{np.concatenate([moving_in(each, sensors) for each in slowest]).mean():.1%}"
        rows.append(row)
    tables.show("stops", rows, f"HuGaDB's {len(healthy)} recordings hold {len(delays)} stops. No model takes part.")


def speed(runs: Runs, tables: Tables) -> None:
    dataset = runs.dataset("treadmill").with_estimates(["speed"])
    walks = [dataset.load(trial) for subject in dataset.subjects for trial in dataset.trials(subject)]
    folds, rows = [dataset.subjects[::2], dataset.subjects[1::2]], []
    for left_out in (None, 1.2, 1.6):
        lacking = [each for each in walks if left_out and abs(np.nanmedian(each.estimates["speed"]) - left_out) < 0.01]
        data = runs.folder_of(
            f"speeds_{left_out or 'all'}", [each for each in walks if not any(each is own for own in lacking)]
        )
        errors, later = [], []
        for fold, run in zip(folds, runs.models(data, data, folds, "estimates=[speed]"), strict=True):
            trained = restored(run)
            windows, everything = windows_of(trained, [each for each in lacking or walks if each.subject in fold])
            errors.append((OfflineRun(trained, windows, everything, True).estimates - windows.targets)[:, 0])
            later.append(windows.time > 3)
        errors, later = np.concatenate(errors), np.concatenate(later)
        shown = [f"{np.sqrt(np.nanmean(own**2)):.3f} m/s" for own in (errors, errors[later])]
        tested = f"{left_out} m/s, which training lacked" if left_out else "The speeds of training"
        rows.append({"Tested at": tested, "Error": shown[0], "After the first 3 s": shown[1]})
    tables.show("speed", rows, runs.note("treadmill"))


if __name__ == "__main__":
    sections = simulated_gaits, stroke, stroke_phase, stops, speed
    kept_runs.make_tables(__doc__, TABLES, sections, "hugadb", "stroke", "treadmill")
