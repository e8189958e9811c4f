"""Turns each IMU's samples into the body's axes as they come, for a model that takes any mounting."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from locomode_deploy.inference.leg_frame import (
    TERMS,
    Block,
    MountingRules,
    Strides,
    WornImu,
    blocks_of,
    dot,
    frame_of,
    turn,
)
from locomode_deploy.inference.missing import LARGEST_VALUE
from locomode_deploy.inference.spec import WindowSpec


class _Follower:
    """Follows one IMU's frame. A long memory of strides gives it, and a short one shows when the strap has slipped."""

    def __init__(self, imu: WornImu, rules: MountingRules) -> None:
        self.imu, self.strides, self._rules = imu, Strides(imu, rules), rules
        self._posture, self._begun = [0.0] * 3, False
        self._forget()
        self._update()

    def _forget(self) -> None:
        self._long, self._short, self._contradicted = [0.0] * TERMS, [0.0] * TERMS, 0

    def _update(self) -> None:
        self.frame = frame_of(self._long, self.imu, self._rules, self._posture)
        self.matrix = self.frame.matrix

    @property
    def found(self) -> bool:
        return self.frame.sure and not self._contradicted

    def begin(self, acc: list[float]) -> None:
        """Take gravity from the very first sample, so that a model's memory does not begin with a jump."""
        if not self._begun and acc[0] < LARGEST_VALUE:
            self._posture, self._begun = acc, True
            self._update()

    def take(self, block: Block | None) -> bool:
        """Add a block, and return whether the frame or `found` may have changed."""
        rules, terms = self._rules, self.strides.terms(block)
        if terms:
            self._long = [rules.long_keeps * total + term for total, term in zip(self._long, terms)]
            self._short = [rules.short_keeps * total + term for total, term in zip(self._short, terms)]
            self._contradicted = self._contradicted + 1 if self._is_contradicted() else 0
            if self._contradicted >= rules.slip_blocks:
                self._posture = [total / self._short[0] for total in self._short[1:4]]
                self._forget()
        elif block and not self.frame.sure:
            # What came before this rest was too little for a frame, and may have been no walk at all.
            self._posture, self._contradicted = list(block.acc), 0
            self._long, self._short = ([rules.short_keeps * each for each in own] for own in (self._long, self._short))
        elif self._contradicted:
            self._contradicted = 0
        else:
            return False
        self._update()
        return True

    def _is_contradicted(self) -> bool:
        rules, known = self._rules, self.frame
        if self._short[0] * rules.block_s < rules.least_slip_s:
            return False
        recent = frame_of(self._short, self.imu, rules)
        along = dot(recent.right, known.right)
        askew = recent.has_axis and (along if recent.has_sign else abs(along)) < rules.slipped_right
        return askew or dot(recent.up, known.up) < self.imu.slipped_up


class Mounting:
    """Follows a stream of windows, finds how each IMU sits from the wearer's strides, and turns the windows to match.

    Until an IMU's turn is found, its best guess so far is used, which begins with the direction of gravity alone.
    """

    def __init__(self, spec: WindowSpec) -> None:
        self.rules, self._channels = MountingRules.of(spec), len(spec.channels)
        self.reset()

    def reset(self) -> None:
        """Forget every turn, as before the IMUs are put on."""
        self._followers = [_Follower(imu, self.rules) for imu in self.rules.imus]
        self.restart()

    def restart(self) -> None:
        """Begin new blocks, after a long gap. The turns stand until the strides say otherwise."""
        self._rest = np.zeros((0, self._channels), np.float32)
        for follower in self._followers:
            follower.strides.restart()

    def push(self, windows: NDArray[np.float32]) -> tuple[NDArray[np.float32], list[bool]]:
        """Return turned copies of consecutive windows [windows, samples, channels], and whether all turns are found."""
        rules, size, waiting = self.rules, self.rules.block_samples, len(self._rest)
        rows = np.concatenate([self._rest, windows[:, -rules.fresh :].reshape(-1, self._channels)])
        self._rest = rows[len(rows) // size * size :]
        turned, found = windows.copy(), np.ones(len(windows), bool)
        for follower in self._followers if len(windows) else ():
            follower.begin(windows[0, -1, follower.imu.triads[0]].tolist())
            matrices, known, since = np.empty((len(windows), 3, 3), np.float32), np.empty(len(windows), bool), 0
            state = follower.matrix, follower.found
            for count, block in enumerate(blocks_of(rows, follower.imu, size) if len(rows) >= size else (), 1):
                if follower.take(block):
                    completing = (count * size - waiting - 1) // rules.fresh
                    matrices[since:completing], known[since:completing] = state
                    state, since = (follower.matrix, follower.found), completing
            matrices[since:], known[since:] = state
            turn(turned, follower.imu, matrices)
            found &= known
        return turned, found.tolist()
