"""Simulates changes of mode that were never recorded, by joining one person's steady stretches where strides match.

Most labs record one file for each mode. A network that has only seen those follows a real change a second late.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode.data.labels import Span, mode_changes, run_starts
from locomode.data.recording import TRANSITION
from locomode.windows.gravity import moving_average
from locomode.windows.window_set import NO_MODE, CutTrial, Mask, WindowSet

Pairs = NDArray[np.bool_]  # [from, to], by the index of each mode

ENOUGH_CHANGES = 5  # of one kind, for a network to learn it from the recorded ones
_HUB = "walk"
_RARE, _SAME_MODE, _RECORDED = 0.15, 0.25, 0.02  # how often such a join is made, against one to or from the hub
_SHORTEST_S, _FADE_S, _STAY_S = 1.2, (0.2, 0.6), (1.2, 4.0)
_MATCH_S, _MATCH_POINTS, _SMOOTH_S = (-0.15, 0.55), 7, 0.1  # around the start of a fade
_EXITS, _ENTRIES, _EXIT_WITHIN_S = 3, 120, 0.5  # the places that are tried in the two stretches
_JOINS_A_WALK, _FEWEST_WINDOWS = 12, 6


class _Stretch(NamedTuple):
    start: int
    stop: int
    zero: NDArray[np.float32]  # [channels]: by how much its encoders' zeros differ from the person's usual ones
    level: NDArray[np.float32]


class _Piece(NamedTuple):
    """A part of a stretch in a made walk. It fades in over its first `fade` windows, and out after `stop`."""

    stretch: _Stretch
    start: int
    stop: int
    fade: int


def recorded_changes(windows: WindowSet, mask: Mask) -> NDArray[np.int64]:
    """Return how often each mode changes into each other one within these windows, as [from, to]."""
    counts, codes = np.zeros((len(windows.modes),) * 2, np.int64), {mode: at for at, mode in enumerate(windows.modes)}
    for trial in windows.trials_in(mask):
        time, own = windows.time[trial.windows], mask[trial.windows]
        for moment, source, target in mode_changes(trial.spans):
            if {source, target} <= set(codes) and own.take(np.searchsorted(time, moment), mode="clip"):
                counts[codes[source], codes[target]] += 1
    return counts


def lacking_changes(windows: WindowSet, mask: Mask, enough: int = ENOUGH_CHANGES) -> Pairs:
    """Return the pairs of modes between which these windows show too few changes, directly or by way of other modes."""
    reached = (recorded_changes(windows, mask) >= enough) | np.eye(len(windows.modes), dtype=bool)
    for _ in range(len(windows.modes).bit_length()):
        reached = reached @ reached
    present = np.isin(range(len(windows.modes)), windows.mode[mask])
    return ~reached & present & present[:, None]


def made_changes(windows: WindowSet, mask: Mask, wanted: Pairs, count: int, seed: int) -> WindowSet | None:
    """Return walks with about `count` joins of the masked windows' stretches, most of them `wanted` changes.

    Each walk is a trial of one person. It is None if nobody has stretches of both modes of a wanted change.
    """
    if not wanted.any() or windows.spec.hop_s > _FADE_S[1]:
        return None
    people = {name: own for name, own in _stretches(windows, mask).items() if wanted[np.ix_(*[list(own)] * 2)].any()}
    if not people:
        return None
    joiner = _Joiner(windows, mask, _odds(windows.modes, wanted), np.random.default_rng([seed, 5]))
    names = [name for name in people for _ in range(max(1, round(count / _JOINS_A_WALK / len(people))))]
    return _walked(windows, [(name, joiner.walk(people[name])) for name in names])


def makeable(windows: WindowSet, mask: Mask, wanted: Pairs) -> Pairs:
    """Return those of the wanted changes of which somebody has steady stretches of both modes."""
    found = np.zeros_like(wanted)
    for own in _stretches(windows, mask).values() if wanted.any() else ():
        found[np.ix_(list(own), list(own))] = windows.spec.hop_s <= _FADE_S[1]
    return found & wanted


def changes_in_words(modes: tuple[str, ...], pairs: Pairs) -> list[str]:
    """Return the names of these changes, such as `walk->stand`."""
    return [modes[a] + TRANSITION + modes[b] for a, b in permutations(range(len(modes)), 2) if pairs[a, b]]


def _odds(modes: tuple[str, ...], wanted: Pairs) -> NDArray[np.float64]:
    """Return how often each mode is to follow each other one. People mostly go by way of level walking."""
    hub = np.array([mode == _HUB or _HUB not in modes for mode in modes])
    odds = np.where(wanted, np.where(hub | hub[:, None], 1, _RARE), _RECORDED)
    # Joins within a mode keep a network from taking the seam itself for the sign of a change.
    return odds + np.diag(_SAME_MODE * odds.sum(1))


def steady_stretches(windows: WindowSet, mask: Mask, shortest_s: float) -> list[tuple[int, int]]:
    """Return the start and stop of each unbroken run of masked windows in one mode that lasts at least this long."""
    modes = np.where(mask, windows.mode, NO_MODE)
    starts = np.union1d(run_starts(modes), np.flatnonzero(windows.step == 0))
    stops = np.r_[starts[1:], len(windows)]
    long = (modes[starts] != NO_MODE) & (stops - starts >= max(shortest_s / windows.spec.hop_s, _FEWEST_WINDOWS))
    return list(zip(starts[long].tolist(), stops[long].tolist(), strict=True))


def _stretches(windows: WindowSet, mask: Mask) -> dict[str, dict[int, list[_Stretch]]]:
    """Return each person's steady stretches that are long enough to join, by mode."""
    edges: dict[tuple[str, int], list[tuple[int, int]]] = {}
    stretches = steady_stretches(windows, mask, _SHORTEST_S)
    for (start, stop), trial in zip(
        stretches, windows.trial_of(np.array(stretches, np.intp).reshape(-1, 2)[:, 0]), strict=True
    ):
        edges.setdefault((windows.trials[trial].subject, int(windows.mode[start])), []).append((start, stop))
    is_angle = np.array([name.endswith("_angle") for name in windows.spec.channels])
    found: dict[str, dict[int, list[_Stretch]]] = {}
    for (name, mode), own in edges.items():
        levels = np.array([windows.values[start:stop, -1].mean(0) for start, stop in own])
        # A mode has its own mean angles, which stay. An encoder that was zeroed anew would make a seam, so that goes.
        zeros = (levels - np.median(levels, 0)) * is_angle
        described = zip(own, zeros.astype(np.float32), levels, strict=True)
        found.setdefault(name, {})[mode] = [_Stretch(*ends, zero, level) for ends, zero, level in described]
    # Where level walking is too brief to join, made walks would crowd it out with changes that nobody makes.
    hub = windows.modes.index(_HUB) if _HUB in windows.modes else None
    return {} if (windows.mode[mask] == hub).any() and not any(hub in own for own in found.values()) else found


