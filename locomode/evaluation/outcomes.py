"""The outcome of a unit of work, which is either its rounds' results or a failure."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any

from locomode.reports.summary_format import Measures
from locomode.scoring.assessment import Assessment


@dataclass(kw_only=True)
class RoundResult(Assessment):
    """One subject's scores in one round, and what that round chose."""

    subject: str
    round: int
    seed: int
    tuned: dict[str, float]
    steadiness: float
    threshold: float
    test_trials: list[str] | None  # None where the split takes windows
    trained_by: str = ""
    personalisation: list[Measures] = field(default_factory=list)
    self_labelled: list[Measures] = field(default_factory=list)
    curves: dict[str, list[Measures]] = field(default_factory=dict)  # by `people` and by `minutes`


@dataclass(frozen=True)
class UnitResult:
    """A unit that finished."""

    rounds: list[RoundResult]
    spec: str  # its last model's metadata
    faults: dict[str, str]  # a line on each subject whose recordings have serious faults
    skipped: list[str]  # trials without one whole window
    suggested: list[str] = field(default_factory=list)  # trials with a model's labels
    notes: list[str] = field(default_factory=list)  # warnings, which a worker cannot show
    decided: list[dict[str, Any]] = field(default_factory=list)  # each held-out trial of each round, until it is stored

    def to_json(self) -> dict[str, Any]:
        """Return the result as plain data, which `from_json` reads."""
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "UnitResult":
        """Return a stored result. Data of another shape raises `KeyError` or `TypeError`."""
        return replace(cls(**stored), rounds=[RoundResult(**one) for one in stored["rounds"]])


@dataclass(frozen=True)
class UnitFailure:
    """A unit that did not finish. `crash` is false where the data or the settings were at fault."""

    error: str
    crash: bool = True
    traceback: str | None = None


Outcome = UnitResult | UnitFailure
