"""Random forests that give a feature model its estimates, as the baseline for the networks'."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestRegressor

from locomode.features.estimators import tree_ensemble
from locomode.features.projection import Rows
from locomode.models.estimate_heads import EstimateHeads
from locomode.models.graph_builder import Graph

_LEAST_LEAF, _MOST_LEAVES, _FEATURE_SHARE = 5, 2000, 1 / 3  # the second bounds the model file


class ForestRegressor:
    """A forest for each estimate, which gives the raw outputs that `heads` turn into values, as a network's are."""

    def __init__(
        self, names: Sequence[str], rows: Rows, targets: NDArray[np.float32], trees: int, depth: int | None, seed: int
    ) -> None:
        self.heads = EstimateHeads(names)
        self.heads.fit(targets)
        raw, self._forests = self.heads.raw_targets(targets), []
        for columns in self.heads.columns_of_each():
            known = np.isfinite(raw[:, columns]).all(1)
            leaf = max(_LEAST_LEAF, math.ceil(known.sum() / _MOST_LEAVES))
            forest = RandomForestRegressor(
                trees, max_depth=depth, min_samples_leaf=leaf, max_features=_FEATURE_SHARE, random_state=seed
            )
            self._forests.append(forest.fit(rows[known], raw[known][:, columns if len(columns) > 1 else columns[0]]))
        self._order = np.argsort(np.concatenate(self.heads.columns_of_each()))

    def raw(self, rows: Rows) -> Rows:
        """Return the raw outputs [rows, `heads.width`]."""
        return np.column_stack([forest.predict(rows) for forest in self._forests])[:, self._order]

    def nodes(self, graph: Graph, rows: str) -> str:
        """Add the nodes that turn float64 rows into the estimates."""
        means = []
        for forest in self._forests:
            total = tree_ensemble(graph, rows, [each.tree_ for each in forest.estimators_], forest.n_outputs_)
            means.append(graph.Div(total, np.float32(len(forest.estimators_))))
        return self.heads.nodes(graph, graph.Gather(graph.Concat(*means, axis=1), self._order, axis=1))
