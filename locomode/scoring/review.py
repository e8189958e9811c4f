"""Gathers where a model errs from one trial after another, in memory that does not grow with their length."""

import heapq
import json
import math
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from locomode.data.recording import in_mode_order, is_steady
from locomode.reports.review_format import ChangeRow, Moment, Person, ReviewPage, Row
from locomode.reports.summary_format import Measures
from locomode.scoring import measures
from locomode.scoring.decided import DecidedTrial
from locomode.scoring.strides import StrideSums
from locomode.scoring.suspects import Suspect, suspects_in
from locomode.scoring.tally import CONFIDENCE_BINS, Tally, confidence_sums, switches_and_delays
from locomode.windows.window_set import NO_MODE

MOST_TRACE_BYTES = 14_000_000
_MOST_MOMENTS, _MOMENTS_A_PERSON, _ONE_MOMENT_WITHIN_S = 12, 3, 0.5
_NOT_OK_WEIGHT = 0.2  # of a wrong second that no controller follows, against one that is `ok`


@dataclass
class _Pool:
    """The decisions of some trials."""

    tally: Tally = field(default_factory=Tally)
    switches: int = 0
    labelled_s: float = 0.0
    delays: list[measures.Delay] = field(default_factory=list)

    def add(self, other: "_Pool") -> None:
        self.tally.add(other.tally)
        self.switches, self.labelled_s = self.switches + other.switches, self.labelled_s + other.labelled_s
        self.delays += other.delays

    def row(self, name: str) -> Row:
        return {
            "name": name,
            "shares": self.tally.shares(),
            "false_switches_per_min": 60 * self.switches / self.labelled_s if self.labelled_s else None,
            "median_delay_ms": measures.delay_summary(self.delays)["median_delay_ms"],
        }


