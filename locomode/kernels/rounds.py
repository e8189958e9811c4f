"""One round of a window network in the kernels: its weights, Adam's state and its scratch, in buffers made once."""

import ctypes
from collections.abc import Sequence
from ctypes import POINTER, Structure, c_double, c_int64, c_void_p
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
NETWORKS = ("mlp", "lstm", "cnn_lstm")  # in the order of c/kernels.c
_LINE = 16  # floats in a cache line, and in the widest vector


class KernelLayout(NamedTuple):
    """A network as the kernels see it."""

    network: str
    layers: Sequence[Floats]  # each [inputs + 1, outputs], with the bias last
    sizes: Sequence[int] = ()
    dropouts: Sequence[tuple[int, int]] = ()  # the values of one window, and the least byte that keeps one
    biases: int = 1  # that the first layer's stands for; they get the same gradient, so it moves that much faster


class KernelData(NamedTuple):
    """What a round learns from."""

    windows: Floats  # [windows, samples, features], not yet scaled
    modes: NDArray[np.int64]
    mean: Floats
    scale: Floats
    mode_weights: Floats


class _Layer(Structure):
    _fields_ = (
        *((name, c_int64) for name in ("inputs", "outputs", "stride")),
        ("weights", c_void_p),
        ("gradient", c_void_p),
    )


class _Dropout(Structure):
    _fields_ = (("size", c_int64), ("cut", c_int64), ("draws", c_void_p))


class _Training(Structure):
    _fields_ = (
        *((name, c_int64) for name in ("samples", "features", "batch", "bfloat16", "layer_count")),
        ("sizes", c_int64 * 4),
        ("layers", POINTER(_Layer)),
        ("dropouts", _Dropout * 2),
        *((name, c_void_p) for name in ("windows", "scale", "shift", "mode_weights", "modes", "rows", "arena")),
        *((name, c_int64) for name in ("used", "first", "count", "adds")),
        ("share", c_double),
        ("by_window", c_void_p),
    )


class KernelRound:
    """Trains a copy of a network's weights with Adam and weighted cross-entropy, many steps to a call."""

    def __init__(self, library: ctypes.CDLL, layout: KernelLayout, data: KernelData, batch: int, bf16: bool) -> None:
        self._library, self._layout, self._network = library, layout, c_int64(NETWORKS.index(layout.network))
        self.steps_done, (self._count, samples, features) = 0, data.windows.shape
        # An odd number of lines to a row keeps a column of weights from crowding a few of the cache's sets.
        strides = [(-(-layer.shape[1] // _LINE) | 1) * _LINE for layer in layout.layers]
        self._shapes = [(len(layer), stride) for layer, stride in zip(layout.layers, strides, strict=True)]
        self._edges = np.cumsum([0, *(rows * stride for rows, stride in self._shapes)])
        self.weights, self.gradient, *_ = _aligned(4 * self._edges[-1]).reshape(4, -1)  # then Adam's two averages
        layers = (_Layer * len(strides))()
        for at, (own, gradient) in enumerate(zip(self.layers(self.weights), self.layers(self.gradient), strict=True)):
            own[:] = layout.layers[at]
            layers[at] = _Layer(len(own) - 1, own.shape[1], strides[at], own.ctypes.data, gradient.ctypes.data)
        self._state = state = _Training(samples, features, batch, bf16, len(layers), tuple(layout.sizes), layers)
        for at, dropout in enumerate(layout.dropouts):
            state.dropouts[at] = _Dropout(*dropout)
        self._held: dict[str, NDArray[Any]] = {
            "windows": np.ascontiguousarray(data.windows, np.float32),
            "scale": np.tile(data.scale, samples).astype(np.float32),
            "shift": np.tile(-data.mean * data.scale, samples).astype(np.float32),
            "mode_weights": np.ascontiguousarray(data.mode_weights, np.float32),
            "modes": np.ascontiguousarray(data.modes, np.int64),
            "arena": _aligned(library.lm_arena_size(ctypes.byref(state), self._network)),
        }
        for name, array in self._held.items():
            setattr(state, name, array.ctypes.data)

    def layers(self, flat: Floats) -> list[Floats]:
        """Views of `weights`, `gradient` or a copy of either, shaped as the layout's layers."""
        parts = zip(np.split(flat, self._edges[1:-1]), self._shapes, self._layout.layers, strict=True)
        return [part.reshape(shape)[:, : layer.shape[1]] for part, shape, layer in parts]

    def train(self, rows: NDArray[np.intp], draws: Sequence[NDArray[np.uint8]], lr: float) -> None:
        """Take a step on each batch of `rows` [steps, batch], which ends in -1 where it is short.

        `draws` holds random bytes [steps, batch * size] for each dropout that drops anything.
        """
        rows, state = np.ascontiguousarray(rows, np.int64), self._state
        draws = [np.ascontiguousarray(each) for each in draws]
        # The C trusts its pointers, so what they lead to is checked here.
        assert rows.shape[1] == state.batch and rows.max() < self._count and (rows[:, 0] >= 0).all()
        modes = self._held["modes"][rows[rows >= 0]]
        assert modes.min() >= 0 and modes.max() < len(self._held["mode_weights"]) == self._layout.layers[-1].shape[1]
        for dropout, own in zip((each for each in state.dropouts if each.cut), draws, strict=True):
            assert own.size == rows.size * dropout.size
            dropout.draws = own.ctypes.data
        state.rows = rows.ctypes.data
        counts = c_int64(self.steps_done), c_int64(len(rows))
        self._library.lm_train(ctypes.byref(state), self._network, *counts, c_double(lr), c_int64(self._layout.biases))
        self.steps_done += len(rows)


def _aligned(count: int) -> Floats:
    spare = np.zeros(count + _LINE, np.float32)
    return spare[-spare.ctypes.data // 4 % _LINE :][:count]
