"""Times whole commands on one core, beside plain PyTorch scripts and beside an earlier release of locomode.

Each program runs once, and its time is the processor's from the start of its process to the exit. The release is taken
from this checkout's history, and runs on the same libraries.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import common
from page_tables import CHECKOUT, Tables

TABLES = {"docs/benchmarks.md": ["whole-commands"]}


def timed(source: Path, *arguments: object) -> tuple[float, str]:
    """Run Python on the packages in `source`, and return its processor time and its output."""
    before, path = sum(os.times()[2:4]), os.pathsep.join(map(str, (source, source / "deploy")))
    command, environment = [sys.executable, *map(str, arguments)], os.environ | {"PYTHONPATH": path}
    done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return sum(os.times()[2:4]) - before, done.stdout


def accuracy_in(out: Path) -> float:
    if (out / "metrics.json").exists():
        return json.loads((out / "metrics.json").read_text())["accuracy"]
    return json.loads((out / "summary.json").read_text())["configurations"][0]["mean"]["accuracy"]


def main() -> None:
    parser = common.parser(__doc__)
    parser.add_argument("--release", default="3673542", help="the commit to compare with")
    parser.add_argument("--subjects", nargs="+", default=["AB01", "AB02", "AB03"], help="`train` tests on the first")
    parser.add_argument("--rounds", type=int, default=20, help="of the evaluation")
    tables = Tables(parser, TABLES)
    flags, rows = tables.flags, []
    root, first = flags.root.resolve(), flags.subjects[0]
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        folder, shared = Path(name), (f"data.root={root}", "precision=fp32")
        archive = subprocess.run(["git", "archive", flags.release], cwd=CHECKOUT, capture_output=True, check=True)
        subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
        evaluate = "evaluate", "model=mlp", f"data.subjects=[{','.join(flags.subjects)}]", f"rounds={flags.rounds}"
        train = "train", "model=tcn", "split=subjects", f"split.held_out={first}"
        for source in (folder, CHECKOUT):  # compiles the kernels and the modules, which happens once on a machine
            timed(source, "-m", "locomode", *evaluate[:3], "rounds=1", *shared, f"out={folder}/warm/{source.name}")
        plain = {
            evaluate: ("benchmarks/plain_evaluation.py", root, folder / "evaluate/today/results.csv"),
            train: ("benchmarks/plain_tcn.py", root, first),
        }
        for command, script in plain.items():
            found = {}
            for which, source in (("today", CHECKOUT), (f"at {flags.release}", folder)):
                out = folder / command[0] / which.split()[0]
                seconds, _ = timed(source, "-m", "locomode", *command, *shared, f"out={out}")
                found[f"`{' '.join(command[:2])}` {which}"] = seconds, accuracy_in(out)
            seconds, said = timed(CHECKOUT, *script)
            found["Its plain PyTorch script"], (ours, _) = (seconds, float(said)), next(iter(found.values()))
            for program, (seconds, accuracy) in found.items():
                cells = program, f"{seconds:.1f} s", f"{ours / seconds:.2f}", f"{accuracy:.3f}"
                rows.append(dict(zip(("Program", "Processor time", "Ours over this", "Accuracy"), cells, strict=True)))
    work = f"`evaluate` has {flags.rounds} rounds on each of {', '.join(flags.subjects)}, and `train` tests on {first}."
    tables.show("whole-commands", rows, f"{work} Each ran on one core, in float32. {common.machine()}")


if __name__ == "__main__":
    main()
