"""The trainings and evaluations behind docs/results.md, which are kept in `--runs` so that each is done once.

A kept run is used again only while its settings, its recordings and locomode's source are the same.
"""

import argparse
import hashlib
import json
import shlex
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import common
import loky
from page_tables import Tables

import locomode
from locomode.data import Recording, write_recording
from locomode.evaluation.units import code_hash
from locomode.jobs.data_config import open_data
from locomode.support.config import compose, prepare

HUGADB_FOLDS = (["01", "03", "04", "06"], ["07", "09", "10", "12"], ["13", "15", "16", "18"])


def parser(description: str | None, *more_data: str) -> argparse.ArgumentParser:
    """Return a parser with the flags that `Runs` reads. `more_data` names other data sets."""
    made = common.parser(description)
    for data in more_data:
        flag = "--" + data.removesuffix("_exo")
        made.add_argument(flag, type=Path, default=common.SHARED / data, help=f"the {data} recordings")
    made.add_argument("--runs", type=Path, default=Path("runs/results"), help="keeps finished work for the next time")
    made.add_argument("--brief", action="store_true", help="train for a few steps only, to try the script out")
    return made


def make_tables(description: str | None, names: Mapping, sections: Sequence[Callable], *more_data: str) -> None:
    """Run a script whose `sections` each take the `Runs` and the `Tables`. Its `--sections` chooses among them."""
    by_name, made = {each.__name__.replace("_", "-"): each for each in sections}, parser(description, *more_data)
    made.add_argument("--sections", nargs="+", choices=list(by_name), default=list(by_name), help="which to make")
    tables = Tables(made, names)
    runs = Runs(tables.flags)
    for name in tables.flags.sections:
        by_name[name](runs, tables)
        runs.commands()  # those of a table that lists none must not stand above the next


def on_every_core(work: Callable, *arguments: Iterable) -> list:
    """Return the results of `map(work, *arguments)`, computed by one process for each core."""
    with loky.ProcessPoolExecutor(env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}) as pool:
        return list(pool.map(work, *arguments))


