"""Simulated joint angles: a course through the six modes, walked in one person's style."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from locomode.data.recording import MODES, TRANSITION

Array = NDArray[np.float64]
JOINTS = ("hip", "knee", "ankle")

# Degrees at each tenth of a stride from heel strike, shaped after textbook gait curves. Hip flexion and ankle
# dorsiflexion are positive and knee flexion is negative, as in OpenSim.
_STRIDES = {
    "stand": ([2] * 10, [-4] * 10, [2] * 10),
    "walk": (
        [27, 23, 13, 2, -8, -14, -7, 12, 26, 29],
        [-5, -17, -16, -9, -6, -13, -38, -61, -48, -13],
        [0, -4, 4, 8, 11, 9, -12, -11, -1, 1],
    ),
    "ramp_ascent": (
        [45, 39, 25, 10, -3, -11, -5, 17, 39, 47],
        [-27, -32, -24, -14, -8, -10, -32, -58, -54, -32],
        [9, 10, 14, 16, 17, 11, -14, -9, 5, 9],
    ),
    "ramp_descent": (
        [20, 17, 11, 4, -1, -4, 1, 15, 23, 22],
        [-5, -24, -28, -26, -28, -39, -61, -70, -46, -11],
        [-2, -9, 0, 7, 13, 16, 4, -3, 0, 0],
    ),
    "stair_ascent": (
        [58, 50, 36, 23, 13, 7, 9, 29, 55, 63],
        [-64, -56, -39, -25, -16, -13, -20, -62, -89, -76],
        [13, 17, 14, 12, 11, 6, -15, -6, 10, 12],
    ),
    "stair_descent": (
        [21, 18, 16, 14, 14, 18, 29, 39, 37, 27],
        [-12, -23, -28, -31, -43, -66, -88, -80, -47, -17],
        [-21, 3, 13, 18, 25, 29, 15, -2, -14, -24],
    ),
}
_CURVES = np.radians([_STRIDES[mode] for mode in MODES])  # [modes, joints, tenths]
# In the order of MODES.
_STRIDES_PER_SECOND = np.array([0.7, 0.92, 0.86, 0.96, 0.74, 0.83])
_TRUNK_LEAN = np.radians([0, 3, 9, 0, 12, 4])
_SLOPES = np.radians([0, 0, 12, -12, 0, 0])  # of the ramps of the curves above
_RELATIVE_SECONDS = {"stand": 2.0, "walk": 1.8}
_TERRAIN_SECONDS, _TRANSITION_SECONDS = 3.0, 0.6
_STEEPNESS = {"walk": (0.0, 0.25), "ramp": (0.45, 1.0), "stair": (0.65, 1.0)}  # 1 is the curve above, 0 is level


@dataclass(frozen=True)
class WalkingStyle:
    """One simulated person's joint curves, cadence and trunk lean in each mode, and their sideways sway."""

    curves: Array
    cadence: Array
    lean: Array
    sway: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "WalkingStyle":
        middle = _CURVES.mean(axis=2, keepdims=True)
        gain = rng.normal(1, 0.07, (1, len(JOINTS), 1)) * rng.normal(1, 0.04, middle.shape)
        posture = rng.normal(0, 0.04, (1, len(JOINTS), 1)) + rng.normal(0, 0.02, middle.shape)
        quirks = rng.normal(0, 0.02, _CURVES.shape) * (np.ptp(_CURVES, axis=2, keepdims=True) > 0)
        return cls(
            curves=middle + posture + gain * (_CURVES - middle) + quirks,
            cadence=_STRIDES_PER_SECOND * rng.normal(1, 0.06) * rng.normal(1, 0.03, len(MODES)),
            lean=_TRUNK_LEAN * rng.normal(1, 0.2) + rng.normal(0, 0.03),
            sway=rng.uniform(0.02, 0.05),
        )


@dataclass(frozen=True)
class Gait:
    """The true motion of one simulated trial, before any sensor measures it."""

    time: Array
    labels: NDArray[np.object_]
    joints: Array  # [right and left, JOINTS, rows], radians
    lean: Array  # of the trunk, forwards
    roll: Array  # of the whole body, sideways
    right_support: Array  # the right leg's share of the weight
    estimates: dict[str, Array]  # each leg's phase from heel strike, and the slope; NaN at rest and on stairs


