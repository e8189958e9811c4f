"""The peer of a whole `locomode train model=tcn`: a plain PyTorch script with a network of the same size.

Its arguments are the data's folder and the wearer to test on. It varies only gains and offsets, trains once with AdamW,
and prints its accuracy. It has no other gaits, filter, input check or export.
"""

import sys
from pathlib import Path

import torch
from plain_evaluation import MODES, windows
from torch import Tensor, nn

WIDTH, DILATIONS, STEPS, BATCH, LENGTH = 48, (1, 2, 4, 7, 14, 26), 1800, 16, 200


class Tcn(nn.Module):
    def __init__(self, inputs: int) -> None:
        super().__init__()
        self.stem, self.output = nn.Linear(inputs, WIDTH), nn.Linear(WIDTH, len(MODES))
        self.layers = nn.ModuleList(nn.Conv1d(WIDTH, WIDTH, 3, dilation=each) for each in DILATIONS)
        self.dropout = nn.Dropout1d(0.1)

    def forward(self, x: Tensor) -> Tensor:
        hidden = self.stem(x.flatten(2)).relu().mT
        for layer, dilation in zip(self.layers, DILATIONS, strict=True):
            hidden = hidden + self.dropout(layer(nn.functional.pad(hidden, (2 * dilation, 0))).relu())
        return self.output(hidden.mT)


def main() -> None:
    torch.set_num_threads(1)
    torch.manual_seed(0)
    trials = {path: windows(path) for path in sorted(Path(sys.argv[1]).glob("*/*.csv"))}
    tested = [trials.pop(path) for path in list(trials) if path.parent.name == sys.argv[2]]
    x, y = map(torch.cat, zip(*trials.values(), strict=True))
    mean, deviation = x.mean((0, 1)), x.std((0, 1))
    x, network = (x - mean) / deviation, Tcn(x[0].numel())
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.004, STEPS)
    for _ in range(STEPS):
        rows = torch.randint(len(x) - LENGTH, (BATCH, 1)) + torch.arange(LENGTH)
        gain, offset = torch.randn(2, BATCH, 1, 1, x.shape[2])
        logits = network(x[rows] * (1 + 0.1 * gain) + 0.3 * offset)
        optimiser.zero_grad()
        nn.functional.cross_entropy(logits.mT, y[rows], ignore_index=-1).backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        decided = torch.cat([network.eval()((own[None] - mean) / deviation)[0].argmax(1) for own, _ in tested])
    true = torch.cat([own for _, own in tested])
    print(float((decided == true)[true >= 0].float().mean()))


if __name__ == "__main__":
    main()
