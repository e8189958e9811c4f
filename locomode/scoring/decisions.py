"""A model's decisions on held-out windows, made by the live loop's own filter, and their scores."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from locomode.data.labels import mode_changes, run_starts
from locomode.data.recording import TRANSITION
from locomode.models.fitted import Fitted
from locomode.reports.summary_format import EstimateTrace, LabelledSpan, Measures, Timeline, TransitionRow
from locomode.scoring import measures
from locomode.scoring.estimates import EstimateScorer
from locomode.scoring.statuses import Statuses
from locomode.windows.window_set import NO_MODE, CutTrial, Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.constants import DecisionConstants
from locomode_deploy.inference.filter import DecisionFilter
from locomode_deploy.inference.spec import FilterSettings, ModelSpec

STEADINESS_STEPS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0)


Delays = dict[str, list[measures.Delay]]  # by kind of transition


@dataclass(kw_only=True)
class Assessment:
    """One model's scores on held-out windows. Delays, `trade_off` and the timelines need whole trials."""

    measures: Measures
    confusion: list[list[int]]  # a row for each true mode
    delays: Delays
    modes: list[str]
    trade_off: list[Measures] = field(default_factory=list)
    timeline: Timeline | None = None
    worst_trial: Timeline | None = None
    traces: list[EstimateTrace] = field(default_factory=list)


class Scorer:
    """Runs a model once over the trials that `test` touches, then scores it under any filter settings.

    With `only_scored` it runs only on the windows that count towards accuracy, which is enough for a filter with no
    memory. With `statuses`, it also scores how often decisions are `ok`.
    """

    def __init__(
        self,
        classifier: Fitted,
        windows: WindowSet,
        test: Mask,
        only_scored: bool = False,
        statuses: Statuses | None = None,
    ) -> None:
        if statuses and (statuses.hidden_sensors != "").any():
            windows = windows.without(statuses.hidden_sensors)
        self._windows, self._statuses = windows, statuses
        self._trials = windows.trials_in(test)
        self._stretches = [part for trial in self._trials for part in windows.stretches(trial)]
        self.scored = test & windows.decides & (windows.mode != NO_MODE)
        if not self.scored.any():
            raise LocomodeError("the held-out data has no steady label with the wanted sensors; add labelled trials")
        self._wanted = self.scored if only_scored else windows.decides & windows.mask(self._trials)
        outputs = classifier.outputs_in(windows, self._stretches, self._wanted)
        self.probabilities, self.estimates = outputs.probabilities, outputs.estimates

    def decide(self, settings: FilterSettings) -> tuple[NDArray[np.int64], Mask]:
        """The decided mode's index at each window (`NO_MODE` where none is made), and where the filter doubts it."""
        windows = self._windows
        decision_filter = DecisionFilter(settings, windows.modes, windows.spec.hop_s)
        decided, doubted = np.full(len(windows), NO_MODE), np.zeros(len(windows), bool)
        wary = self._statuses.wary if self._statuses else np.zeros(len(windows), bool)
        for part in self._stretches:
            decision_filter.reset()
            rows = part.start + np.flatnonzero(self._wanted[part])
            steps = list(map(decision_filter.step, self.probabilities[rows].tolist(), wary[rows].tolist()))
            decided[rows], doubted[rows] = [mode for mode, _ in steps], [bool(doubt) for _, doubt in steps]
        return decided, doubted

    def score(self, settings: FilterSettings, whole_trials: bool) -> Assessment:
        """The scores under these filter settings. False switches and delays are measured only on whole trials."""
        windows, (decided, doubted) = self._windows, self.decide(settings)
        true, chosen = windows.mode[self.scored], decided[self.scored]
        counts = measures.confusion(true, chosen, len(windows.modes))
        found: Measures = {
            "accuracy": measures.accuracy(counts),
            "balanced_accuracy": measures.balanced_accuracy(counts),
            "calibration_error": measures.calibration_error(self.probabilities[self.scored, chosen], true == chosen),
            "majority_accuracy": measures.majority_accuracy(counts),
        }
        by_kind: Delays = {}
        if whole_trials:
            switches = 0
            for trial in self._trials:
                time, modes = self._sequence(trial, decided)
                switches += measures.false_switches(time, modes, windows.modes, trial.spans)
                changes = mode_changes(trial.spans)
                delays = measures.delays(time, modes, windows.modes, changes, windows.spec.hop_s)
                for change, delay in zip(changes, delays, strict=True):
                    by_kind.setdefault(change.source + TRANSITION + change.target, []).append(delay)
            labelled_s = sum(trial.labelled_s for trial in self._trials)
            found["false_switches_per_min"] = 60 * switches / max(labelled_s, windows.spec.hop_s)
            found |= measures.delay_summary([delay for kind in by_kind.values() for delay in kind])
        if self._statuses:
            ok = ~(doubted | self._statuses.doubted)[self.scored]
            found["ok_share"], found["wrong_and_ok"] = float(ok.mean()), float((ok & (true != chosen)).mean())
            found["stale_share"] = float(self._statuses.stale[self.scored].mean())
        return Assessment(measures=found, confusion=counts.tolist(), delays=by_kind, modes=list(windows.modes))

    def trade_off(self, settings: FilterSettings) -> list[Measures]:
        """The measures along the steadiness knob."""
        return [
            {"steadiness": steadiness, **self.score(replace(settings, steadiness=steadiness), True).measures}
            for steadiness in STEADINESS_STEPS
        ]

    def timelines(self, settings: FilterSettings) -> tuple[Timeline, Timeline]:
        """True and decided spans of the held-out trial that has the most labels, and of the least accurate one."""
        decided = self.decide(settings)[0]
        right = decided == self._windows.mode

        def accuracy(trial: CutTrial) -> float:
            own = right[trial.windows][self.scored[trial.windows]]
            return float(own.mean()) if len(own) else 1.0

        def timeline(trial: CutTrial) -> Timeline:
            time, modes = self._sequence(trial, decided)
            return {
                "subject": trial.subject,
                "trial": trial.name,
                "true": [list(span) for span in trial.spans],
                "decided": decided_spans(time, np.array(self._windows.modes)[modes]),
                "accuracy": accuracy(trial),
            }

        most_varied = max(self._trials, key=lambda each: len({span.label for span in each.spans}))
        return timeline(most_varied), timeline(min(self._trials, key=accuracy))

    def _sequence(self, trial: CutTrial, decided: NDArray[np.int64]) -> tuple[measures.Times, measures.Modes]:
        given = self._windows.decides[trial.windows]
        return self._windows.time[trial.windows][given], decided[trial.windows][given]


