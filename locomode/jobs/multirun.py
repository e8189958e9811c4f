"""Hydra's `--multirun`: keeps an earlier run's folders apart, and compares the jobs in one table and one report."""

import csv
import json
import logging
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from locomode.support.spreadsheet import write_csv
from locomode_deploy.errors import LocomodeError
from locomode_deploy.files import remove_outdated, write_text

_OUTPUTS = ("results.csv", "summary.json", "report.html")
_OWN_HEADER = b"job,overrides,"
_EARLIER = "earlier"


class _Job(NamedTuple):
    folder: Path
    overrides: list[str]
    result: dict[str, Any]


class Multirun:
    """The jobs of one command line, as they finish."""

    def __init__(self, command: str) -> None:
        self._command, self._jobs = command, list[_Job]()
        self._out = self._folder = Path()

    def begin(self, out: Path, folder: Path) -> Path:
        """Make way for a job, and return its folder. An earlier comparison would not be true of it, so that goes."""
        self._out, self._folder, table = out, folder, out / "results.csv"
        ours = table.is_file() and table.read_bytes().startswith(_OWN_HEADER)
        if not ours and (taken := [name for name in _OUTPUTS if (out / name).exists()]):
            raise LocomodeError(f"{out} holds a {taken[0]} that is not of a multirun; choose another out")
        if self._command != "train":  # which refuses to replace a run
            self._remove_comparison()
        return folder

    def add(self, overrides: list[str], result: dict[str, Any]) -> None:
        """Note the result of the job that was begun last."""
        if not result.get("dry_run"):
            self._remove_comparison()
            self._jobs.append(_Job(self._folder, overrides, result))

    def compare(self) -> str | None:
        """Write the comparison, and return a line that says so; None if no job has run."""
        if not self._jobs:
            return None
        self._set_aside_earlier()
        shared = set.intersection(*(set(job.overrides) for job in self._jobs))
        varied = [[each.lstrip("+") for each in job.overrides if each not in shared] for job in self._jobs]
        rows = [
            {"job": job.folder.name, "overrides": " ".join(own), **row}
            for job, own in zip(self._jobs, varied, strict=True)
            for row in _rows(job)
        ]
        header = list(dict.fromkeys(key for row in rows for key in row))
        write_csv(self._out / "results.csv", header, ([row.get(key) for key in header] for row in rows))
        choice = ""
        if self._command == "train":
            from locomode.reports.trainings import write_trainings

            write_trainings(self._out / "report.html", rows)
        else:
            from locomode.evaluation.merging import merge
            from locomode.jobs.evaluate import choice_in_words
            from locomode.reports.evaluation import write_report

            summary = merge([(own, job.result) for job, own in zip(self._jobs, varied, strict=True)])  # type: ignore[misc]
            write_text(self._out / "summary.json", json.dumps(summary, indent=1, allow_nan=False) + "\n")
            write_report(self._out / "report.html", summary)
            choice = choice_in_words(summary)
        return f"{choice}compared {len(self._jobs)} jobs in results.csv and report.html in {self._out}"

    def _remove_comparison(self) -> None:
        for name in reversed(_OUTPUTS):
            remove_outdated(self._out / name)

    def _set_aside_earlier(self) -> None:
        own = {job.folder.resolve() for job in self._jobs}
        numbered = sorted(path for path in self._out.iterdir() if path.name.isdecimal() and path.resolve() not in own)
        if stale := [
            path
            for path in numbered
            if (path / ".lock").exists() or (path / "units").is_dir() or (path / "metrics.json").is_file()
        ]:
            place = next(each for number in count(1) if not (each := self._out / _EARLIER / str(number)).exists())
            place.mkdir(parents=True)
            for path in stale:
                path.rename(place / path.name)
            logging.getLogger("locomode").info(f"moved {len(stale)} job(s) of an earlier multirun to {place}")


def _rows(job: _Job) -> list[dict[str, Any]]:
    if "configurations" not in job.result:
        return [
            {key: value for key, value in job.result.items() if key != "format" and not isinstance(value, list | dict)}
        ]
    with (job.folder / "results.csv").open(newline="", encoding="utf-8") as file:
        return [{key: _as_written(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def _as_written(cell: str) -> object:
    """A number stays one, or writing it again would mark a negative one as text."""
    try:
        return json.loads(cell) if cell.startswith("-") else cell.removeprefix("'")
    except ValueError:
        return cell
