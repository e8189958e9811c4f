"""Labelled windows as plain arrays, for scikit-learn and the like."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from locomode.jobs.effects import no_effect
from locomode.jobs.request import Request
from locomode.jobs.settings import open_dataset
from locomode.support.config import build
from locomode.support.user_code import showing_users_tracebacks
from locomode.windows.sensors import Inventory
from locomode.windows.settings import WindowSettings
from locomode.windows.tasks import relabelled
from locomode.windows.window_set import WindowSet
from locomode_deploy.limits import require_flag

_READ = ("data", "sensors", "window", "task", "experiment", "estimates", "phase_from")


@dataclass(frozen=True, eq=False)
class Windows:
    """A data set's windows as arrays, for every window that has one steady label throughout. `len` counts them.

    Attributes:
        X: `[windows, samples, channels]`, float32, in SI units and not standardised.
        y: `[windows]`, each one's mode by name.
        trials: `[windows]`, each one's trial as `subject/trial`. Windows overlap, so split by these or by `subjects`.
        subjects: `[windows]`, each one's subject.
        time: `[windows]`, seconds from its trial's start to each one's newest sample.
        channels: The name of each channel.
        rate_hz: The rate of a window's samples.
        estimates: The names that `estimates` asked for.
        targets: `[windows, estimates]`, each one's true value at a window's newest sample; NaN where it has none.
    """

    X: NDArray[np.float32]
    y: NDArray[np.str_]
    trials: NDArray[np.str_]
    subjects: NDArray[np.str_]
    time: NDArray[np.float64]
    channels: tuple[str, ...]
    rate_hz: float
    estimates: tuple[str, ...] = ()
    targets: NDArray[np.float32] = field(default_factory=lambda: np.zeros((0, 0), np.float32))

    def __len__(self) -> int:
        return len(self.y)


def load_windows(request: Request) -> Windows:
    """Return the windows that a network would be trained on, with velocities only if the request asks for them."""
    with showing_users_tracebacks():
        config = request.plus("out=unused").config()
        if unread := [key for key in request.given_keys() if key.partition(".")[0] not in _READ]:
            raise no_effect(unread[0], "nothing is trained")
        dataset = open_dataset(config)
        inventory, task = Inventory(dataset), build(config["task"])
        channels = inventory.select(config["sensors"]["use"])
        inventory.check([channels])
        recordings = relabelled(
            [dataset.load(trial) for name in dataset.subjects for trial in dataset.trials(name)], task
        )
    asked = request.gives("sensors.velocity") or request.value("sensors") not in (None, "all")
    velocity = require_flag("sensors.velocity", config["sensors"]["velocity"]) and asked
    angles = [at for at, name in enumerate(channels) if velocity and name.endswith("_angle")]
    windows = WindowSet(recordings, build(config["window"], WindowSettings).spec(channels, bool(angles), recordings))
    rows = np.flatnonzero(windows.pure)
    values, owners = windows.values[rows], windows.trial_of(rows)
    if angles:
        velocities = (values[:, 2:, angles] - values[:, :-2, angles]) * np.float32(windows.spec.rate_hz / 2)
        values = np.concatenate([values[:, 1:-1], velocities], axis=2)
    return Windows(
        X=values,
        y=np.array(windows.modes)[windows.mode[rows]],
        trials=np.array([f"{trial.subject}/{trial.name}" for trial in windows.trials])[owners],
        subjects=np.array([trial.subject for trial in windows.trials])[owners],
        time=windows.time[rows],
        channels=(*channels, *(channels[at].removesuffix("angle") + "velocity" for at in angles)),
        rate_hz=windows.spec.rate_hz,
        estimates=windows.estimates,
        targets=windows.targets[rows, : len(windows.estimates)],
    )
