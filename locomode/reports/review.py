"""The report of where a model errs, which `score`, `train` and `evaluate` write."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from locomode.reports.colours import mode_colours
from locomode.reports.html import write_page
from locomode.reports.review_format import Difference, Person, ReviewPage, Shares
from locomode_deploy import reasons

TITLE = "locomode: where the model errs"
_ALARMING, _LEAST_S = 0.25, 2.0  # a share that is wrong and `ok`, of at least so much of one person's mode
_MOST_TRIAL_ROWS, _MOST_SUSPECTS = 3000, 300
_DELAY_BINS = np.linspace(-1, 1.5, 26)


class Heading(NamedTuple):
    """What a report says of its model and its data."""

    model: str
    simulated: bool
    notes: Sequence[str] = ()  # warnings, as whole sentences
    differences: Sequence[Difference] = ()
    other_pages: Sequence[tuple[str, str]] = ()  # the file and the model of each other report of a comparison


def alarms(people: Sequence[Person]) -> list[tuple[str, str, Shares]]:
    """Return each person and mode that is often wrong and yet `ok`, with the worst first."""
    cells = [(person["name"], mode, own) for person in people for mode, own in person["modes"].items()]
    found = [each for each in cells if (each[2]["wrong_and_ok"] or 0) >= _ALARMING and each[2]["seconds"] >= _LEAST_S]
    return sorted(found, key=lambda each: -(each[2]["wrong_and_ok"] or 0))


def write_review(path: Path, page: ReviewPage, heading: Heading) -> None:
    """Write the self-contained page."""
    worst_first = sorted(page["trials"], key=lambda row: -(row["shares"]["wrong_and_ok"] or 0))
    write_page(
        path,
        "review.html",
        scripts=["review.js"],
        title=TITLE,
        page=page,
        heading=heading,
        alarms=alarms(page["people"]),
        trials=worst_first[:_MOST_TRIAL_ROWS],
        suspects=page["suspects"][:_MOST_SUSPECTS],
        colours=mode_colours(page["modes"]),
        reasons=reasons.ALL,
        histograms=[np.histogram(each["delays"], _DELAY_BINS)[0].tolist() for each in page["changes"]],
        quantile=lambda values, share: float(np.quantile(values, share)) * 1000 if values else None,
    )
