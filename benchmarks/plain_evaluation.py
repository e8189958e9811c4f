"""The peer of a whole `locomode evaluate model=mlp`: it trains and scores each wearer's rounds in PyTorch.

Its arguments are the data's folder and our results.csv, from which it takes each round's test trials. It checks
nothing, measures accuracy alone, and prints the mean of that.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import plain_training
import torch
from numpy.lib.stride_tricks import sliding_window_view

RATE_HZ, SAMPLES, HOP, EPOCHS = 200, 10, 5, 20
MODES = ["walk", "ramp_ascent", "ramp_descent", "stair_ascent", "stair_descent"]


def windows(path: Path) -> tuple[torch.Tensor, torch.Tensor]:
    """Return a trial's windows with the angles' velocities, and the number of each one's steady mode, or -1."""
    table = pd.read_csv(path).drop_duplicates("time")
    time, codes = table.pop("time").to_numpy(), pd.Index(MODES).get_indexer(table.pop("mode"))
    grid = np.arange(time[0], time[-1], 1 / RATE_HZ)
    columns = {name: np.interp(grid, time, table[name]) for name in table}
    velocities = [np.gradient(values) * RATE_HZ for name, values in columns.items() if name.endswith("_angle")]
    x = sliding_window_view(np.array([*columns.values(), *velocities], np.float32).T, SAMPLES, 0)[::HOP]
    y = codes[np.searchsorted(time, grid[SAMPLES - 1 :: HOP]).clip(max=len(time) - 1)]
    return torch.from_numpy(x.copy()).mT, torch.from_numpy(y)


def accuracies_of(folder: Path, test_trials: pd.Series) -> list[float]:
    trials, accuracies = {path.stem: windows(path) for path in sorted(folder.glob("*.csv"))}, []
    trials = {name: (x[y >= 0], y[y >= 0]) for name, (x, y) in trials.items()}
    for number, tested in enumerate(test_trials.str.split()):
        torch.manual_seed(number)
        x, y = map(torch.cat, zip(*(own for name, own in trials.items() if name not in tested), strict=True))
        scored, true = map(torch.cat, zip(*(trials[name] for name in tested), strict=True))
        mean, deviation = x.mean((0, 1)), x.std((0, 1))
        network = plain_training.train("mlp", (x - mean) / deviation, y, EPOCHS)
        accuracies.append(plain_training.accuracy(network, (scored - mean) / deviation, true))
    return accuracies


def main() -> None:
    torch.set_num_threads(1)
    rounds = pd.read_csv(sys.argv[2]).groupby("subject")["test_trials"]
    print(np.mean([accuracies_of(Path(sys.argv[1], subject), own) for subject, own in rounds]))


if __name__ == "__main__":
    main()
