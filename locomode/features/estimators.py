"""scikit-learn's estimators as logits, each with the ONNX nodes that give the same. The largest is its own label."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from locomode.features.projection import Labels, Rows
from locomode.models.graph_builder import Graph

_FLOOR = 1e-3  # added to a share of the votes, so that a mode without any has a finite logit
_LEAD = 1e-3  # of the SVM's winner over the runner-up, at the least


class Estimator(ABC):
    """A fitted scikit-learn classifier, as logits in NumPy and as ONNX nodes."""

    fitted: Any  # scikit-learn's object
    tuned: dict[str, float]

    @abstractmethod
    def logits(self, rows: Rows) -> Rows:
        """Scores [rows, modes] whose largest is the label that scikit-learn gives."""

    @abstractmethod
    def nodes(self, graph: Graph, rows: str) -> str:
        """Add the nodes that turn float64 rows into the same logits, in float32."""


class _Voting(Estimator):
    def logits(self, rows: Rows) -> Rows:
        return np.log(self.fitted.predict_proba(rows) + _FLOOR)

    @staticmethod
    def _from_votes(graph: Graph, votes: str, voters: int) -> str:
        """Whole votes are added before dividing, so that a tie stays a tie."""
        return graph.Log(graph.Add(graph.Div(votes, np.float32(voters)), np.float32(_FLOOR)))


class Forest(_Voting):
    """A random forest."""

    def __init__(self, rows: Rows, labels: Labels, trees: int, depth: int | None, seed: int) -> None:
        self.fitted = RandomForestClassifier(trees, max_depth=depth, random_state=seed).fit(rows, labels)
        self.tuned = {}

    def nodes(self, graph: Graph, rows: str) -> str:
        trees = [each.tree_ for each in self.fitted.estimators_]
        return self._from_votes(graph, tree_ensemble(graph, rows, trees, self.fitted.n_classes_), len(trees))


def tree_ensemble(graph: Graph, rows: str, trees: Sequence[Any], modes: int) -> str:
    """Add the sum of these trees' leaves [rows, modes] to a graph. A tree has the arrays of scikit-learn's."""
    parts = [_tree(number, tree) for number, tree in enumerate(trees)]
    joined = {name: np.concatenate([part[name] for part in parts]).tolist() for name in parts[0]}
    return graph.TreeEnsembleRegressor(graph.single(rows), n_targets=modes, **joined)


def _tree(number: int, tree: Any) -> dict[str, Any]:
    is_leaf, shares = tree.children_left < 0, tree.value.reshape(tree.node_count, -1)
    leaves, modes = np.nonzero(shares * is_leaf[:, None])
    # Rounded down, a float32 threshold parts float32 values exactly as the float64 one does.
    nearest = tree.threshold.astype(np.float32)
    return {
        "nodes_treeids": np.full(tree.node_count, number),
        "nodes_nodeids": np.arange(tree.node_count),
        "nodes_modes": np.where(is_leaf, "LEAF", "BRANCH_LEQ"),
        "nodes_featureids": tree.feature.clip(0),
        "nodes_values": np.where(nearest > tree.threshold, np.nextafter(nearest, np.float32(-np.inf)), nearest),
        "nodes_truenodeids": tree.children_left.clip(0),
        "nodes_falsenodeids": tree.children_right.clip(0),
        "target_treeids": np.full(len(leaves), number),
        "target_nodeids": leaves,
        "target_ids": modes,
        "target_weights": shares[leaves, modes],
    }


class Neighbours(_Voting):
    """k nearest neighbours."""

    def __init__(self, rows: Rows, labels: Labels, k: int) -> None:
        self.fitted = KNeighborsClassifier(k, algorithm="brute").fit(rows, labels)
        self.tuned = {"k": k}
        self._rows, self._labels = rows, labels

    def nodes(self, graph: Graph, rows: str) -> str:
        k = self.fitted.n_neighbors
        nearest = graph.node("TopK", [_squared_distances(graph, rows, self._rows), [k]], 2, axis=1, largest=0)[1]
        ballots = graph.Gather(np.eye(len(self.fitted.classes_), dtype=np.float32), graph.Gather(self._labels, nearest))
        return self._from_votes(graph, graph.ReduceSum(ballots, [1], keepdims=0), k)


def _squared_distances(graph: Graph, rows: str, points: Rows) -> str:
    own = graph.ReduceSum(graph.Mul(rows, rows), [1])
    return graph.Add(graph.Add(graph.MatMul(rows, -2 * points.T), (points**2).sum(axis=1)), own)


class Svm(Estimator):
    """One machine for each pair of modes. A mode's logit is its margin against its strongest rival.

    The machines' vote decides, as in scikit-learn. Where it goes round in a circle, its winner is lifted to the top.
    """

    sharpness = 1.0  # logits for a unit of margin

    def __init__(self, rows: Rows, labels: Labels, cost: float, gamma: float) -> None:
        """`gamma` is relative to scikit-learn's `scale`, so that one range suits any number of features."""
        absolute = gamma / (rows.shape[1] * rows.var() or 1)
        self.fitted = SVC(C=cost, gamma=absolute, decision_function_shape="ovo").fit(rows, labels)
        self.tuned = {"cost": cost, "gamma": gamma}
        modes = len(self.fitted.classes_)
        self._pairs = list(combinations(range(modes), 2))
        # For each mode and rival: the machine between them, and the sign that makes its output the mode's margin.
        rivals = [[(mode, other) for other in range(modes) if other != mode] for mode in range(modes)]
        place = {pair: index for index, pair in enumerate(self._pairs)}
        self._machines = np.array([[place[min(pair), max(pair)] for pair in own] for own in rivals])
        self._signs = np.array([[1.0 if mode < other else -1.0 for mode, other in own] for own in rivals])
        self._signs *= -1 if modes == 2 else 1  # scikit-learn turns a lone machine round

    def logits(self, rows: Rows) -> Rows:
        margins = self.fitted.decision_function(rows).reshape(len(rows), -1)[:, self._machines] * self._signs
        worst, winner = margins.min(axis=2), self.fitted.predict(rows)
        worst[np.arange(len(rows)), winner] = worst.max(axis=1) + _LEAD
        return worst * self.sharpness

    def nodes(self, graph: Graph, rows: str) -> str:
        svc = self.fitted
        owner = np.repeat(svc.classes_, svc.n_support_)
        weights = np.stack(
            [svc.dual_coef_[b - 1] * (owner == a) + svc.dual_coef_[a] * (owner == b) for a, b in self._pairs], axis=1
        )
        kernel = graph.Exp(graph.Mul(_squared_distances(graph, rows, svc.support_vectors_), -float(svc.gamma)))
        outputs = graph.Add(graph.MatMul(kernel, weights), svc.intercept_)
        margins = graph.single(graph.Mul(graph.Gather(outputs, self._machines, axis=1), self._signs))
        votes = graph.ReduceSum(graph.single(graph.Greater(margins, np.float32(0))), [2], keepdims=0)
        won = graph.Equal(graph.ArgMax(votes, axis=1), svc.classes_)
        worst = graph.ReduceMin(margins, axes=[2], keepdims=0)
        top = graph.Add(graph.ReduceMax(worst, axes=[1]), np.float32(_LEAD))
        return graph.Mul(graph.Where(won, top, worst), np.float32(self.sharpness))
