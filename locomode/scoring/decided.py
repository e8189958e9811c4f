"""One trial's decisions beside its labels, which is all that a review of errors needs, and their compact form."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from locomode.data.labels import Span
from locomode.scoring.decisions import Decisions, OfflineRun
from locomode.windows.window_set import NO_MODE, CutTrial, Mask
from locomode_deploy import reasons
from locomode_deploy.channels import parse_channel, part_of
from locomode_deploy.inference.missing import LARGEST_VALUE

_MOST_SIGNALS = 4
_ROWS = ("time", "true", "decided", "reasons", "probabilities", "signals", "estimated", "targets")


@dataclass(frozen=True, eq=False)
class DecidedTrial:
    """A trial with a row for each decision. Times are seconds from its first sample, whose own time is `origin`."""

    subject: str
    trial: str
    origin: float
    hop_s: float
    modes: Sequence[str]
    spans: list[Span]
    labelled_s: float
    signal_names: Sequence[str]
    estimates: Sequence[str]
    time: NDArray[np.float64]
    true: NDArray[np.int64]  # the index of the steady label, or `NO_MODE`
    decided: NDArray[np.int64]  # `NO_MODE` where the decision is stale
    reasons: NDArray[np.uint32]  # a bit for each of `reasons.ALL`
    probabilities: NDArray[np.float32]  # [decisions, modes]
    signals: NDArray[np.float32]  # [decisions, signals]: a few channels, to draw
    estimated: NDArray[np.float32]  # [decisions, estimates]; NaN where one does not count
    targets: NDArray[np.float32]
    unknown: list[Span] = field(default_factory=list)  # the stretches whose label is no mode of the model's
    seen: bool = False  # the model was trained on this trial

    @property
    def ok(self) -> Mask:
        """Whether each decision is `ok`."""
        return (self.decided != NO_MODE) & (self.reasons == 0)

    @property
    def wrong(self) -> Mask:
        """Whether each decision has a steady label and another mode, or none."""
        return (self.true != NO_MODE) & (self.decided != self.true)

    def thinned(self, every: int) -> "DecidedTrial":
        """Return the trial with only every so many of its decisions."""
        return replace(self, hop_s=self.hop_s * every, **{name: getattr(self, name)[::every] for name in _ROWS})

    def to_json(self, with_estimates: bool = True) -> dict[str, Any]:
        """Return the trial as plain data, which `from_json` and the report's script read.

        `rows` is deflated planes of a byte for each decision: four of the milliseconds since the one before, the label,
        the mode, four of the reasons, the root of each probability, and each signal within its `ranges`.
        """
        low, high = np.quantile(self.signals, [0.001, 0.999], axis=0).astype(np.float64)
        steps = np.diff(np.rint(self.time * 1000), prepend=0).clip(max=2**32 - 1)
        shares = np.hstack([np.sqrt(self.probabilities), (self.signals - low) / np.maximum(high - low, 1e-30)])
        planes = [
            *steps.astype("<u4")[:, None].view(np.uint8).T,
            *np.uint8(1) + np.array([self.true, self.decided]).astype(np.uint8),
            *self.reasons.astype("<u4")[:, None].view(np.uint8).T,
            *np.rint(255 * shares.clip(0, 1)).astype(np.uint8).T,
        ]
        described = {name: value for name, value in vars(self).items() if name not in _ROWS}
        described |= {"ranges": np.c_[low, high].tolist(), "rows": _deflated(np.array(planes))}
        if with_estimates and self.estimates:
            described["values"] = _deflated(np.array([self.estimated.T, self.targets.T], "<f4"))
        return described

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "DecidedTrial":
        """Return a trial from `to_json`, with its probabilities and signals rounded as they were stored."""
        described = {name: value for name, value in stored.items() if name not in ("ranges", "rows", "values")}
        described |= {name: [Span(*span) for span in stored[name]] for name in ("spans", "unknown")}
        modes, (low, high) = len(stored["modes"]), np.reshape(stored["ranges"], (-1, 2)).T
        planes = np.frombuffer(_inflated(stored["rows"]), np.uint8).reshape(10 + modes + len(low), -1)
        steps, bits = (np.ascontiguousarray(planes[at : at + 4].T).view("<u4")[:, 0] for at in (0, 6))
        shares, shape = planes[10:].T / np.float32(255), (2, len(stored["estimates"]), planes.shape[1])
        values = np.frombuffer(_inflated(stored["values"]), "<f4").reshape(shape) if shape[1] else np.zeros(shape, "f4")
        return cls(
            **described,
            time=np.cumsum(steps, dtype=np.int64) / 1000,
            true=planes[4].astype(np.int64) - 1,
            decided=planes[5].astype(np.int64) - 1,
            reasons=bits,
            probabilities=np.square(shares[:, :modes]),
            signals=(low + shares[:, modes:] * (high - low)).astype(np.float32),
            estimated=values[0].T,
            targets=values[1].T,
        )


def decided_trial(run: OfflineRun, decisions: Decisions, trial: CutTrial) -> DecidedTrial:
    """Return the decisions of a run on one of its trials."""
    windows, count = run.windows, len(run.spec.estimates)
    rows = trial.windows.start + np.flatnonzero(windows.decides[trial.windows])
    newest = windows.values[rows, -1]
    newest = np.where(newest < LARGEST_VALUE, newest, 0)
    shown = _telling_columns(windows.spec.channels, newest.std(0))
    estimated = np.zeros((len(rows), 0), np.float32) if run.estimates is None else run.estimates[rows, :count]
    counts = (decisions.modes[rows] != NO_MODE) & (windows.step[rows] * windows.spec.hop_s >= run.spec.warmup_s)
    return DecidedTrial(
        *(trial.subject, trial.name, trial.origin, windows.spec.hop_s, windows.modes, trial.spans, trial.labelled_s),
        signal_names=[windows.spec.channels[at] for at in shown],
        estimates=run.spec.estimates,
        time=windows.time[rows],
        true=np.where(windows.scorable[rows], windows.mode[rows], NO_MODE),
        decided=decisions.modes[rows],
        reasons=np.array([_bits(decisions.reasons[row]) for row in rows.tolist()], np.uint32),
        probabilities=np.nan_to_num(run.probabilities[rows]),
        signals=newest[:, shown],
        estimated=np.where(counts[:, None], estimated, np.nan),
        targets=windows.targets[rows, :count],
    )


@cache
def _bits(names: tuple[str, ...]) -> int:
    return sum(1 << reasons.ALL.index(name) for name in set(names))


def _telling_columns(channels: Sequence[str], spread: NDArray[np.float32]) -> list[int]:
    """Return a few columns that show the gait: angles first, then the busiest axis of gyroscopes and of others."""
    busiest: dict[str, int] = {}
    for column in np.argsort(spread, kind="stable").tolist():
        busiest[part_of(channels[column])] = column
    kinds = [parsed.kind if parsed else "" for parsed in map(parse_channel, channels)]
    ranked = sorted(busiest.values(), key=lambda at: (kinds[at] != "angle", kinds[at] != "gyro", at))
    return ranked[:_MOST_SIGNALS]


def _deflated(array: NDArray[Any]) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), 3)).decode()


def _inflated(text: str) -> bytes:
    return zlib.decompress(base64.b64decode(text))
