"""The base of the feature classifiers' learners: which windows they see, their projection, and their inner folds."""

import time
import warnings
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import StratifiedGroupKFold
from threadpoolctl import ThreadpoolController

from locomode.features.estimators import Estimator
from locomode.features.extractor import Extractor
from locomode.features.feature_model import FeatureClassifier, rows_of
from locomode.features.projection import Labels, Projection, Rows
from locomode.features.regressor import ForestRegressor
from locomode.training.feature_settings import FeatureSettings
from locomode.training.learner import DataCheck, Learner, Round
from locomode.training.setup import Setup
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import WindowSpec
from locomode_deploy.limits import require_between

_thread_pools = cache(ThreadpoolController)


class Examples(NamedTuple):
    """Training windows as feature rows, with each one's mode and trial."""

    rows: Rows
    labels: Labels
    trials: NDArray[np.intp]


class Fold(NamedTuple):
    """One fold of a cross-validation. Both parts are projected as its own training rows say."""

    rows: Rows
    labels: Labels
    held_rows: Rows
    held_labels: Labels


@dataclass(kw_only=True)
class FeatureLearner(Learner[FeatureClassifier]):
    """The base of learners that fit a scikit-learn estimator to statistics of each window."""

    max_windows: int
    variance: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("model.max_windows", self.max_windows, 10, 10_000_000, int)
        if self.variance is not None:
            require_between("model.variance", self.variance, 0.01, 1)

    @abstractmethod
    def estimator(self, examples: Examples, projection: Projection, seed: int) -> Estimator:
        """Fit the estimator to the examples, projected."""

    def regressor(self, names: Sequence[str], rows: Rows, targets: NDArray[np.float32], seed: int) -> ForestRegressor:
        """Fit these estimates to projected rows. A learner that does not define this has none."""
        raise NotImplementedError

    def check(self, spec: WindowSpec, setup: Setup) -> None:
        if setup.estimates and type(self).regressor is FeatureLearner.regressor:
            raise LocomodeError(f"estimates are for the networks and forest, not {self.name}; try model=tcn")
        if replace(setup.augment, other_imus=None).active:
            raise LocomodeError(f"augment is for the networks, not {self.name}; use augment=none")
        if setup.features.on_node and setup.velocity:
            raise LocomodeError("a node computes no velocities; with features.on_node, set sensors.velocity=false")

    def data_checks(self, setup: Setup, exporting: bool) -> list[DataCheck]:
        checks: list[DataCheck] = [partial(_require_facts, setup.features)] if setup.features.facts else []
        return [*checks, partial(_require_exportable, setup.features)] if exporting else checks

    def fit(
        self, windows: WindowSet, rounds: Sequence[Round], setup: Setup, pilots: Sequence[FeatureClassifier] = ()
    ) -> list[FeatureClassifier]:
        return [self._fit_one(windows, one, setup) for one in rounds]

    def _fit_one(self, windows: WindowSet, one: Round, setup: Setup) -> FeatureClassifier:
        settings = setup.features
        facts = settings.facts_of(windows.trials[0].subject if settings.wearer is None else str(settings.wearer))
        extractor = Extractor(windows.spec, setup.velocity, tuple(settings.names), settings.average)
        chosen = np.unique(one.examples(one.training & windows.pure))
        chosen = chosen[thinned(windows.mode[chosen], self.balance, self.max_windows, one.seed)]
        examples = Examples(
            rows_of(windows, chosen, extractor, settings), windows.mode[chosen], windows.trial_of(chosen)
        )
        with _thread_pools().limit(limits=1):  # so that a seed repeats on any core count
            projection = Projection(examples.rows, self.variance)
            estimator = self.estimator(examples, projection, one.seed)
            regressor = None
            if windows.estimates:
                chosen = np.unique(one.examples(one.training & np.isfinite(windows.targets).any(1)))
                chosen = chosen[thinned(0 * chosen, 0, self.max_windows, one.seed)]
                rows = projection(rows_of(windows, chosen, extractor, settings))
                regressor = self.regressor(windows.estimates, rows, windows.targets[chosen], one.seed)
        parts = extractor, settings, facts, projection, estimator
        return FeatureClassifier(windows.spec, windows.modes, *parts, regressor=regressor)

    def measure_cost(self, windows: WindowSet, setup: Setup, piloted: bool) -> Callable[[int], float]:
        started = time.process_time()
        self._fit_one(windows, Round(np.ones(len(windows), bool), 0), setup)
        window_s = (time.process_time() - started) / min(int(windows.pure.sum()), self.max_windows)
        return lambda examples: (2 if piloted else 1) * window_s * min(examples, self.max_windows)