class Runs:
    """Runs locomode's commands in float32. A data set is named as its folder is, such as `hip_exo`."""

    def __init__(self, flags: argparse.Namespace) -> None:
        flag_of = {"hip_exo": "root", "knee_exo": "knee"}
        flag_of |= {data: data for data in ("hugadb", "stroke", "treadmill", "dsads", "motionsense")}
        self.roots = {data: getattr(flags, flag) for data, flag in flag_of.items() if flag in flags}
        self._folder, self._brief = flags.runs, flags.brief
        self._commands: list[str] = []

    def dataset(self, data: str):
        """Return the reader of a data set."""
        settings = ["data.exclude=[P5/a18_jump]"] if data == "dsads" else []  # it seems to lack gravity, and is refused
        return open_data(
            compose("train", prepare([*self._overrides(data, self.roots[data], settings), "out=_"]))["data"]
        )

    def note(self, *data: str) -> str:
        """Return the line below a table, which says how its models were trained and on how much data."""
        sizes = []
        for name in data:
            dataset = self.dataset(name)
            trials = sum(len(dataset.trials(subject)) for subject in dataset.subjects)
            sizes.append(f"{trials} recordings of {len(dataset.subjects)} people in `{name}`")
        return f"Trained in float32 with seed 0, by locomode {locomode.__version__}, from {' and '.join(sizes)}."

    def commands(self) -> list[str]:
        """Return the commands that have been run since the last call, as a reader of the manual would type them."""
        commands, self._commands = self._commands, []
        return commands

    def study(self, command: str, name: str, data: str, *settings: str) -> list[dict]:
        """Run `evaluate` or `sweep`, which resume by themselves, and return the entry of each configuration."""
        settings = (*settings, "latency_calls=0")  # timing a model would train it again
        self._record(command, name, data, settings)
        overrides = self._overrides(data, self.roots[data], settings)
        summary = getattr(locomode, command)(*overrides, f"out={self._folder / name}")
        if summary["failures"]:
            raise SystemExit(f"{name} left somebody out: {summary['failures'][0]['error']}")
        return summary["configurations"]

    def models(self, name: str, data: str, folds: Sequence[Sequence[str]], *settings: str) -> list[Path]:
        """Return the folder of a `tcn` for each fold, which is trained on everybody but that fold's people."""
        trainings = []
        for fold in folds:
            people = ",".join(f'"{each}"' if each.isdigit() else each for each in fold)
            own = ["model=tcn", "split=subjects", f"split.held_out=[{people}]", *settings]
            self._record("train", f"{name}_{fold[0]}", data, own)
            trainings.append((f"{name}_{fold[0]}", data, own))
        return self._trained(trainings)

    def on_all_data(self, trainings: Sequence[tuple[str, Sequence[str]]]) -> list[Path]:
        """Return the folder of a `tcn` for each data set and its settings, which is trained on all of that set."""
        return self._trained([(data, data, ["model=tcn", "split=none", *settings]) for data, settings in trainings])

    def _trained(self, trainings: Sequence[tuple[str, str, Sequence[str]]]) -> list[Path]:
        """Return the folder of each named training, after running those that are not kept."""
        folders, missing = [], []
        for name, data, settings in trainings:
            dataset = self.dataset(data)
            recordings = [dataset.fingerprint(subject) for subject in dataset.subjects]
            config = compose("train", prepare([*self._overrides(data, "anywhere", settings), "out=unused"]))
            key = hashlib.sha256(json.dumps([config, recordings, code_hash()]).encode()).hexdigest()[:8]
            folders.append(out := self._folder / f"{name}_{key}")
            if not all((out / file).exists() for file in ("model.onnx", "metrics.json")):
                missing.append([*self._overrides(data, self.roots[data], settings), f"out={out}", "overwrite=true"])
        on_every_core(lambda overrides: locomode.train(*overrides), missing)
        return folders

    def folder_of(self, name: str, recordings: Iterable[Recording]) -> str:
        """Write recordings that a script has made into the kept work, and return their name as a data set."""
        root = self.roots[name] = self._folder / "data" / name
        shutil.rmtree(root, ignore_errors=True)
        for each in recordings:
            write_recording(each, root / each.subject / f"{each.trial}.csv")
        return name

    def adapted(self, earlier: Path, data: str) -> dict[str, Path]:
        """Return, for each person in a data set, the folder of the earlier run adapted to that person."""
        folders = {each: self._folder / f"{earlier.name}_to_{each}" for each in self.dataset(data).subjects}
        common = [f"init={earlier}", f"data.root={self.roots[data]}", "precision=fp32", "overwrite=true"]
        common += ["model.adapt_steps=2"] if self._brief else []
        missing = [
            [*common, f"data.subjects=[{each}]", f"out={out}"]
            for each, out in folders.items()
            if not (out / "metrics.json").exists()
        ]
        on_every_core(lambda overrides: locomode.train(*overrides), missing)
        return folders

    def new_wearer_models(self) -> dict[str, Path]:
        """Return, for each wearer of the hip exoskeleton, the model file of a `tcn` that was trained on the others."""
        wearers = self.dataset("hip_exo").subjects
        folders = self.models("without", "hip_exo", [[each] for each in wearers])
        return {wearer: folder / "model.onnx" for wearer, folder in zip(wearers, folders, strict=True)}

    def hugadb_models(self) -> list[Path]:
        """Return the folder of a `tcn` for each of `HUGADB_FOLDS`."""
        return self.models("hugadb", "hugadb", HUGADB_FOLDS)

    def _overrides(self, data: str, root: Path | str, settings: Sequence[str]) -> list[str]:
        overrides = [f"data.root={root}", *settings, "precision=fp32"]
        if data == "hugadb":
            overrides.insert(0, "data=hugadb")
        if self._brief:
            steps = "model.adapt_steps=2" if any(each.startswith("init=") for each in settings) else "model.steps=20"
            overrides.append(steps if "model=tcn" in settings else "model.epochs=1")
            if any(each.startswith("personalise=") for each in settings):
                overrides.append("model.adapt_steps=2")
        return overrides

    def _record(self, command: str, name: str, data: str, settings: Sequence[str]) -> None:
        words = ["locomode", command, *self._overrides(data, f"data/{data}", settings), f"out=runs/{name}"]
        self._commands.append(shlex.join(words))
