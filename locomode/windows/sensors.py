"""Which channels a sensor selection means, and which trials have them."""

import difflib
import logging
from collections.abc import Iterable, Sequence
from functools import cached_property

from locomode.data import Dataset
from locomode_deploy.channels import parse_channel, sensors_of
from locomode_deploy.errors import LocomodeError

log = logging.getLogger("locomode")

_ONE_NAME = "give a sensor one name in all sets, as in data.sensors.OLD=NEW, and choose it in sensors.use"

Selection = Sequence[str] | str  # names of sensors (`exo`), kinds (`exo_acc`, `acc`) or channels


class Inventory:
    """The channels of every trial, from the files' headers."""

    def __init__(self, dataset: Dataset) -> None:
        trials = [trial for subject in dataset.subjects for trial in dataset.trials(subject)]
        self._trials = {f"{trial.subject}/{trial.name}": set(dataset.channels(trial)) for trial in trials}
        self._sets: dict[str, list[set[str]]] = {}
        for trial in trials:
            self._sets.setdefault(trial.source, []).append(self._trials[f"{trial.subject}/{trial.name}"])
        # Sorted, so that a model does not depend on the order of a file's columns.
        self._present = sorted(set().union(*self._trials.values()))
        self._by_name: dict[str, list[str]] = {}
        for channel in self._present:
            for name in _names_for(channel):
                self._by_name.setdefault(name, []).append(channel)

    def select(self, use: Selection | None) -> tuple[str, ...]:
        """The channels that a selection means, sorted. None means all that most trials of each set have."""
        if use is None:
            return self._usual
        wanted = [use] if isinstance(use, str) else use
        if not isinstance(wanted, Sequence) or not wanted:
            raise LocomodeError(f"sensors.use must list some of {', '.join(sensors_of(self._present))}")
        chosen = {channel for name in wanted for channel in self._matching(str(name).strip().lower())}
        return tuple(sorted(chosen))

    def having(self, channels: Sequence[str]) -> list[str]:
        """Those of the channels that any trial has."""
        return [name for name in channels if name in self._present]

    def knows(self, name: str) -> bool:
        """Whether the data has a sensor, kind or channel of this name."""
        return name.strip().lower() in self._by_name

    @cached_property
    def _usual(self) -> tuple[str, ...]:
        sets = self._sets.values()
        usual = tuple(n for n in self._present if all(2 * sum(n in has for has in own) >= len(own) for own in sets))
        if not usual and len(sets) > 1:
            raise LocomodeError(f"the data sets share no sensor ({self._by_set()}); {_ONE_NAME}")
        if not usual:
            raise LocomodeError(f"the trials share no sensor; choose from {', '.join(self._present)} in sensors.use")
        if rare := [name for name in self._present if name not in usual]:
            cause = (
                "most trials lack them. Name them in sensors.use to use them"
                if len(sets) == 1
                else "a data set lacks them"
            )
            log.warning(f"not using {_few(rare)}: {cause}.")
        return usual

    def _by_set(self) -> str:
        sensors = {source: sensors_of(sorted(set().union(*own))) for source, own in self._sets.items()}
        return "; ".join(f"{source} has {_few(own)}" for source, own in sensors.items())

    def _matching(self, name: str) -> list[str]:
        found = self._by_name.get(name)
        if not found:
            sensors = sensors_of(self._present)
            close = difflib.get_close_matches(name, [*sensors, *self._present], n=1)
            hint = f" (did you mean {close[0]}?)" if close else ""
            raise LocomodeError(f"unknown sensor or channel '{name}'{hint}; the data has {', '.join(sensors)}")
        return found

    def check(self, selections: Iterable[Sequence[str]]) -> None:
        """One warning for all trials that lack a wanted channel; an error if a selection leaves no trial."""
        skipped: set[str] = set()
        lacking: set[str] = set()
        for channels in selections:
            short = {trial for trial, has in self._trials.items() if not has.issuperset(channels)}
            missing = {name for trial in short for name in channels if name not in self._trials[trial]}
            if len(short) == len(self._trials):
                raise LocomodeError(f"no trial has all of the wanted channels; some lack {_few(sorted(missing))}")
            if idle := [name for name, own in self._sets.items() if not any(has.issuperset(channels) for has in own)]:
                raise LocomodeError(f"no trial of {idle[0]} has all wanted channels ({self._by_set()}); {_ONE_NAME}")
            skipped |= short
            lacking |= missing
        if skipped:
            log.warning(
                f"skipping {len(skipped)} of {len(self._trials)} trials that lack a wanted sensor "
                f"({_few(sensors_of(sorted(lacking)))}): {_few(sorted(skipped))}"
            )


def _names_for(channel: str) -> set[str]:
    parsed = parse_channel(channel)
    return {channel, parsed.sensor, parsed.kind, f"{parsed.sensor}_{parsed.kind}"} if parsed else {channel}


def _few(names: Sequence[str], most: int = 6) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
