"""Write the simulated recordings of docs/one-imu.md: half a minute of each of four modes, and a walk on another day."""

import argparse
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from locomode.data import Recording, write_recording
from locomode.data.labels import run_starts
from locomode.data.simulated import SimulatedDataset
from locomode.windows.tasks import with_only

MODES, SECONDS, RATE_HZ = ("stand", "walk", "stair_ascent", "stair_descent"), 30, 100
CHANNELS = tuple(f"shank_r_{kind}_{axis}" for kind in ("acc", "gyro") for axis in "xyz")


def shank_of(seconds: float, strap: int) -> Recording:
    """Return a simulated walker's course through every mode, with the IMU strapped on at a random turn."""
    walker = SimulatedDataset(people=1, trials=strap + 1, seconds=seconds, rate_hz=RATE_HZ)
    course = walker.load(walker.trials("SIM01")[strap])
    turn = np.kron(np.eye(2), Rotation.random(random_state=strap).as_matrix())
    return with_only(MODES, replace(course, channels=CHANNELS, values=course.select(CHANNELS) @ turn))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a new folder, which gets a file for each mode, and next_day.csv")
    out = parser.parse_args().out
    if out.exists():
        parser.error(f"{out} exists; name a new folder")

    course = shank_of(600, strap=0)
    runs = list(pairwise([*run_starts(course.labels), len(course)]))
    for mode in MODES:
        start, stop = max((run for run in runs if course.labels[run[0]] == mode), key=lambda run: run[1] - run[0])
        rows = slice(start, min(stop, start + SECONDS * RATE_HZ))
        part = replace(course, time=course.time[rows], values=course.values[rows], labels=course.labels[rows])
        write_recording(part, out / f"{mode}.csv")
    write_recording(shank_of(60, strap=1), out / "next_day.csv")
    print(f"wrote {SECONDS} s of each of {len(MODES)} simulated modes in {out}, and a later walk as next_day.csv")


if __name__ == "__main__":
    main()
