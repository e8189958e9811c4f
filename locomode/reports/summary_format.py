"""The keys of summary.json, as types. An evaluation fills them in, and its report is drawn from them alone."""

from typing import Any, NotRequired, TypedDict

Measures = dict[str, float | None]  # by their names in docs/measures.md; None where there was nothing to measure
Interval = list[float] | None  # 95%, low then high
LabelledSpan = list[Any]  # start and end in seconds, and a label


class Timeline(TypedDict):
    """The true and the decided modes of one trial."""

    subject: str
    trial: str
    true: list[LabelledSpan]
    decided: list[LabelledSpan]
    accuracy: float


class EstimateTrace(TypedDict):
    """An estimate's true values and the model's, over a part of one trial."""

    name: str
    subject: str
    trial: str
    time: list[float | None]
    true: list[float | None]
    estimated: list[float | None]


class TransitionRow(TypedDict):
    """How one kind of change, such as `walk->stair_ascent`, was followed."""

    transition: str
    count: int
    median_delay_ms: float | None
    missed_changes: float | None
    unfollowed_changes: float | None


class Latency(TypedDict):
    """Median microseconds of one model call: made once a hop, with cold caches, and in a tight loop."""

    paced: float
    tight: float


class ModelColumns(TypedDict):
    """What results.csv and summary.json both say of a configuration."""

    model: str
    velocity: bool
    window_ms: float
    precision: str


class Entry(ModelColumns):
    """One configuration's results. `mean`, `sd` and `ci95` are over its subjects."""

    name: str
    sensors: list[str]
    channels: list[str]
    rate_hz: float
    studies: dict[str, dict[str, str]]  # its level of each factor, in each study
    split: str
    variant: str  # how its split or task differs from the sweep's own, or ""
    model_settings: dict[str, Any]
    trained_by: str  # `fused`, `batched`, `lightning` or `library`; several if its rounds differed
    mean: Measures
    compared_accuracy: float | None  # over `Ranking.compared_on`; None for a model with one mode
    compared_score: float | None  # the same of `Ranking.ranked_by`
    validation_score: NotRequired[float]  # the same on validation data, which then ranks the configurations
    sd: Measures
    ci95: dict[str, Interval]
    subjects: dict[str, Measures]
    modes: list[str]
    confusion: list[list[int]]
    best_round_confusion: list[list[int]]
    mean_best_confusion: list[list[float]]  # of each subject's best round as shares, averaged over the subjects
    transitions: list[TransitionRow]
    trade_off: list[Measures]
    personalisation: dict[str, list[Measures]]
    self_labelled: dict[str, list[Measures]]  # the same curves without the wearers' labels
    curves: NotRequired[dict[str, dict[str, list[Measures]]]]  # by `people` or `minutes`, then by subject
    latency_us: Latency | None


class PairedTest(TypedDict):
    """A paired t-test of level `a` against level `b`. Without any spread, its statistics are None."""

    a: str
    b: str
    difference: float
    ci95: Interval
    t: float | None
    p: float | None
    p_bonferroni: float | None
    cohens_dz: float | None


class FactorTest(TypedDict):
    """Whether one factor's levels differ. Where there is no ANOVA, `note` says why."""

    factor: NotRequired[str]
    model: NotRequired[str]  # the one that it is about
    subjects: int
    anova: NotRequired[dict[str, float]]
    note: NotRequired[str]
    pairs: list[PairedTest]


class StudyEntry(TypedDict):
    """A group of configurations, compared."""

    title: str
    best: str
    smallest_near_best: str
    tests: list[FactorTest]
    further_tests: list[FactorTest]


class PublishedRow(TypedDict):
    """A paper's accuracy beside ours."""

    name: str
    published: float
    ours: float
    any_model: bool
    where: str
    in_table: float | None
    by_split: dict[str, float]


class ChosenSet(TypedDict):
    """The best sensors of one count: their score in the search, and on the reserved data."""

    count: int
    sensors: list[str]
    configuration: str
    among: int
    search: float
    reserved: float | None
    reserved_by_subject: dict[str, float]


class Worth(TypedDict):
    """A candidate's score alone, and its mean gain when added to a set."""

    sensors: list[str]
    alone: float | None
    gain: float | None


class PlacementEntry(TypedDict):
    """What a placement search found."""

    search: str
    measure: str
    always: list[str]
    chosen: list[ChosenSet]
    scores: list[list[float]]  # the sensor count and the score of each set tried
    worth: dict[str, Worth]
    reserved: dict[str, list[str]]


class FailureEntry(TypedDict):
    """One cause of lost rounds for one subject. `crash` is false where the data or settings were at fault."""

    subject: str
    error: str
    crash: bool
    traceback: NotRequired[str]
    configurations: dict[str, list[int]]  # the rounds lost in each


class Selection(TypedDict):
    """The test score of choosing a configuration on validation data, for each subject without their own data."""

    chosen: dict[str, str]  # the configuration that each subject is scored by
    score: float
    ci95: Interval


class Ranking(TypedDict):
    """The part of summary.json that is worked out from the scores. `mean` and `sd` are the best configuration's."""

    ranked_by: str  # `accuracy`, or an estimate's error such as `rmse_slope`
    best: str
    mean: Measures
    sd: Measures
    smallest_near_best: str
    compared_on: list[str]  # the subjects that all ranked configurations have
    not_compared: list[str]  # those that only some have
    configurations: list[Entry]
    studies: list[StudyEntry]
    published: list[PublishedRow]
    selection: NotRequired[Selection]
    timelines: NotRequired[list[Timeline]]
    worst_trial: NotRequired[Timeline | None]
    traces: NotRequired[list[EstimateTrace]]


class Summary(Ranking):
    """The whole of summary.json."""

    format: int
    simulated: bool
    split: dict[str, str]
    rounds: int
    placement: NotRequired[PlacementEntry]
    paper: NotRequired[dict[str, list[str]]]  # `absent_subjects`, where the sweep is the paper's
    unfinished: NotRequired[dict[str, int]]  # `trainings` and how many are `done`, of a run that is not at its end
    review: NotRequired[str]  # the file that shows the errors of the held-out decisions
    jobs: NotRequired[list[str]]  # what differed between those of a multirun
    failures: list[FailureEntry]
    skipped_trials: list[str]
    suggested_trials: list[str]  # those with a model's labels, which were trained on and not scored
    notes: list[str]  # warnings about how the data was used, such as recordings of another rate
    data_faults: dict[str, str]
    config: dict[str, Any]
    versions: dict[str, str]
    data_hash: str


def measured(measures: Measures, name: str) -> float:
    """Return a measure that every scored model has, such as `accuracy`."""
    value = measures[name]
    assert value is not None, name
    return value
