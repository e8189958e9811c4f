"""Write Kang and colleagues' hip exoskeleton recordings exactly as docs/results.md uses them.

examples/conf/data/hip_exo.yaml reads the download in place. This also picks the scored wearers and circuits, rounds the
values, and names data/AB01/CW_BT_1.npy as OUT/AB01/cw_bt_1.csv. No file is overwritten.
"""

import argparse
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from locomode import LocomodeError
from locomode.data import read_recording, write_recording

CONFIG = Path(__file__).resolve().parents[1] / "examples" / "conf" / "data" / "hip_exo.yaml"
SCORED_WEARERS = ("AB01", "AB02", "AB03", "AB05", "AB06", "AB08", "AB09")
CIRCUIT_NAME = re.compile(r"C?CW_(BT|ZI)_\d+\.npy")
DECIMALS = 4  # of the values that the results were measured on


def convert(data: Path, out: Path, wearers: list[str]) -> list[str]:
    """Convert these wearers' folders in `data`, and return what could not be converted."""
    settings = {key: yaml.safe_load(CONFIG.read_bytes())[key] for key in ("columns", "units", "labels")}
    columns, problems = settings["columns"], []
    for wearer in wearers:
        circuits = [path for path in sorted((data / wearer).glob("*.npy")) if CIRCUIT_NAME.fullmatch(path.name)]
        problems += [] if circuits else [f"found no circuit of {wearer} in {data}"]
        for path in (each for each in circuits if not (out / wearer / f"{each.stem.lower()}.csv").exists()):
            try:
                table = pd.DataFrame(np.load(path, allow_pickle=False)).rename(columns=lambda at: f"column {at + 1}")
                rounded = table.round({f"column {at}": DECIMALS for at, name in columns.items() if name != "time"})
                circuit = read_recording(rounded, **settings, strict=False)
                write_recording(circuit, out / wearer / f"{path.stem.lower()}.csv")
            except (LocomodeError, OSError, ValueError, EOFError) as error:
                problems.append(f"skipped {path}: {error}")
    return problems


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("download", type=Path, help="the repository's folder, which holds data/AB01 and so on")
    parser.add_argument("out", type=Path, help="the folder for the recordings")
    parser.add_argument(
        "--wearers", nargs="+", default=list(SCORED_WEARERS), metavar="AB01", help="default: those of docs/results.md"
    )
    flags = parser.parse_args()
    problems = convert(flags.download / "data", flags.out, flags.wearers)
    print(*problems, sep="\n", end="\n" if problems else "", file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
