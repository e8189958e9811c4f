"""Says for each sensor whether a few seconds of its samples match a model, and if not, what would mend it.

It undoes each usual mistake in turn, and names the one that makes the input check's findings go away.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from locomode_deploy import reasons
from locomode_deploy.channels import part_of, sensor_of, sensors_of
from locomode_deploy.inference.input_check import GROSS
from locomode_deploy.inference.input_spans import SpanRules
from locomode_deploy.inference.inspector import Inspector, Looks
from locomode_deploy.inference.leg_frame import BodyFrame, MountingRules, WornImu, frame_of, stride_sums, turn
from locomode_deploy.inference.missing import LARGEST_VALUE
from locomode_deploy.inference.repairs import Repair, repairs
from locomode_deploy.inference.spec import ANY, ModelSpec
from locomode_deploy.inference.stages import finished
from locomode_deploy.inference.windows import Windower

ENOUGH_MOTION_S = 3.0
_MOST_SPANS, _MOST_REPAIRS = 12, 6
_FAULTY_SHARE = 0.3  # of the spans
_LEFT_IF_FAMILIAR, _LEFT_IF_STRANGE = 0.45, 0.25  # of the strangeness may be left, for a mistake to explain it
_GROSS_COST = 20.0  # a grossly faulty channel, beside one unit of log strangeness
_NO_TURN = "its turn was not found: walk on the level for longer, and check that it is named for its place"
_UNEXPLAINED = {
    reasons.STUCK: "is stuck on one value: check its cable, and whether it is at the end of its range",
    reasons.OUT_OF_RANGE: "is far out of range: check its unit, and that it is not noise",
    reasons.GRAVITY: "does not read gravity: send m/s², with gravity left in",
}


class Diagnosis(NamedTuple):
    """A diagnosis lists the problems that a stretch of samples shows in each sensor."""

    problems: dict[str, list[str]]  # for each sensor; none if it matches
    motion_s: float  # with less than `ENOUGH_MOTION_S`, swaps and signs were not judged
    complete: bool  # the model has a profile, without which only physics was checked
    turns: tuple[str, ...] = ()  # how each IMU sits, for a model that takes any mounting

    @property
    def matches(self) -> bool:
        """Return whether no sensor has a problem, and the wearer moved enough to tell."""
        return self.motion_s >= ENOUGH_MOTION_S and not any(self.problems.values())

    def lines(self) -> list[str]:
        """Return the text to print: a line for each sensor or problem, then what could not be checked."""
        enough = self.motion_s >= ENOUGH_MOTION_S
        fine = ["matches the model" if enough and self.complete else "no fault found"]
        faulty_first = sorted(self.problems.items(), key=lambda each: not each[1])
        found = [f"{sensor}: {each}" for sensor, own in faulty_first for each in own or fine] + list(self.turns)
        if not self.complete:
            found.append("This model holds no profile of its input, so only physics was checked. Train it again.")
        if not enough:
            found.append("Take a few steps, so that signs and swaps can be checked.")
        return found


class Doctor:
    """A doctor compares recorded samples with what one model was trained on."""

    def __init__(self, spec: ModelSpec) -> None:
        self._spec, self._channels, self._rules = spec, spec.window.channels, SpanRules.of(spec.window)
        self._inspector = Inspector(self._rules, spec.inputs)
        self._mounting = MountingRules.of(spec.window) if spec.mounting == ANY else None
        self._length = self._rules.blocks * self._rules.block_samples

    def grid(self, times: list[float], values: NDArray[np.float32]) -> NDArray[np.float32]:
        """Resample timed samples to the model's rate, as [samples, channels]."""
        windows = Windower(self._spec.window).push(times, values).values
        return windows[:, -self._rules.fresh :].reshape(-1, len(self._channels))

    def motion_s(self, samples: NDArray[np.float32]) -> float:
        """Return for how many seconds the wearer moves in samples from `grid`."""
        return len(self._span_starts(samples)[1]) * self._rules.block_s

    def diagnose(self, samples: NDArray[np.float32]) -> Diagnosis | None:
        """Diagnose samples from `grid`, or return None if they are too few for one span."""
        starts, motion_s = self._chosen_starts(samples)
        if not len(starts):
            return None
        walking = motion_s >= ENOUGH_MOTION_S
        absent = (samples[starts[-1]] >= LARGEST_VALUE).tolist()
        found = [(name, "sends nothing") for name, gone in zip(self._channels, absent) if gone]
        undone, mended = self._mend(samples, starts, walking)
        found += [(self._channels[column], repair.message) for repair in undone for column in repair.columns]
        found += self._unexplained(self._look(mended, starts), walking)
        frames = self._frames(mended) if walking else {}
        faulty = {sensor_of(name) for name, _ in found}
        found += [
            (imu.sensor, _NO_TURN) for imu, frame in frames.items() if not frame.sure and imu.sensor not in faulty
        ]
        turns = tuple(f"{imu.sensor}: {frame.in_words()}" for imu, frame in frames.items() if frame.sure)
        problems = {
            sensor: list(dict.fromkeys(message for name, message in found if sensor_of(name) == sensor))
            for sensor in sensors_of(self._channels)
        }
        return Diagnosis(problems, motion_s, bool(self._spec.inputs), turns)

    def mistakes(self, samples: NDArray[np.float32]) -> list[str]:
        """Return the faults of samples from `grid` that an unusual gait cannot account for.

        `diagnose` names whatever helps. Here undoing a mistake must explain nearly all that is strange, and a small
        swing is no mistake, since a weak leg has one.
        """
        starts, motion_s = self._chosen_starts(samples, _MOST_SPANS * 2)
        if not len(starts):
            return []
        walking, before = motion_s >= ENOUGH_MOTION_S, self._look(samples, starts)
        undone, mended = self._mend(samples, starts, walking)
        after = self._look(mended, starts)
        gross = (before.faults.any(0).mean(0) > _FAULTY_SHARE).any()
        was, left = (float(np.median(np.nan_to_num(each.strangeness))) for each in (before, after))
        fits = left < was * (_LEFT_IF_FAMILIAR if left < 1 else _LEFT_IF_STRANGE)
        explained = gross or (fits and not all(each.weak_swing for each in undone))
        unmended = [message for _, message in self._unexplained(after._replace(mild=after.mild & False), False)]
        return list(dict.fromkeys([each.message for each in undone if explained] + unmended))

    def _chosen_starts(self, samples: NDArray[np.float32], most: int = _MOST_SPANS) -> tuple[NDArray[np.intp], float]:
        """Return the first samples of a few spans, in motion if there is enough of it, and the seconds of motion."""
        every, in_motion = self._span_starts(samples)
        motion_s = len(in_motion) * self._rules.block_s
        starts = in_motion if motion_s >= ENOUGH_MOTION_S else every
        return starts[np.linspace(0, len(starts) - 1, min(len(starts), most)).astype(int)], motion_s

    def _mend(
        self, samples: NDArray[np.float32], starts: NDArray[np.intp], walking: bool
    ) -> tuple[list[Repair], NDArray[np.float32]]:
        """Return the repairs that help, best first, and the samples with all of them made."""
        profile = self._spec.inputs
        undone: list[Repair] = []
        candidates = list(repairs(self._channels, profile.level_limits.mean(0).tolist() if profile else None))
        if self._mounting:
            candidates = [each for each in candidates if not each.turns]
        while len(undone) < _MOST_REPAIRS and (repair := self._best_repair(samples, starts, candidates, walking)):
            undone.append(repair)
            samples = repair.applied(samples)
        return undone, samples

    def _span_starts(self, samples: NDArray[np.float32]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the first sample of every span, and of each span in which the wearer moves throughout."""
        size, blocks = self._rules.block_samples, self._rules.blocks
        every = np.arange(0, len(samples) - self._length + 1, size)
        whole = samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1])
        half = max(1, blocks // 2)
        # Against the channel's own largest spread too, or noise in a wrong unit would pass for motion.
        spreads = np.array([whole[at : at + half].std((0, 1)) for at in range(len(whole) - half + 1)], ndmin=2)
        if not len(every):
            return every, every
        moves = ((spreads > self._rules.moving_sd) & (spreads > 0.3 * spreads.max(0))).any(1)
        return every, every[moves[: len(every)] & moves[blocks - half :][: len(every)]]

    def _look(self, samples: NDArray[np.float32], starts: NDArray[np.intp]) -> Looks:
        raw = samples[starts[:, None] + np.arange(self._length)]
        spans = raw.copy()
        for imu, frame in self._frames(samples).items():
            turn(spans, imu, frame.matrix)
        measured = self._inspector.measure(*(np.ascontiguousarray(each.swapaxes(1, 2)) for each in (spans, raw)))
        return finished(self._inspector.judge(finished(measured)))

    def _frames(self, samples: NDArray[np.float32]) -> dict[WornImu, BodyFrame]:
        """Return how each IMU sits in these samples, if the model takes any mounting."""
        rules, frames = self._mounting, {}
        for imu in rules.imus if rules else ():
            assert rules
            posture = np.median(samples[:, imu.triads[0]], 0).tolist()
            frames[imu] = frame_of(stride_sums(samples, imu, rules).tolist(), imu, rules, posture)
        return frames

    def _best_repair(
        self, samples: NDArray[np.float32], starts: NDArray[np.intp], candidates: list[Repair], walking: bool
    ) -> Repair | None:
        """Return the repair that helps most, if something is wrong and it clearly helps."""

        def cost(looks: Looks) -> float:
            strangeness = np.nan_to_num(looks.strangeness).clip(0).mean() if walking else 0
            return float(_GROSS_COST * looks.faults[1:].any(0).mean(0).sum() + np.log1p(strangeness))

        before = self._look(samples, starts)
        faulty = before.faults.any(0).mean(0) > _FAULTY_SHARE
        stuck = (before.faults[0] | before.mild).mean(0) > _FAULTY_SHARE
        suspects = np.flatnonzero(faulty & ~stuck if faulty.any() else ~stuck & self._strange(before, walking))
        usable = np.flatnonzero(before.judged.all(0) & ~stuck)
        tried = [each for each in candidates if set(each.columns) & set(suspects) and set(each.columns) <= set(usable)]
        if not tried:
            return None
        looks = [self._look(each.applied(samples), starts) for each in tried]
        costs = np.array([cost(each) for each in looks])
        if walking:  # any input fits once it is shrunk to nothing
            costs[[look.resting.mean() > before.resting.mean() + _FAULTY_SHARE for look in looks]] = np.inf
        if faulty.any():
            left = [look.faults.any(0).mean(0)[each.columns].max() for each, look in zip(tried, looks)]
            costs[np.array(left) > _FAULTY_SHARE] = np.inf
        best = int((costs <= costs.min() + 0.03).argmax())  # the simplest of those that help about equally
        return tried[best] if costs[best] < cost(before) - 0.25 else None

    @staticmethod
    def _strange(looks: Looks, walking: bool) -> bool:
        return walking and bool(np.median(np.nan_to_num(looks.strangeness)) > 1)

    def _unexplained(self, looks: Looks, walking: bool) -> list[tuple[str, str]]:
        shares = looks.faults.mean(1)
        shares[0] += looks.mild.mean(0)
        found = []
        for column in np.flatnonzero(shares.max(0) > _FAULTY_SHARE):
            name, kind = self._channels[column], int((shares[:, column] > _FAULTY_SHARE).argmax())
            siblings = [part_of(other) == part_of(name) for other in self._channels]
            whole = (shares[kind, siblings] > _FAULTY_SHARE).all()
            found.append((name, f"{part_of(name) if whole else name} {_UNEXPLAINED[GROSS[kind]]}"))
        if found or not self._strange(looks, walking):
            return found
        blame = looks.blame.mean(0)
        message = "unlike the training data, for no cause that was tried: check its strap, its rate and the activity"
        blamed = blame > 0 if (blame > 0).any() else np.ones(len(blame), bool)
        return [(name, message) for name, sensor in zip(self._channels, self._rules.sensor_of) if blamed[sensor]]
