"""The scores of a model's decisions on held-out windows, as docs/measures.md defines them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from locomode.data.labels import mode_changes, run_starts
from locomode.data.recording import TRANSITION
from locomode.reports.scales import VALIDATION, error_scales
from locomode.reports.summary_format import EstimateTrace, LabelledSpan, Measures, Timeline, TransitionRow
from locomode.scoring import measures
from locomode.scoring.decided import DecidedTrial, decided_trial
from locomode.scoring.decisions import Decisions, OfflineRun, Scorable, Scored
from locomode.scoring.estimates import EstimateScorer
from locomode.windows.body_axes import in_body_axes
from locomode.windows.made_changes import lacking_changes, made_changes
from locomode.windows.window_set import NO_MODE, CutTrial, Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import ANY, FIXED

STEADINESS_STEPS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0)
STATUS_SHARES = ("ok_share", "wrong_and_ok", "stale_share")
_SCORED_JOINS = 96

Delays = dict[str, list[measures.Delay]]  # by kind of transition


@dataclass(kw_only=True)
class Assessment:
    """One model's scores on held-out windows. Delays, `trade_off` and the timelines need whole trials."""

    measures: Measures
    confusion: list[list[int]]  # a row for each true mode; a stale decision is in no column
    delays: Delays
    modes: list[str]
    trade_off: list[Measures] = field(default_factory=list)
    timeline: Timeline | None = None
    worst_trial: Timeline | None = None
    traces: list[EstimateTrace] = field(default_factory=list)


def assess(
    trained: Scorable,
    windows: WindowSet,
    test: Mask,
    whole_trials: bool,
    checked: bool,
    detail: bool = False,
    keep: Callable[[DecidedTrial], object] | None = None,
) -> Assessment:
    """Return everything that is reported of one model on its test data.

    Args:
        trained: The model.
        windows: The windows of all trials.
        test: The windows to score.
        whole_trials: Whether nothing of the test's trials was trained on, so that switches and delays can be measured.
        checked: Whether the input check runs, as it does live. This adds the share of each status.
        detail: Whether to add the trade-off curve, timelines and traces, which need whole trials.
        keep: Is called with the decisions on each trial.
    """
    require_scorable(windows, test)
    settings, windows = trained.spec.filter, windows.as_truth()
    in_sequence = whole_trials or settings.steadiness or settings.threshold or settings.forbidden
    wanted = windows.mask(windows.trials_in(test)) if in_sequence else test
    run = OfflineRun(trained, windows, wanted, checked)
    decisions = run.decide()
    if keep:
        for trial in run.trials:
            keep(decided_trial(run, decisions, trial))
    return assess_run(run, decisions, test, whole_trials, detail)


def assess_run(
    run: OfflineRun, decisions: Decisions, test: Mask, whole_trials: bool, detail: bool = False
) -> Assessment:
    """Return what `assess` does, for decisions that are made already."""
    trained, windows, settings, scored = run.model, run.windows, run.spec.filter, test & run.windows.scorable
    result = score(run, decisions, scored, whole_trials)
    if len(windows.modes) == 1:  # it cannot be wrong, so only its statuses are reported
        kept = {key: value for key, value in result.measures.items() if key in ("ok_share", "stale_share")}
        result.measures = {"accuracy": None, "balanced_accuracy": None, **kept}
    else:
        result.measures |= measures.precision_and_recall(_counts(decisions, windows, scored), windows.modes)
        for sensor in trained.spec.window.optional_sensors:
            without = OfflineRun(trained, windows.without(sensor), run.wanted, run.checked).decide()
            result.measures[f"accuracy_without_{sensor}"] = measures.accuracy(_counts(without, windows, scored))
        if whole_trials and not result.delays:
            result.measures |= _on_made_changes(trained, windows, scored)
        if detail:
            for steadiness in STEADINESS_STEPS:
                point = score(run, run.decide(replace(settings, steadiness=steadiness)), scored, True)
                result.trade_off.append({"steadiness": steadiness, **point.measures})
            result.timeline, result.worst_trial = _timelines(run, decisions, scored)
    if run.estimates is not None:
        errors = EstimateScorer(run, decisions, test)
        result.measures |= errors.measures()
        result.traces = errors.traces() if detail else []
    return result


