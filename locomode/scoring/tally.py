"""Counts of decisions that can be added up, so that any trials can be pooled without keeping their decisions."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from locomode.data.labels import mode_changes
from locomode.data.recording import TRANSITION
from locomode.reports.review_format import Shares
from locomode.scoring import measures
from locomode.scoring.decided import DecidedTrial
from locomode.windows.window_set import NO_MODE, Mask
from locomode_deploy import reasons

CONFIDENCE_BINS = 10


@dataclass
class Tally:
    """What became of some decisions that have a steady label."""

    counts: Counter[str] = field(default_factory=Counter)  # of decisions, by what is true of them, or by a reason
    mistaken_for: Counter[str] = field(default_factory=Counter)
    seconds: float = 0.0

    @classmethod
    def of(cls, trial: DecidedTrial, rows: Mask) -> "Tally":
        """Count some of a trial's decisions."""
        wrong, ok, decided, bits = trial.wrong[rows], trial.ok[rows], trial.decided[rows], trial.reasons[rows]
        kinds = {"all": rows, "wrong": wrong, "ok": ok, "wrong_and_ok": wrong & ok, "stale": decided == NO_MODE}
        occurring = int(np.bitwise_or.reduce(bits))
        kinds |= {name: bits & (1 << at) for at, name in enumerate(reasons.ALL) if occurring >> at & 1}
        others = np.bincount(decided[wrong & (decided != NO_MODE)], minlength=len(trial.modes)).tolist()
        counts = Counter({name: int(np.count_nonzero(own)) for name, own in kinds.items()})
        return cls(counts, +Counter(dict(zip(trial.modes, others, strict=True))), counts["all"] * trial.hop_s)

    def add(self, other: "Tally") -> None:
        """Add another tally to this one."""
        self.counts += other.counts
        self.mistaken_for += other.mistaken_for
        self.seconds += other.seconds

    def shares(self) -> Shares:
        """Return the counts as shares of the decisions, which are None if there is none."""
        counts = self.counts

        def share(count: int) -> float | None:
            return count / counts["all"] if counts["all"] else None

        return {
            "seconds": self.seconds,
            "accuracy": share(counts["all"] - counts["wrong"]),
            "ok_share": share(counts["ok"]),
            "wrong_and_ok": share(counts["wrong_and_ok"]),
            "stale_share": share(counts["stale"]),
            "reasons": {name: share(counts[name]) for name in reasons.ALL if counts[name]},
            "mistaken_for": next(iter(dict(self.mistaken_for.most_common(1))), ""),
        }


def switches_and_delays(trial: DecidedTrial) -> tuple[int, list[tuple[str, measures.Delay]]]:
    """Return a trial's false switches, and the kind and the delay of each of its changes."""
    changes = mode_changes(trial.spans)
    delays = measures.delays(trial.time, trial.decided, trial.modes, changes, trial.hop_s)
    kinds = [change.source + TRANSITION + change.target for change in changes]
    switches = measures.false_switches(trial.time, trial.decided, trial.modes, trial.spans)
    return switches, list(zip(kinds, delays, strict=True))


def confidence_sums(trial: DecidedTrial) -> NDArray[np.float64]:
    """Return the decisions, their confidence and the right ones, each summed in equal bins of confidence."""
    rows = np.flatnonzero((trial.true != NO_MODE) & (trial.decided != NO_MODE))
    confidence = trial.probabilities[rows, trial.decided[rows]]
    bins = np.minimum((confidence * CONFIDENCE_BINS).astype(int), CONFIDENCE_BINS - 1)
    return np.array([np.bincount(bins, own, CONFIDENCE_BINS) for own in (None, confidence, ~trial.wrong[rows])], float)
