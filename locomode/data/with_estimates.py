"""A view of a data set in which the columns that `estimates` names are targets, and never inputs."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from locomode.data.dataset import Dataset, Trial
from locomode.data.estimates import estimate_kind
from locomode.data.names import normalise_name
from locomode.data.phase import derive_phase, flexion_sign, phase_sources, unsigned
from locomode.data.recording import NO_MODES, Recording
from locomode.data.units import kind_of
from locomode.data.views import DatasetView
from locomode_deploy.errors import LocomodeError

MAX_ESTIMATES = 64
_TAKEN = ("", "time", "mode", "confidence", "status", "reasons", "moving", "labelled_by")


@dataclass(frozen=True)
class EstimateSettings:
    """The names of a model's estimates, and the column that each derived phase comes from."""

    names: tuple[str, ...] = ()
    sources: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, estimates: object, phase_from: object = None) -> "EstimateSettings":
        """Check the config's `estimates` and `phase_from`, and return them as settings."""
        listed = [estimates] if isinstance(estimates, str) else estimates or []
        if not isinstance(listed, list) or len(listed) > MAX_ESTIMATES or not all(isinstance(n, str) for n in listed):
            raise LocomodeError(f"estimates must list up to {MAX_ESTIMATES} columns, such as [phase_l,phase_r,slope]")
        names = tuple(map(normalise_name, listed))
        for name, written in zip(names, listed, strict=True):
            if name in _TAKEN or name.startswith(("p_", "rate_phase")) or names.count(name) > 1:
                raise LocomodeError(f"estimates cannot name {written!r}, as the output has such a column; rename it")
        return cls(names, tuple(phase_sources(names, phase_from).items()))


class WithEstimates(DatasetView):
    """Another data set, whose recordings have exactly these estimates: NaN throughout where a trial lacks one."""

    def __init__(self, dataset: Dataset, settings: EstimateSettings) -> None:
        self._names, self._sources = settings.names, dict(settings.sources)
        columns = [unsigned(self._sources.get(name, name)) for name in self._names]
        super().__init__(dataset.with_estimates([name for name in dict.fromkeys(columns) if not kind_of(name)]))
        self._doubts: set[str] = set()
        self._signs: dict[tuple[str, str], str] = {}

    def channels(self, trial: Trial) -> tuple[str, ...]:
        return tuple(name for name in self.dataset.channels(trial) if name not in self._names)

    def load(self, trial: Trial) -> Recording:
        recording = self.dataset.load(trial)
        estimates = {name: self._column(recording, name).astype(np.float32) for name in self._names}
        for name, values in estimates.items():
            _require_plausible(name, values, recording)
        inputs = tuple(name for name in recording.channels if name not in self._names)
        values = recording.values if inputs == recording.channels else recording.select(inputs)
        return replace(recording, channels=inputs, values=values, estimates=estimates)

    def _column(self, recording: Recording, name: str) -> NDArray[np.float32]:
        if name in self._sources:
            derived = derive_phase(recording, self._signed(recording, self._sources[name]), required=False)
            if derived.doubt and derived.doubt not in self._doubts:
                self._doubts.add(derived.doubt)
                logging.getLogger("locomode").warning(f"{recording.trial}: {derived.doubt} in phase_from")
            return derived.phase
        if name in recording.channels:
            return recording.select([name])[:, 0]
        return recording.estimates.get(name, np.full(len(recording), np.nan, np.float32))

    def _signed(self, recording: Recording, source: str) -> str:
        """Return a hip's name with the sign that the wearer's level walking shows, for a trial that has none itself."""
        is_angle = source.endswith("_angle") or f"{source}_angle" in recording.channels
        if not is_angle or source != unsigned(source) or flexion_sign(recording, source, True):
            return source
        if (key := (recording.subject, source)) not in self._signs:
            trials = map(self.dataset.load, self.dataset.trials(recording.subject))
            sign = next(filter(None, (flexion_sign(each, source, True) for each in trials)), 0)
            self._signs[key] = {1: "+", -1: "-", 0: ""}[sign]
        return self._signs[key] + source


def with_estimates(dataset: Dataset, settings: EstimateSettings) -> Dataset:
    """Return a view of the data set that has these estimates, or the data set itself if there are none."""
    return WithEstimates(dataset, settings) if settings.names else dataset


def require_values(names: Sequence[str], has_values: Iterable[object]) -> None:
    """Refuse an estimate of which the data has no value. `has_values` has a truth value for each name."""
    for name, has in zip(names, has_values, strict=False):
        if not has:
            raise LocomodeError(
                f"the training data has no value of the estimate {name}; {estimate_kind(name).other_source}"
                f"give the recordings a column of that name, or map yours as in data.columns.YOURS={name}"
            )


def with_stand_in_mode(recordings: Sequence[Recording]) -> list[Recording]:
    """Return the recordings, with the mode `unknown` on each row that has an estimate if they have no mode at all."""
    if any(each.labels.any() for each in recordings) or not any(each.estimates for each in recordings):
        return list(recordings)
    names = list(recordings[0].estimates)
    require_values(names, (any(np.isfinite(each.estimates[name]).any() for each in recordings) for name in names))
    return [replace(each, labels=np.where(_any_value(each.estimates), NO_MODES, "")) for each in recordings]


def _any_value(estimates: Mapping[str, NDArray[np.float32]]) -> NDArray[np.bool_]:
    return np.logical_or.reduce([np.isfinite(each) for each in estimates.values()])


def _require_plausible(name: str, values: NDArray[np.float32], recording: Recording) -> None:
    known = values[np.isfinite(values)]
    if len(known) and (objection := estimate_kind(name).objection(name, known.min(), known.max())):
        extent = f"{name} runs from {known.min():.4g} to {known.max():.4g}"
        raise LocomodeError(f"{recording.subject}/{recording.trial}: {extent}, {objection}")