def score(run: OfflineRun, decisions: Decisions, scored: Mask, whole_trials: bool) -> Assessment:
    """Return the accuracy of decisions on the `scored` windows and, on whole trials, their switches and delays."""
    windows, counts = run.windows, _counts(decisions, run.windows, scored)
    has_mode = scored & (decisions.modes != NO_MODE)
    chosen = decisions.modes[has_mode]
    found: Measures = {
        "accuracy": measures.accuracy(counts),
        "balanced_accuracy": measures.balanced_accuracy(counts),
        "calibration_error": measures.calibration_error(
            run.probabilities[has_mode, chosen], windows.mode[has_mode] == chosen
        ),
        "majority_accuracy": measures.majority_accuracy(counts),
    }
    by_kind: Delays = {}
    if whole_trials:
        switches = 0
        for trial in run.trials:
            time, modes = _sequence(windows, trial, decisions)
            switches += measures.false_switches(time, modes, windows.modes, trial.spans)
            changes = mode_changes(trial.spans)
            delays = measures.delays(time, modes, windows.modes, changes, windows.spec.hop_s)
            for change, delay in zip(changes, delays, strict=True):
                by_kind.setdefault(change.source + TRANSITION + change.target, []).append(delay)
        labelled_s = sum(trial.labelled_s for trial in run.trials)
        found["false_switches_per_min"] = 60 * switches / max(labelled_s, windows.spec.hop_s)
        found |= measures.delay_summary([delay for kind in by_kind.values() for delay in kind])
    if run.checked:
        ok, modes = decisions.ok[scored], decisions.modes[scored]
        found["ok_share"], found["wrong_and_ok"] = (
            float(ok.mean()),
            float(np.mean(ok & (modes != windows.mode[scored]))),
        )
        found["stale_share"] = float(np.mean(modes == NO_MODE))
    return Assessment(measures=found, confusion=counts[:, :-1].tolist(), delays=by_kind, modes=list(windows.modes))


def validation_measures(trained: Scorable, windows: WindowSet, selection: Mask, checked: bool) -> Measures:
    """Return the measures that configurations are ranked by, on the windows that are set aside to choose among them."""
    if not selection.any():
        return {}
    found = assess(trained, windows, selection, whole_trials=False, checked=checked).measures
    return {VALIDATION + key: found[key] for key in ("accuracy", *(scale.key for scale in error_scales(found)))}


def _on_made_changes(trained: Scorable, windows: WindowSet, scored: Mask) -> Measures:
    """Return the delay on changes that are made from the scored windows, or nothing if none can be."""
    if trained.spec.mounting == ANY:  # the stretches may be from different fittings
        windows, trained = (
            in_body_axes(windows, required=False),
            Scored(trained.classifier, replace(trained.spec, mounting=FIXED)),
        )
    steady = windows.mask(windows.trials_in(scored)) & (windows.mode != NO_MODE)
    if (made := made_changes(windows, steady, lacking_changes(windows, steady), _SCORED_JOINS, 0)) is None:
        return {}
    run = OfflineRun(trained, made, np.ones(len(made), bool), checked=False)
    found = score(run, run.decide(), made.scorable, whole_trials=True).measures
    return {"simulated_delay_ms": found["median_delay_ms"], "simulated_missed_changes": found["missed_changes"]}


def _counts(decisions: Decisions, windows: WindowSet, scored: Mask) -> NDArray[np.int64]:
    return measures.confusion(windows.mode[scored], decisions.modes[scored], len(windows.modes))


def _sequence(windows: WindowSet, trial: CutTrial, decisions: Decisions) -> tuple[measures.Times, measures.Modes]:
    given = windows.decides[trial.windows]
    return windows.time[trial.windows][given], decisions.modes[trial.windows][given]


def _timelines(run: OfflineRun, decisions: Decisions, scored: Mask) -> tuple[Timeline, Timeline]:
    """Return the true and decided spans of the trial that has the most labels, and of the least accurate one."""
    windows = run.windows
    right = decisions.modes == windows.mode

    def accuracy(trial: CutTrial) -> float:
        own = right[trial.windows][scored[trial.windows]]
        return float(own.mean()) if len(own) else 1.0

    def timeline(trial: CutTrial) -> Timeline:
        time, modes = _sequence(windows, trial, decisions)
        return {
            "subject": trial.subject,
            "trial": trial.name,
            "true": [list(span) for span in trial.spans],
            "decided": decided_spans(time, np.array([*windows.modes, ""])[modes]),
            "accuracy": accuracy(trial),
        }

    most_varied = max(run.trials, key=lambda each: len({span.label for span in each.spans}))
    return timeline(most_varied), timeline(min(run.trials, key=accuracy))


def decided_spans(time: measures.Times, modes: NDArray[np.str_]) -> list[LabelledSpan]:
    """Return the start, end and mode of each run of one mode in a sequence of decisions."""
    starts = run_starts(modes)
    ends = np.r_[time[starts[1:]], time[-1]]
    return [[float(time[start]), float(end), str(modes[start])] for start, end in zip(starts, ends, strict=True)]


def require_scorable(windows: WindowSet, test: Mask) -> None:
    """Refuse test windows of which none has a true label. Call it before training, to spare the wait."""
    if (test & windows.scorable).any():
        return
    if (test & windows.suggested).any():
        raise LocomodeError(
            "the held-out trials are only model-labelled, and suggestions are never scored as truth; "
            "check and accept some, or train on all with split=none"
        )
    raise LocomodeError("the held-out data has no steady label with the wanted sensors; add labelled trials")


def transition_table(delays: Delays) -> list[TransitionRow]:
    """Return the count, median delay, missed share and unfollowed changes of each kind of transition."""
    summaries = {kind: measures.delay_summary(found) for kind, found in sorted(delays.items())}
    return [
        {
            "transition": kind,
            "count": len(delays[kind]),
            "median_delay_ms": summary["median_delay_ms"],
            "missed_changes": summary["missed_changes"],
            "unfollowed_changes": summary["unfollowed_changes"],
        }
        for kind, summary in summaries.items()
    ]
