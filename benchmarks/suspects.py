"""Measures how well suspects.csv finds wrong labels, which are planted at random in real circuits.

Each wearer's circuits are decided by a model of the others. Those models are shared with faults.py.
"""

from dataclasses import replace
from pathlib import Path

import kept_runs
import numpy as np
from kept_runs import Runs
from page_tables import Tables

from locomode.data import read_recording
from locomode.data.labels import Span
from locomode.data.recording import is_steady
from locomode.scoring.decided import DecidedTrial, decided_trial
from locomode.scoring.decisions import OfflineRun, Scored
from locomode.scoring.saved_model import SavedModel
from locomode.scoring.suspects import suspects_in
from locomode.windows.window_set import NO_MODE, WindowSet

TABLES = {"docs/scoring.md": ["suspects"]}

DRAWS, WEARERS, PLANTED, SHORTEST_S, SHIFTS_S = 100, 3, 6, 2.0, (1.0, 3.0)


def decided(model: Path, circuits: list[Path]) -> list[DecidedTrial]:
    saved = SavedModel(model)
    windows = WindowSet(list(map(read_recording, circuits)), saved.spec.window, saved.spec.modes)
    run = OfflineRun(Scored(saved, saved.spec), windows, np.ones(len(windows), bool), checked=True)
    decisions = run.decide()
    return [decided_trial(run, decisions, trial) for trial in windows.trials]


def with_spans(trial: DecidedTrial, spans: list[Span]) -> DecidedTrial:
    true = np.full(len(trial.time), NO_MODE)
    for start, end, label in (span for span in spans if is_steady(span.label)):
        true[(trial.time >= start) & (trial.time < end)] = trial.modes.index(label)
    return replace(trial, spans=spans, true=true)


def relabelled(trial: DecidedTrial, random: np.random.Generator) -> DecidedTrial:
    """Return the trial with one of its steady stretches labelled as any other mode."""
    long = [span for span in trial.spans if is_steady(span.label) and span.end - span.start >= SHORTEST_S]
    chosen = long[random.integers(len(long))]
    wrong = chosen._replace(label=random.choice([mode for mode in trial.modes if mode != chosen.label]))
    return with_spans(trial, [wrong if span is chosen else span for span in trial.spans])


def shifted(trial: DecidedTrial, random: np.random.Generator) -> DecidedTrial:
    seconds = random.uniform(*SHIFTS_S) * random.choice([-1, 1])
    return with_spans(trial, [Span(start + seconds, end + seconds, label) for start, end, label in trial.spans])


def evidence(trial: DecidedTrial) -> float:
    return max((each.evidence for each in suspects_in(trial)), default=0)


def suspects(runs: Runs, tables: Tables) -> None:
    models = runs.new_wearer_models()
    circuits = [sorted((runs.roots["hip_exo"] / wearer).glob("*.csv")) for wearer in models]
    wearers, rows = kept_runs.on_every_core(decided, models.values(), circuits), []
    sound = {trial: evidence(trial) for own in wearers for trial in own}
    for name, plant in (("A stretch of another mode", relabelled), ("All labels shifted by 1 to 3 s", shifted)):
        random, counts, named = np.random.default_rng(0), [], []
        for _ in range(DRAWS):
            trials = [trial for at in random.choice(len(wearers), WEARERS, replace=False) for trial in wearers[at]]
            trials = [trials[at] for at in random.permutation(len(trials))]
            planted = [plant(trial, random) for trial in trials[:PLANTED]]
            found = np.array([*map(evidence, planted), *(sound[trial] for trial in trials[PLANTED:])])
            counts.append(sum(at < PLANTED and found[at] > 0 for at in np.argsort(-found)[: PLANTED + 1]))
            named += [any(each.shift_s for each in suspects_in(trial)) == (plant is shifted) for trial in planted]
        rows.append(
            {
                "Planted": name,
                "Among the first seven trials": f"{np.mean(counts) / PLANTED:.0%}",
                "Draws with all six there": f"{np.mean(np.array(counts) == PLANTED):.0%}",
                "Named as the right kind": f"{np.mean(named):.0%}",
            }
        )
    note = f"With nothing planted, {sum(map(bool, sound.values()))} of the {len(sound)} circuits have a suspect."
    tables.show("suspects", rows, f"{note} {runs.note('hip_exo')}")


if __name__ == "__main__":
    kept_runs.make_tables(__doc__, TABLES, [suspects])