class Review:
    """A review of one model's decisions. Give it each trial once, and use it in a `with` block.

    Attributes:
        suspects: The labels that are likely to be wrong, in trials that the model never saw.
    """

    def __init__(self) -> None:
        self.suspects: list[Suspect] = []
        self._modes: set[str] = set()
        self._trials: list[Row] = []
        self._places: dict[tuple[str, str], tuple[int, float]] = {}
        self._people = defaultdict[str, _Pool](_Pool)
        self._cells = defaultdict[tuple[str, str], Tally](Tally)
        self._unknown = defaultdict[str, Tally](Tally)
        self._confidence = defaultdict[str, NDArray[np.float64]](lambda: np.zeros((3, CONFIDENCE_BINS)))
        self._changes = defaultdict[str, list[measures.Delay]](list)
        self._moments = defaultdict[str, list[tuple[float, Moment]]](list)
        self._strides = StrideSums()

    def __enter__(self) -> "Review":
        self._traces: IO[str] = tempfile.TemporaryFile("w+", encoding="utf-8", newline="")
        return self

    def __exit__(self, *_: object) -> None:
        self._traces.close()

    def add(self, *rounds: DecidedTrial) -> None:
        """Add a trial, as each of the models that it was held out from decided it. The first is the one drawn."""
        first, pool, trace = rounds[0], _Pool(), len(self._trials)
        for trial in rounds:
            self._count(trial, pool)
        self._people[first.subject].add(pool)
        self._modes.update(first.modes)
        self._trials.append({**pool.row(f"{first.subject}/{first.trial}"), "trace": trace, "seen": first.seen})
        self._places[first.subject, first.trial] = trace, first.origin
        self._traces.write(json.dumps(first.to_json(with_estimates=False) | {"estimates": []}) + "\n")
        own = self._moments[first.subject]
        own[:] = heapq.nlargest(_MOST_MOMENTS, [*own, *_worst_moment(first, trace)], key=lambda each: each[0])
        if not first.seen:
            alike = [each.probabilities for each in rounds if each.probabilities.shape == first.probabilities.shape]
            self.suspects += suspects_in(replace(first, probabilities=np.mean(alike, 0)))

    def _count(self, trial: DecidedTrial, pool: _Pool) -> None:
        switches, delays = switches_and_delays(trial)
        pool.add(_Pool(Tally(), switches, trial.labelled_s, [delay for _, delay in delays]))
        for kind, delay in delays:
            self._changes[kind].append(delay)
        for code in np.unique(trial.true[trial.true != NO_MODE]):
            pool.tally.add(tally := Tally.of(trial, trial.true == code))
            self._cells[trial.subject, trial.modes[code]].add(tally)
        for start, end, label in (span for span in trial.unknown if is_steady(span.label)):
            self._unknown[label].add(Tally.of(trial, (trial.time >= start) & (trial.time < end)))
        self._confidence[trial.subject] += confidence_sums(trial)
        self._strides.add(trial)

    def _pooled(self) -> tuple[_Pool, dict[str, Tally]]:
        """Return the decisions of everybody, and their tally in each mode."""
        everybody, by_mode = _Pool(), defaultdict[str, Tally](Tally)
        for pool in self._people.values():
            everybody.add(pool)
        for (_, mode), tally in self._cells.items():
            by_mode[mode].add(tally)
        return everybody, by_mode

    def measures(self) -> Measures:
        """Return the main measures of all decisions, pooled."""
        everybody, by_mode = self._pooled()
        row, shares = everybody.row(""), everybody.tally.shares()
        statuses = {"ok_share": shares["ok_share"], "stale_share": shares["stale_share"]}
        if len(self._modes) < 2:  # it cannot be wrong
            return statuses
        return {
            "accuracy": shares["accuracy"],
            "balanced_accuracy": float(np.mean([each.shares()["accuracy"] or 0 for each in by_mode.values()])),
            "false_switches_per_min": row["false_switches_per_min"],
            "wrong_and_ok": shares["wrong_and_ok"],
            **measures.delay_summary(everybody.delays),
            **statuses,
        }

    def page(self) -> ReviewPage:
        """Return all that the report shows."""
        modes, (everybody, by_mode) = in_mode_order(self._modes), self._pooled()
        traces, thinned = self._fitted_traces()
        each_may_have = max(_MOMENTS_A_PERSON, _MOST_MOMENTS // max(len(self._people), 1))
        moments = [each for own in self._moments.values() for each in own[:each_may_have]]
        return {
            "modes": modes,
            "overall": everybody.row("all"),
            "people": list(map(self._person, self._people)),
            "by_mode": [{"name": mode, "shares": by_mode[mode].shares()} for mode in modes if mode in by_mode],
            "unknown": [{"name": label, "shares": tally.shares()} for label, tally in sorted(self._unknown.items())],
            "trials": self._trials,
            "moments": [moment for _, moment in heapq.nlargest(_MOST_MOMENTS, moments, key=lambda each: each[0])],
            "suspects": list(map(self._as_moment, sorted(self.suspects, key=lambda each: -each.evidence))),
            "changes": [_change_row(kind, found) for kind, found in sorted(self._changes.items())],
            "strides": self._strides.mean_strides(),
            "traces": traces,
            "thinned": thinned,
        }

    def _person(self, name: str) -> Person:
        count, confidence, right = self._confidence[name][:, self._confidence[name][0] > 0]
        return {
            **self._people[name].row(name),
            "modes": {mode: self._cells[name, mode].shares() for mode in self._modes if (name, mode) in self._cells},
            "confidence": list(
                zip(*np.array([count / count.sum(), confidence / count, right / count]).tolist(), strict=True)
            ),
        }

    def _as_moment(self, suspect: Suspect) -> Moment:
        trace, origin = self._places[suspect.subject, suspect.trial]
        caption = f"labelled {suspect.label}, but looks like {suspect.suggested}"
        return Moment(
            trace=trace,
            name=self._trials[trace]["name"],
            start=suspect.start - origin,
            end=suspect.end - origin,
            origin=origin,
            caption=caption if suspect.label else f"its labels seem shifted in time; {suspect.suggested}",
        )

    def _fitted_traces(self) -> tuple[list[dict[str, Any]], int]:
        """Return each trial's trace, thinned as little as lets all fit in a page, and by how much that is."""

        def stored() -> Iterator[dict[str, Any]]:
            self._traces.seek(0)
            return map(json.loads, self._traces)

        size, every = self._traces.seek(0, 2), 1
        while size > MOST_TRACE_BYTES and every < 1 << 20:
            every = max(every + 1, math.ceil(every * size / MOST_TRACE_BYTES))
            size = sum(len(DecidedTrial.from_json(each).thinned(every).to_json()["rows"]) for each in stored())
        return [
            DecidedTrial.from_json(each).thinned(every).to_json() if every > 1 else each for each in stored()
        ], every


def _worst_moment(trial: DecidedTrial, trace: int) -> list[tuple[float, Moment]]:
    """Return the run of wrong decisions in a trial that would have misled a controller most, if it has any."""
    if not len(rows := np.flatnonzero(trial.wrong)):
        return []
    costs = np.where(trial.ok[rows], 1, _NOT_OK_WEIGHT) * trial.hop_s
    edges = [0, *(1 + np.flatnonzero(np.diff(trial.time[rows]) > _ONE_MOMENT_WITHIN_S)), len(rows)]
    cost, worst = max(((costs[a:b].sum(), rows[a:b]) for a, b in pairwise(edges)), key=lambda each: each[0])
    ((true, decided), _), *_ = Counter(zip(trial.true[worst], trial.decided[worst], strict=True)).most_common(1)
    mistake = "has no mode" if decided == NO_MODE else f"is taken for {trial.modes[decided]}"
    seconds = f"{len(worst) * trial.hop_s:.1f} s wrong, {trial.ok[worst].sum() * trial.hop_s:.1f} s of them ok"
    start, end = trial.time[worst[[0, -1]]].tolist()
    name, caption = f"{trial.subject}/{trial.trial}", f"{trial.modes[true]} {mistake}; {seconds}"
    return [(float(cost), Moment(trace=trace, name=name, start=start, end=end, origin=trial.origin, caption=caption))]


def _change_row(kind: str, found: list[measures.Delay]) -> ChangeRow:
    followed = sorted(delay for delay in found if isinstance(delay, float))
    missed, unfollowed = found.count(None), found.count(measures.UNFOLLOWED)
    return {"name": kind, "count": len(found), "delays": followed, "missed": missed, "unfollowed": unfollowed}
