"""Writes the report and the suspects of a review, for `score`, `train` and `evaluate` alike."""

import logging
from collections.abc import Sequence
from pathlib import Path

from locomode.reports.review import Heading, alarms, write_review
from locomode.scoring.review import Review
from locomode.scoring.suspects import Suspect
from locomode.support.spreadsheet import write_csv

SUSPECTS = "suspects.csv"

log = logging.getLogger("locomode")


def write_report(path: Path, review: Review, heading: Heading) -> None:
    """Write a review's page, and warn of the worst that it shows."""
    page = review.page()
    write_review(path, page, heading)
    if found := alarms(page["people"]):
        (person, mode, own), others = found[0], f", as are {len(found) - 1} more" if len(found) > 1 else ""
        log.warning(
            f"{mode} of {person} is wrong and yet ok in {own['wrong_and_ok']:.0%} of its time{others}; see {path}"
        )


def write_suspects(path: Path, suspects: Sequence[Suspect]) -> None:
    """Write suspects.csv, with the likeliest first. Of suspects that overlap, only the likeliest is kept."""
    kept: dict[tuple[str, str], list[Suspect]] = {}
    rows = []
    for each in sorted(suspects, key=lambda each: -each.evidence):
        own = kept.setdefault((each.subject, each.trial), [])
        if not any(each.start < other.end and other.start < each.end for other in own):
            own.append(each)
            rows.append(each)
    write_csv(path, Suspect._fields, rows)
