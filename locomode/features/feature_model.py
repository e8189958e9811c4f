"""A fitted estimator with everything around it: raw SI windows in, probabilities out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
import onnx
import torch
from numpy.typing import NDArray
from torch import Tensor

from locomode.export.onnx import graph_of, to_onnx, verify
from locomode.features.estimators import Estimator
from locomode.features.extractor import Extractor, FeatureRows
from locomode.features.projection import Projection, Rows
from locomode.features.regressor import ForestRegressor
from locomode.models.fitted import Fitted
from locomode.models.graph_builder import Graph
from locomode.models.outputs import ModelOutputs
from locomode.training.feature_settings import FeatureSettings
from locomode.windows.window_set import Mask, WindowSet
from locomode_deploy.inference.spec import MAX_GAP_S, ModelSpec, WindowSpec


def rows_of(windows: WindowSet, chosen: NDArray[np.intp], extractor: Extractor, settings: FeatureSettings) -> Rows:
    """Return the features of these windows, followed by their subjects' facts."""
    rows = extractor.rows(windows, chosen).astype(np.float64)
    if not settings.facts:
        return rows
    facts = np.stack([settings.facts_of(trial.subject) for trial in windows.trials])
    return np.hstack([rows, facts[windows.trial_of(chosen)]])


@dataclass(eq=False)
class FeatureClassifier(Fitted):
    """Features, projection and estimator as one model. This is what is scored and exported."""

    library = "scikit-learn"
    may_differ = 0.001  # a feature on a tree's threshold, or two neighbours equally far

    spec: WindowSpec
    modes: tuple[str, ...]
    extractor: Extractor
    settings: FeatureSettings
    wearer_facts: Rows  # a window does not say whose it is, so the model file holds one wearer's facts
    projection: Projection
    estimator: Estimator
    temperature: Tensor = field(default_factory=lambda: torch.ones(()))
    regressor: ForestRegressor | None = None

    def __post_init__(self) -> None:
        self.heads = self.regressor.heads if self.regressor else None
        self.estimates = self.heads.names if self.heads else ()

    def _scores(self, rows: Rows) -> Rows:
        logits = self.estimator.logits(rows)
        return np.hstack([logits, self.regressor.raw(rows)]) if self.regressor else logits

    @property
    def tuned(self) -> dict[str, float]:
        axes = self.projection.axes
        return self.estimator.tuned | ({} if axes is None else {"components": axes.shape[1]})

    def estimator_input(self, stretch: NDArray[np.float32]) -> Rows:
        """Return the rows that scikit-learn is given for these raw windows."""
        return self.projection(np.hstack([self._features(stretch), np.tile(self.wearer_facts, (len(stretch), 1))]))

    def logits(self, stretch: NDArray[np.float32]) -> Tensor:
        return torch.from_numpy(self._scores(self.estimator_input(stretch))).float()

    def outputs_in(self, windows: WindowSet, stretches: Sequence[slice], wanted: Mask) -> ModelOutputs:
        chosen, logits = np.flatnonzero(wanted), np.zeros((len(windows), self.width), np.float32)
        logits[chosen] = self._scores(self.projection(rows_of(windows, chosen, self.extractor, self.settings)))
        return self._interpret(torch.from_numpy(logits))

    def graph(self) -> onnx.ModelProto:
        """Return the ONNX graph, from `window` to calibrated `probabilities`."""
        graph = Graph()
        rows = graph.double(self._feature_nodes(graph))
        if len(self.wearer_facts):
            shape = graph.Concat(graph.Shape(rows, end=1), [len(self.wearer_facts)], axis=0)
            rows = graph.Concat(rows, graph.Expand(self.wearer_facts, shape), axis=1)
        rows = self.projection.nodes(graph, rows)
        probabilities = graph.Softmax(graph.Div(self.estimator.nodes(graph, rows), self.temperature.numpy()))
        outputs = {"probabilities": (probabilities, [len(self.modes)])}
        if self.regressor:
            outputs["estimates"] = self.regressor.nodes(graph, rows), [self.regressor.heads.columns]
        return graph.model({"window": (self.spec.samples, len(self.spec.channels))}, outputs)

    def further_files(self, spec: ModelSpec, sample: NDArray[np.float32]) -> dict[str, bytes]:
        if not self.settings.on_node:
            return {}
        on_node = self.on_node()
        content = to_onnx(on_node, replace(spec, window=on_node.spec, inputs=None))
        verify(content, on_node, self.extractor.of(sample)[:, None])
        return {"model_on_node.onnx": content}

    def on_node(self) -> "OnNodeClassifier":
        """Return the same model for a node that computes the features itself."""
        names = tuple(f"{channel}_{name}" for channel in self.spec.channels for name in self.extractor.names)
        spec = WindowSpec(names, 1 / self.spec.hop_s, 1, 1, min(2.5 * self.spec.hop_s, MAX_GAP_S))
        return OnNodeClassifier(spec, *(getattr(self, each.name) for each in fields(self)[1:]))

    def _features(self, stretch: NDArray[np.float32]) -> FeatureRows:
        return self.extractor.of(stretch)

    def _feature_nodes(self, graph: Graph) -> str:
        return self.extractor.nodes(graph, "window")


class OnNodeClassifier(FeatureClassifier):
    """A feature classifier whose input is already features: a window is one sample, with a channel for each."""

    def _features(self, stretch: NDArray[np.float32]) -> FeatureRows:
        return stretch[:, 0]

    def _feature_nodes(self, graph: Graph) -> str:
        return graph.Flatten("window")


graph_of.register(FeatureClassifier, FeatureClassifier.graph)
