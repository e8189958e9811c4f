"""The feature classifiers. Each is one class here and one config in `conf/model/`."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_softmax

from locomode.features.estimators import Estimator, Forest, Neighbours, Svm
from locomode.features.feature_learner import Examples, FeatureLearner, TunedLearner, held_out_accuracy
from locomode.features.projection import Projection, Rows
from locomode.features.regressor import ForestRegressor
from locomode_deploy.errors import LocomodeError
from locomode_deploy.limits import require_between

Score = Callable[[float, float], float]  # of a cost and a gamma

_SHARPNESSES = np.geomspace(0.25, 16, 49)
_MOST_CANDIDATES = 100


def _candidates(name: str, values: Any, low: float, high: float, kind: Any = int | float) -> list[Any]:
    listed = values if isinstance(values, list) else [values]
    if not 1 <= len(listed) <= _MOST_CANDIDATES:
        raise LocomodeError(f"{name} must list from 1 to {_MOST_CANDIDATES} values")
    for value in listed:
        require_between(f"each of {name}", value, low, high, kind)
    return sorted(listed)


@dataclass(kw_only=True)
class ForestLearner(FeatureLearner):
    """Trains a random forest on standardised features.

    scikit-learn's trees take values within 1e-7 to be equal, and a magnetometer's, in tesla, are that close.
    """

    trees: int
    depth: int | None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("model.trees", self.trees, 1, 10_000, int)
        if self.depth is not None:
            require_between("model.depth", self.depth, 1, 1000, int)

    def estimator(self, examples: Examples, projection: Projection, seed: int) -> Estimator:
        return Forest(projection(examples.rows), examples.labels, self.trees, self.depth, seed)

    def regressor(self, names: Sequence[str], rows: Rows, targets: NDArray[np.float32], seed: int) -> ForestRegressor:
        return ForestRegressor(names, rows, targets, self.trees, self.depth, seed)


@dataclass(kw_only=True)
class KnnLearner(TunedLearner):
    """Trains k nearest neighbours, with the k that cross-validates best."""

    k: list[int]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.k = _candidates("model.k", self.k, 1, 1000, int)

    def estimator(self, examples: Examples, projection: Projection, seed: int) -> Estimator:
        folds = self.inner_folds(examples, seed)
        fewest = min(len(fold.labels) for fold in folds)
        if self.k[0] > fewest:
            raise LocomodeError(f"a fold has only {fewest} training windows; lower model.k")
        possible = [k for k in self.k if k <= fewest]
        best = max(possible, key=lambda k: held_out_accuracy(folds, partial(Neighbours, k=k)))
        return Neighbours(projection(examples.rows), examples.labels, best)


@dataclass(kw_only=True)
class _SvmLearner(TunedLearner):
    cost: list[float]
    gamma: list[float]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.cost = _candidates("model.cost", self.cost, 1e-6, 1e6)
        self.gamma = _candidates("model.gamma", self.gamma, 1e-6, 1e6)

    @abstractmethod
    def search(self, score: Score, seed: int) -> tuple[float, float]: ...

    def estimator(self, examples: Examples, projection: Projection, seed: int) -> Estimator:
        folds = self.inner_folds(examples, seed)
        best = self.search(lambda cost, gamma: held_out_accuracy(folds, partial(Svm, cost=cost, gamma=gamma)), seed)
        svm = Svm(projection(examples.rows), examples.labels, *best)
        # Margins become probabilities at the sharpness that fits the folds' held-out labels best.
        margins = np.concatenate([Svm(fold.rows, fold.labels, *best).logits(fold.held_rows) for fold in folds])
        true = np.arange(len(margins)), np.concatenate([fold.held_labels for fold in folds])
        svm.sharpness = max(_SHARPNESSES, key=lambda each: log_softmax(each * margins, axis=1)[true].sum())
        return svm


class GridSvmLearner(_SvmLearner):
    """Trains an RBF SVM, with the cost and gamma on a grid that cross-validate best."""

    def search(self, score: Score, seed: int) -> tuple[float, float]:
        return max(product(self.cost, self.gamma), key=lambda point: score(*point))


@dataclass(kw_only=True)
class SwarmSvmLearner(_SvmLearner):
    """Trains an RBF SVM, with its cost and gamma chosen by a particle swarm (Zhang et al. 2022)."""

    particles: int
    iterations: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("model.particles", self.particles, 3, 1000, int)
        require_between("model.iterations", self.iterations, 1, 1000, int)
        if not all(len(ends) == 2 and ends[0] < ends[1] for ends in (self.cost, self.gamma)):
            raise LocomodeError("the swarm's model.cost and model.gamma are ranges, such as [0.1,1000]")

    def search(self, score: Score, seed: int) -> tuple[float, float]:
        from pymoo.algorithms.soo.nonconvex.pso import PSO
        from pymoo.optimize import minimize
        from pymoo.problems.functional import FunctionalProblem

        low, high = np.log10([self.cost, self.gamma]).T
        problem = FunctionalProblem(2, [lambda at: -score(*10**at)], xl=low, xu=high)
        # Clerc and Kennedy's constants, in the plain update that the paper gives.
        swarm = PSO(self.particles, w=0.7298, c1=1.49618, c2=1.49618, adaptive=False, pertube_best=False)
        cost, gamma = 10 ** minimize(problem, swarm, ("n_gen", self.iterations), seed=seed).X
        return float(cost), float(gamma)
