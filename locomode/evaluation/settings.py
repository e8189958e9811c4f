"""The settings of an evaluation or a sweep."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from locomode.data import Dataset
from locomode.data.with_estimates import EstimateSettings, with_estimates
from locomode.support.config import Blueprint
from locomode.training.recipe import Recipe, TrainingSettings
from locomode.windows.sensors import Selection
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_between, require_flag

MAX_ROUNDS = 1000
_MOST_POINTS = 50
_PERSONALISE_NEEDS = "personalise needs split=subjects and a list of trial counts, such as [1,2,4]"


@dataclass(frozen=True)
class DataSource:
    """How a worker process opens the data set."""

    blueprint: Blueprint[Dataset]
    reader: str  # JSON of the settings and code that affect what is read, which the folder and the subjects do not
    estimates: EstimateSettings = field(default_factory=EstimateSettings)

    def open(self) -> Dataset:
        """Return the data set, with its estimates."""
        return with_estimates(self.blueprint.build(), self.estimates)


@dataclass(frozen=True)
class RoundOptions:
    """What each round does besides training and scoring. conf/evaluate.yaml explains the keys."""

    shuffle_labels: bool
    personalise: Sequence[int]
    steady_windows_only: bool = False
    curve_people: Sequence[int] = ()
    curve_minutes: Sequence[float] = ()

    def __post_init__(self) -> None:
        require_flag("shuffle_labels", self.shuffle_labels)
        require_flag("steady_windows_only", self.steady_windows_only)
        if not isinstance(self.personalise, list):
            raise LocomodeError(_PERSONALISE_NEEDS)
        for count in self.personalise:
            require_between("each count in personalise", count, 1, 10_000, int)
        for key, sizes, kind in (("people", self.curve_people, int), ("minutes", self.curve_minutes, int | float)):
            if not isinstance(sizes, list | tuple) or len(sizes) > _MOST_POINTS:
                raise LocomodeError(f"curve.{key} must list up to {_MOST_POINTS} sizes, such as [1,2,4]")
            for size in sizes:
                require_between(f"each of curve.{key}", size, 0.01, 100_000, kind)

    @property
    def trainings_a_round(self) -> int:
        """The models that one round trains from nothing."""
        return 1 + len(self.curve_people) + len(self.curve_minutes)


@dataclass(frozen=True)
class StudySettings:
    """What all configurations of a study share, and the training and sensors that apply where no axis varies them."""

    data: DataSource
    training: TrainingSettings
    sensors: Selection | None
    rounds: int
    latency_calls: int
    options: RoundOptions
    rank_by: str | None = None  # the key of a measure
    keeps_decisions: bool = False

    def __post_init__(self) -> None:
        require_between("rounds", self.rounds, 1, MAX_ROUNDS, int)
        require_between("latency_calls", self.latency_calls, 0, 100_000, int)

    def check(self, recipe: Recipe, dataset: Dataset) -> None:
        """Refuse a recipe that cannot be evaluated on this data set."""
        if recipe.split.name == "none":
            raise LocomodeError("split=none leaves nothing to score on; use trials, windows or subjects")
        if recipe.split.name == "subjects" and len(dataset.subjects) < 2:
            raise LocomodeError("split=subjects needs at least two subjects; add one, or use split=trials")
        if self.options.curve_people and not recipe.split.across_subjects:
            raise LocomodeError("curve.people needs split=subjects; use curve.minutes for a wearer's own model")
        if self.options.curve_minutes and not recipe.split.whole_trials:
            raise LocomodeError("curve.minutes needs whole trials; use split=trials or split=subjects")
        if self.options.personalise and not recipe.split.across_subjects:
            raise LocomodeError(_PERSONALISE_NEEDS)
        if self.options.personalise and recipe.setup.validation_share:
            raise LocomodeError("personalise adapts on too few trials to spare any; leave validation_share out")
        if self.options.personalise and not recipe.network_learner:
            raise LocomodeError(f"personalise adapts a network, and a {recipe.learner.name} model cannot be adapted")
