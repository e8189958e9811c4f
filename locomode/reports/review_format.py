"""What the report of a model's errors is drawn from, as types."""

from typing import Any, NotRequired, TypedDict


class Shares(TypedDict):
    """What became of some decisions with a steady label. Each share is None if there is no such decision."""

    seconds: float
    accuracy: float | None
    ok_share: float | None
    wrong_and_ok: float | None
    stale_share: float | None
    reasons: dict[str, float | None]
    mistaken_for: str  # the commonest wrong mode


class Row(TypedDict):
    """A line of a table: a person, a trial, a mode, or all of them."""

    name: str
    shares: Shares
    false_switches_per_min: NotRequired[float | None]
    median_delay_ms: NotRequired[float | None]
    trace: NotRequired[int]  # the index of a trial among the page's traces
    seen: NotRequired[bool]


class Person(Row):
    """A person's line, with each of their modes and their decisions in each bin of confidence."""

    modes: dict[str, Shares]
    confidence: list[tuple[float, float, float]]  # the bin's share of the decisions, its confidence and its accuracy


class Moment(TypedDict):
    """A part of a trial to draw, in seconds from its first sample."""

    trace: int
    name: str
    start: float
    end: float
    origin: float
    caption: str


class ChangeRow(TypedDict):
    """One kind of change of mode, with the delay in seconds of each that was followed."""

    name: str
    count: int
    delays: list[float]
    missed: int
    unfollowed: int


class MeanStride(TypedDict):
    """An estimate's true and estimated mean at even parts of the stride, and the SD of its error there."""

    name: str
    unit: str
    clock: str  # what tells the part of the stride
    true: list[float]
    estimated: list[float]
    sd: list[float]


class Difference(TypedDict):
    """How another model's measure differs from the first model's, on the same people or trials."""

    model: str
    measure: str
    first: float
    other: float
    ci95: list[float] | None
    pairs: int
    unit: str  # `people` or `trials`


class ReviewPage(TypedDict):
    """The whole report."""

    modes: list[str]
    overall: Row
    people: list[Person]
    by_mode: list[Row]
    unknown: list[Row]  # labels that are no modes of the model's
    trials: list[Row]
    moments: list[Moment]
    suspects: list[Moment]
    changes: list[ChangeRow]
    strides: list[MeanStride]
    traces: list[dict[str, Any]]
    thinned: int  # the traces have every so many of the decisions