def _require_facts(features: FeatureSettings, windows: WindowSet, _: Mask) -> None:
    for subject in dict.fromkeys(trial.subject for trial in windows.trials):
        features.facts_of(subject)


def _require_exportable(features: FeatureSettings, windows: WindowSet, _: Mask) -> None:
    if features.facts and features.wearer is None and len({trial.subject for trial in windows.trials}) > 1:
        raise LocomodeError("the model file holds one wearer's facts; say whose with features.wearer=SUBJECT")
    if features.on_node and windows.spec.hop_s > 1:
        raise LocomodeError(
            f"features.on_node needs a window at least every second, not every {windows.spec.hop_s:.2f} s; "
            "shorten the window or raise window.overlap"
        )


def thinned(labels: Labels, balance: float, most: int, seed: int) -> NDArray[np.intp]:
    """Return the indices of up to about `most` random examples, where a mode of n gets a share of n^(1 - balance)."""
    modes, counts = np.unique(labels, return_counts=True)
    wanted = counts * (counts.min() / counts) ** balance
    wanted = np.ceil(wanted * min(1, most / wanted.sum()) - 1e-6).astype(int)
    random = np.random.default_rng(seed)
    kept = [random.permutation(np.flatnonzero(labels == mode))[:n] for mode, n in zip(modes, wanted, strict=True)]
    return np.sort(np.concatenate(kept))


@dataclass(kw_only=True)
class TunedLearner(FeatureLearner):
    """Chooses its settings by cross-validation on the training data, with whole trials in each fold."""

    folds: int
    tuning_windows: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("model.folds", self.folds, 2, 100, int)
        require_between("model.tuning_windows", self.tuning_windows, 10, 10_000_000, int)

    def data_checks(self, setup: Setup, exporting: bool) -> list[DataCheck]:
        return [*super().data_checks(setup, exporting), self._require_folds]

    def _require_folds(self, windows: WindowSet, training: Mask) -> None:
        chosen = np.flatnonzero(training & windows.pure)
        for code, mode in enumerate(windows.modes):
            count = len(np.unique(windows.trial_of(chosen[windows.mode[chosen] == code])))
            if 0 < count < self.folds:
                subjects = list(dict.fromkeys(trial.subject for trial in windows.trials_in(training)))
                lower = f"set model.folds={count}, " if count > 1 else ""
                raise LocomodeError(
                    f"{subjects[0] + ': ' if len(subjects) == 1 else ''}only {count} training trial(s) have {mode}, "
                    f"too few for {self.folds} folds of whole trials; {lower}record more, or use model=forest"
                )

    def inner_folds(self, examples: Examples, seed: int) -> list[Fold]:
        """Return folds of whole training trials, each of which trains on every mode."""
        kept = thinned(examples.labels, 0, self.tuning_windows, seed)
        rows, labels, trials = (each[kept] for each in examples)
        splitter = StratifiedGroupKFold(self.folds, shuffle=True, random_state=seed)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The least populated class")
            enough = min(np.bincount(labels).max(), len(set(trials))) >= self.folds
            parts = list(splitter.split(rows, labels, trials)) if enough else []
        folds = []
        for training, held in parts:
            if len(held) and set(labels[training]) == set(labels):
                projection = Projection(rows[training], self.variance)
                folds.append(Fold(projection(rows[training]), labels[training], projection(rows[held]), labels[held]))
        if not folds:
            raise LocomodeError("too few windows are left to tune on; raise model.tuning_windows and model.max_windows")
        return folds


def held_out_accuracy(folds: list[Fold], fit: Callable[[Rows, Labels], Estimator]) -> float:
    """Return the share of the folds' held-out rows that `fit`'s estimators get right."""
    right = [fit(fold.rows, fold.labels).fitted.predict(fold.held_rows) == fold.held_labels for fold in folds]
    return float(np.concatenate(right).mean())
