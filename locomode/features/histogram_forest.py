"""A forest of histogram trees, by LightGBM's `rf` mode."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from locomode.features.estimators import Estimator, tree_ensemble
from locomode.features.feature_learner import Examples, FeatureLearner
from locomode.features.projection import Labels, Projection, Rows
from locomode.models.graph_builder import Graph
from locomode.training.setup import Setup
from locomode_deploy.errors import import_extra
from locomode_deploy.inference.spec import WindowSpec
from locomode_deploy.limits import require_between

_LIKE_A_BOOTSTRAP = 0.632  # the share of different rows in one
_LEAST_LEAF = 3


class HistogramForest(Estimator):
    """Each mode has its own trees, whose mean is its logit."""

    def __init__(self, rows: Rows, labels: Labels, trees: int, leaves: int, bins: int, seed: int) -> None:
        lightgbm, self._modes = import_extra("lightgbm", "lightgbm"), int(labels.max()) + 1
        settings = {
            "boosting": "rf",
            "objective": "multiclass",
            "num_class": self._modes,
            "num_leaves": leaves,
            "max_bin": bins,
            "min_data_in_leaf": _LEAST_LEAF,
            "bagging_fraction": _LIKE_A_BOOTSTRAP,
            "bagging_freq": 1,
            "feature_fraction": rows.shape[1] ** -0.5,  # for each tree, which spares the others' histograms
            "use_missing": False,
            "seed": seed % 2**31,
            "deterministic": True,
            "force_col_wise": True,
            "num_threads": 1,
            "verbosity": -1,
        }
        self.fitted, self.tuned = lightgbm.train(settings, lightgbm.Dataset(_single(rows), labels), trees), {}

    def logits(self, rows: Rows) -> Rows:
        return self.fitted.predict(_single(rows), raw_score=True, num_threads=1) / self.fitted.current_iteration()

    def nodes(self, graph: Graph, rows: str) -> str:
        described = self.fitted.dump_model()["tree_info"]
        trees = [self._arrays(each["tree_structure"], number % self._modes) for number, each in enumerate(described)]
        return graph.Div(tree_ensemble(graph, rows, trees, self._modes), np.float32(self.fitted.current_iteration()))

    def _arrays(self, root: dict[str, Any], mode: int) -> SimpleNamespace:
        """A tree as scikit-learn lays one out."""
        nodes, left = [root], []
        for node in nodes:
            left.append(len(nodes) if "left_child" in node else -1)
            nodes += [node[side] for side in ("left_child", "right_child") if side in node]
        value, children = np.zeros((len(nodes), 1, self._modes)), np.array(left)
        value[:, 0, mode] = [node.get("leaf_value", 0) for node in nodes]
        return SimpleNamespace(
            node_count=len(nodes),
            children_left=children,
            children_right=np.where(children < 0, -1, children + 1),
            feature=np.array([node.get("split_feature", 0) for node in nodes]),
            threshold=np.array([node.get("threshold", 0.0) for node in nodes]),
            value=value,
        )


def _single(rows: Rows) -> Any:
    """The graph compares in float32, as scikit-learn does."""
    return rows.astype(np.float32)


@dataclass(kw_only=True)
class HistogramForestLearner(FeatureLearner):
    """Trains a forest of histogram trees. conf/model/hist_forest.yaml explains its settings."""

    trees: int
    leaves: int
    bins: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_between("model.trees", self.trees, 1, 10_000, int)
        require_between("model.leaves", self.leaves, 2, 4096, int)
        require_between("model.bins", self.bins, 2, 1024, int)

    def check(self, spec: WindowSpec, setup: Setup) -> None:
        super().check(spec, setup)
        import_extra("lightgbm", "lightgbm")

    def estimator(self, examples: Examples, projection: Projection, seed: int) -> Estimator:
        return HistogramForest(projection(examples.rows), examples.labels, self.trees, self.leaves, self.bins, seed)