def decided_spans(time: measures.Times, modes: NDArray[np.str_]) -> list[LabelledSpan]:
    """The runs of one mode in a sequence of decisions."""
    starts = run_starts(modes)
    ends = np.r_[time[starts[1:]], time[-1]]
    return [[float(time[start]), float(end), str(modes[start])] for start, end in zip(starts, ends, strict=True)]


def assess(
    classifier: Fitted, spec: ModelSpec, windows: WindowSet, test: Mask, whole_trials: bool, detail: bool, checked: bool
) -> Assessment:
    """Everything that is reported of one model on its test data.

    On whole trials, `detail` adds the trade-off curve and timelines, and `checked` the shares of each status.
    """
    require_truth(windows, test)
    settings, windows = spec.filter, windows.as_truth()
    statuses = Statuses(spec, windows, windows.trials_in(test)) if whole_trials and checked else None
    memoryless = not (settings.steadiness or settings.threshold or settings.forbidden)
    scorer = Scorer(classifier, windows, test, memoryless and not whole_trials, statuses)
    result = scorer.score(settings, whole_trials)
    result.measures |= measures.precision_and_recall(np.array(result.confusion), windows.modes)
    for sensor in classifier.spec.optional_sensors:
        without = Scorer(classifier, windows.without(sensor), test).score(settings, False)
        result.measures[f"accuracy_without_{sensor}"] = without.measures["accuracy"]
    if len(windows.modes) == 1:  # it cannot be wrong, so there is nothing to report
        kept = {key: value for key, value in result.measures.items() if key in ("ok_share", "stale_share")}
        result.measures = {"accuracy": None, "balanced_accuracy": None, **kept}
    elif whole_trials and detail:
        result.trade_off, (result.timeline, result.worst_trial) = scorer.trade_off(settings), scorer.timelines(settings)
    if scorer.estimates is not None:
        errors = EstimateScorer(scorer.estimates, windows, test, DecisionConstants.of(spec, settings).warmup_steps)
        result.measures |= errors.measures(by_mode=len(windows.modes) > 1)
        result.traces = errors.traces() if whole_trials and detail else []
    return result


def only_suggested(windows: WindowSet, test: Mask) -> bool:
    """Whether the test windows have steady labels, but none that a person has made or accepted."""
    steady = test & (windows.mode != NO_MODE)
    return bool(steady.any() and windows.suggested[steady].all())


def require_truth(windows: WindowSet, test: Mask) -> None:
    """Refuse to score a model against nothing but a model's suggestions."""
    if only_suggested(windows, test):
        raise LocomodeError(
            "the held-out trials are only model-labelled, and suggestions are never scored as truth; "
            "check and accept some, or train on all with split=none"
        )


def transition_table(delays: Delays) -> list[TransitionRow]:
    """The count, median delay, missed share and unfollowed changes of each kind of transition."""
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