def walk_course(style: WalkingStyle, seconds: float, rate_hz: float, rng: np.random.Generator) -> Gait:
    """Simulate one trial that starts and ends standing, and visits all six modes."""
    time = np.arange(round(seconds * rate_hz)) / rate_hz
    labels, shares = _plan_course(time, seconds, rng)
    moving = 1 - shares[:, MODES.index("stand")]

    def wander(size: float) -> Array:
        """A smooth random drift, slow enough to make each stride differ from the last."""
        hertz, phases = rng.uniform(0.05, 0.6, (6, 1)), rng.uniform(0, 2 * np.pi, (6, 1))
        return size * np.sin(2 * np.pi * hertz * time + phases).sum(axis=0) / np.sqrt(3)

    cadence = shares @ style.cadence * (rng.normal(1, 0.03) + wander(0.03))
    phase = 2 * np.pi * (rng.uniform() + np.cumsum(cadence) / rate_hz)

    # A Fourier series through the tenths keeps the curves smooth enough to differentiate twice.
    series = np.fft.rfft(style.curves)[..., :5] / style.curves.shape[-1] * [1, 2, 2, 2, 2]
    blended = np.einsum("rm,mjh->jrh", shares, series)
    joints = np.empty((2, len(JOINTS), len(time)))
    for side, leg_phase in enumerate((phase, phase + np.pi)):
        terms = (blended * np.exp(1j * leg_phase[:, None] * np.arange(series.shape[-1]))).real
        for joint, (middle, swing) in enumerate(zip(terms[..., 0], terms[..., 1:].sum(axis=2), strict=True)):
            joints[side, joint] = middle + swing * (1 + wander(0.05)) + wander(0.02) * (0.3 + 0.7 * moving)

    strides = np.where(moving > 0.5, phase / (2 * np.pi), np.nan)
    on_stairs = shares[:, [MODES.index("stair_ascent"), MODES.index("stair_descent")]].any(axis=1)
    return Gait(
        time=time,
        labels=labels,
        joints=joints,
        lean=shares @ style.lean + 0.015 * moving * np.sin(2 * phase) + wander(0.01),
        roll=style.sway * moving * np.sin(phase) + wander(0.005),
        right_support=0.5 + 0.5 * moving * np.tanh(3 * np.sin(phase - 0.3)),
        estimates={
            "phase_r": strides % 1,
            "phase_l": (strides + 0.5) % 1,
            "slope": np.where(on_stairs, np.nan, shares @ _SLOPES),
        },
    )


def _plan_course(time: Array, seconds: float, rng: np.random.Generator) -> tuple[NDArray[np.object_], Array]:
    """Stand, the four terrains in a random order with level walking between, stand.

    Returns each row's label and the share `[rows, modes]` that each mode has in its motion.
    """
    course = ["stand", "walk"]
    for terrain in rng.permutation([mode for mode in MODES if mode not in _RELATIVE_SECONDS]):
        course += [str(terrain), "walk"]
    course.append("stand")

    stretches = [(course[0], course[0])]
    for before, after in pairwise(course):
        stretches += [(before, after), (after, after)]
    lengths = rng.uniform(0.8, 1.2, len(stretches)) * [
        _RELATIVE_SECONDS.get(before, _TERRAIN_SECONDS) if before == after else _TRANSITION_SECONDS
        for before, after in stretches
    ]
    edges = np.concatenate([[0], np.cumsum(lengths)]) * seconds / lengths.sum()
    stretch = np.searchsorted(edges, time, side="right") - 1
    progress = (time - edges[stretch]) / np.diff(edges)[stretch]
    eased = (progress**3 * (10 - 15 * progress + 6 * progress**2))[:, None]  # no jump in speed or acceleration

    motions = np.array([_draw_motion(mode, rng) for mode in course])
    names = np.array([TRANSITION.join(dict.fromkeys(ends)) for ends in stretches], dtype=object)
    return names[stretch], (1 - eased) * motions[stretch // 2] + eased * motions[(stretch + 1) // 2]


def _draw_motion(mode: str, rng: np.random.Generator) -> Array:
    """Each mode's share in one stretch. A gentle slope is much like level walking, and no floor is quite level."""
    pure = dict(zip(MODES, np.eye(len(MODES)), strict=True))
    if mode == "stand":
        return pure[mode]
    terrain = str(rng.choice(["ramp_ascent", "ramp_descent"])) if mode == "walk" else mode
    steepness = rng.uniform(*_STEEPNESS[mode.partition("_")[0]])
    return steepness * pure[terrain] + (1 - steepness) * pure["walk"]