@dataclass
class _Joiner:
    """Draws the pieces of made walks."""

    windows: WindowSet
    mask: Mask
    odds: NDArray[np.float64]
    random: np.random.Generator

    def __post_init__(self) -> None:
        # Only the masked windows count, since those beside them may be test data.
        newest, hop_s = self.windows.values[self.mask, -1], self.windows.spec.hop_s
        outline = moving_average(newest, round(_SMOOTH_S / hop_s)) if hop_s < _SMOOTH_S / 2 else newest
        swings = outline - moving_average(newest, round(_STAY_S[1] / hop_s))
        self._outline = np.zeros_like(self.windows.values[:, -1])
        self._outline[self.mask], self._scale = outline, 1 / (swings.std(0) + np.float32(1e-9))
        self._points = np.round(np.linspace(*_MATCH_S, _MATCH_POINTS) / hop_s).astype(np.intp)

    def walk(self, stretches: Mapping[int, list[_Stretch]]) -> list[_Piece]:
        """Return the pieces of one walk through a person's modes."""
        random, modes = self.random, list(stretches)
        mode = modes[random.integers(len(modes))]
        stretch = self._stretch(stretches[mode])
        stay, fade, pieces = self._steps(_STAY_S[1]), 0, []
        start = int(self._entries(stretch, stay)[0])
        for _ in range(_JOINS_A_WALK):
            odds = self.odds[mode, modes]
            mode = modes[random.choice(len(modes), p=odds / odds.sum())]
            following = self._stretch(stretches[mode])
            room = min(stretch.stop - start - fade - 1, (following.stop - following.start) // 3)
            next_fade = min(self._steps(random.uniform(*_FADE_S)), room)
            next_stay = self._steps(random.uniform(*_STAY_S))
            latest = stretch.stop - next_fade
            first = max(start + fade + 1, min(start + fade + stay, latest - self._steps(_EXIT_WITHIN_S)))
            exits = random.integers(first, min(first + self._steps(_EXIT_WITHIN_S), latest) + 1, _EXITS)
            entries = self._entries(following, 2 * next_fade + next_stay)
            apart = self._shapes(stretch, exits)[:, None] - self._shapes(following, entries)
            leaves, enters = np.unravel_index(np.square(apart).sum(2).argmin(), apart.shape[:2])
            pieces.append(_Piece(stretch, start, int(exits[leaves]), fade))
            stretch, start, fade, stay = following, int(entries[enters]), next_fade, next_stay
        return [*pieces, _Piece(stretch, start, min(start + fade + self._steps(_STAY_S[1]), stretch.stop), fade)]

    def _steps(self, seconds: float) -> int:
        return max(1, round(seconds / self.windows.spec.hop_s))

    def _stretch(self, own: list[_Stretch]) -> _Stretch:
        lengths = np.array([each.stop - each.start for each in own])
        return own[self.random.choice(len(own), p=lengths / lengths.sum())]

    def _entries(self, stretch: _Stretch, wanted: int) -> NDArray[np.int64]:
        """Return places that leave `wanted` windows of a stretch, or lie in its first stride if it is too short."""
        length = stretch.stop - stretch.start
        reach = max(length - wanted, min(self._steps(_SHORTEST_S), length // 3))
        return stretch.start + self.random.integers(reach, size=_ENTRIES)

    def _shapes(self, stretch: _Stretch, places: NDArray[np.int64]) -> NDArray[np.float32]:
        rows = (places[:, None] + self._points).clip(stretch.start, stretch.stop - 1)
        return ((self._outline[rows] - stretch.level) * self._scale).reshape(len(places), -1)


def _walked(windows: WindowSet, walks: list[tuple[str, list[_Piece]]]) -> WindowSet:
    """Return the windows of walks in which each piece fades into the next."""
    spec, pieces = windows.spec, [piece for _, own in walks for piece in own]
    made = windows.taken(np.concatenate([np.arange(each.start, each.stop) for each in pieces]))
    ages = (np.arange(spec.samples) + 1 - spec.samples) / spec.hop  # of a window's samples, in windows
    sources = {trial.subject: trial.source for trial in windows.trials}
    at = 0
    for number, (subject, own) in enumerate(walks):
        first, edges = at, []
        for before, piece in zip([own[0], *own], own, strict=False):
            made.values[at : at + piece.stop - piece.start] -= piece.stretch.zero
            old, new = (windows.modes[windows.mode[each.start]] for each in (before, piece))
            if piece.fade:
                # Windows overlap, so the last few that hold a faded sample lie beyond the fade.
                count = min(piece.fade - int(ages[0]) + 1, piece.stop - piece.start, before.stretch.stop - before.stop)
                share = ((np.arange(count)[:, None] + 1 + ages) / piece.fade).clip(0, 1)[:, :, None]
                leaving = windows.values[before.stop : before.stop + count] - before.stretch.zero
                made.values[at : at + count] += (1 - share) * (leaving - made.values[at : at + count])
                made.targets[at : at + piece.fade], made.pure[at : at + count] = np.nan, False
            if old != new:
                made.mode[at : at + piece.fade] = NO_MODE
                edges.append((at, old + TRANSITION + new))
            if old != new or at == first:
                edges.append((at + piece.fade, new))
            at += piece.stop - piece.start
        made.step[first:at] = np.arange(at - first)
        made.time[first:at] = made.step[first:at] * spec.hop_s
        times = [(row - first) * spec.hop_s for row in (*(row for row, _ in edges), at)]
        spans = [Span(times[index], times[index + 1], label) for index, (_, label) in enumerate(edges)]
        made.trials.append(
            CutTrial(subject, f"made {number}", slice(first, at), spans, times[-1], None, sources[subject])
        )
    made.decides[:] = True
    return made
