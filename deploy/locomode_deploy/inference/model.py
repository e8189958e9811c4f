"""A model file, opened in ONNX Runtime."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from locomode_deploy.errors import LocomodeError
from locomode_deploy.inference.spec import METADATA_KEY, ModelSpec

MAX_MODEL_BYTES, _KEPT_BYTES = 1 << 30, 16 << 20
_WARM_UP_CALLS = 10
_CURE = "use the model.onnx that `locomode train` writes"


class WindowOutputs(NamedTuple):
    """What a model file says of one window."""

    probabilities: list[float]  # in the order of its modes
    estimates: list[float]  # in the order of its estimates, then each phase's rate


class Model:
    """Runs one window at a time on one thread, and carries a streaming model's state between calls."""

    def __init__(self, path: str | Path, provider: str | None = None) -> None:
        self._provider = _provider_named(provider or "cpu")
        self._on_cpu, path = self._provider == "CPUExecutionProvider", Path(path)
        if not path.is_file():
            raise LocomodeError(f"no model file at {path}; {_CURE}")
        if path.stat().st_size > MAX_MODEL_BYTES:
            raise LocomodeError(f"{path} is above the 1 GiB limit for a model; {_CURE}")
        try:
            self._open(content := path.read_bytes())
        except LocomodeError as error:
            raise LocomodeError(f"{path}: {error}") from error
        self.digest = hashlib.sha256(content).hexdigest()
        self.content = content if len(content) <= _KEPT_BYTES else b""  # for a log, since the file may be replaced

    def _open(self, content: bytes) -> None:
        self._session = _session(content, self._provider)
        if self._session.get_providers()[0] != self._provider:  # it falls back on the processor with only a warning
            raise LocomodeError(f"{self._provider} did not start; check its driver and libraries")
        metadata = self._session.get_modelmeta().custom_metadata_map
        if METADATA_KEY not in metadata:
            raise LocomodeError(f"this ONNX file is not a locomode model (no '{METADATA_KEY}' metadata); {_CURE}")
        self.spec = ModelSpec.from_json(metadata[METADATA_KEY])
        inputs = {each.name: each.shape for each in self._session.get_inputs()}
        self.streaming = "state" in inputs
        try:
            self._states = [np.zeros((1, *inputs.get("state", [1])[1:]), np.float32) for _ in range(2)]
            self._window = window = np.zeros((1, self.spec.window.samples, len(self.spec.window.channels)), np.float32)
            self._probabilities = np.zeros((1, len(self.spec.modes)), np.float32)
            self._estimates = np.zeros((1, len(self.spec.estimates) + len(self.spec.phases)), np.float32)
            self._bindings, self._turn = [self._bind(0), self._bind(1)], 0
            # The first calls allocate and page in; do that before anyone waits for a decision.
            for _ in range(_WARM_UP_CALLS):
                self(window)
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise LocomodeError(f"its graph does not match its locomode metadata; {_CURE}") from error
        self.reset()

    def _bind(self, turn: int) -> onnxruntime.IOBinding:
        """Tie the graph to our arrays, which saves a sixth of a paced call. The two states take turns as its input."""
        binding = self._session.io_binding()
        tied = [
            (binding.bind_input, "window", self._window),
            (binding.bind_output, "probabilities", self._probabilities),
        ]
        if self.spec.estimates:
            tied += [(binding.bind_output, "estimates", self._estimates)]
        if self.streaming:
            tied += [(binding.bind_input, "state", self._states[turn])]
            tied += [(binding.bind_output, "next_state", self._states[1 - turn])]
        for bind, name, array in tied:
            bind(name, "cpu", 0, np.float32, array.shape, array.ctypes.data)
        return binding

    def reset(self) -> None:
        self._states[self._turn].fill(0)

    def __call__(self, window: NDArray[np.float32]) -> WindowOutputs:
        """Run the graph on one window of shape [1, samples, channels]."""
        self._window[...] = window
        # Another device is given its copy of an input when that is bound.
        self._session.run_with_iobinding(self._bindings[self._turn] if self._on_cpu else self._bind(self._turn))
        self._turn = 1 - self._turn
        return WindowOutputs(self._probabilities.tolist()[0], self._estimates.tolist()[0])


def _provider_named(name: str) -> str:
    available = {each.replace("ExecutionProvider", "").lower(): each for each in onnxruntime.get_available_providers()}
    available.pop("azure", None)  # it calls a remote service, and runs no graph
    short = name.lower().replace("executionprovider", "")
    if short not in available:
        raise LocomodeError(f"this ONNX Runtime has no provider '{name}'; it has {', '.join(available)}")
    return available[short]


def _session(content: bytes, provider: str) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    options.log_severity_level = 4
    try:
        return onnxruntime.InferenceSession(content, options, providers=[provider])
    except Exception as error:  # ONNX Runtime's errors share no base class
        raise LocomodeError(f"not an ONNX model that can be opened, or cut off; {_CURE}") from error
