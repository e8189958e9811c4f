"""What a unit of work comes to: its rounds' results, or a failure."""

from dataclasses import asdict, dataclass, field
from typing import Any

from locomode.reports.summary_format import Measures
from locomode.scoring.decisions import Assessment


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


@dataclass(frozen=True)
class UnitResult:
    """A unit that finished."""

    rounds: list[RoundResult]
    spec: str  # its last model's metadata
    faults: dict[str, str]  # a line on each subject whose recordings have serious faults
    skipped: list[str]  # trials without one whole window
    suggested: list[str] = field(default_factory=list)  # trials with a model's labels

    def to_json(self) -> dict[str, Any]:
        """Plain data for `from_json`."""
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "UnitResult":
        """Raises `KeyError` or `TypeError` if the data has another shape."""
        rounds = [RoundResult(**one) for one in stored["rounds"]]
        return cls(rounds, stored["spec"], stored["faults"], stored["skipped"], stored.get("suggested", []))


@dataclass(frozen=True)
class UnitFailure:
    """A unit that did not finish. `crash` is false where the data or the settings were at fault."""

    error: str
    crash: bool = True
    traceback: str | None = None


Outcome = UnitResult | UnitFailure
