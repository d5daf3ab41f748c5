"""A coefficient function laid out for C."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver._native import ffi, lib
from lpvff.cdriver.library import (
    BUILD,
    MAX_LAYERS,
    MAX_TABLE,
    MAX_WIDTH,
    Array,
    aligned_zeros,
    padded,
    pointer,
    require,
)

ACTIVATIONS: dict[str, int] = {"tanh": lib.LPVFF_TANH, "relu": lib.LPVFF_RELU, "silu": lib.LPVFF_SILU}


def _padded_views(flat: Array, widths: Sequence[int]) -> list[Array]:
    views, start = [], 0
    for inputs, outputs in pairwise(widths):
        size = (inputs + 1) * padded(outputs)
        views.append(flat[start : start + size].reshape(inputs + 1, -1)[:, :outputs])
        start += size
    return views


def _padded_zeros(widths: Sequence[int]) -> Array:
    return aligned_zeros(sum((inputs + 1) * padded(outputs) for inputs, outputs in pairwise(widths)))


class PackedFunction:
    """The dense layers that C evaluates, after an optional Chebyshev basis.

    Each layer is (inputs + 1, outputs), with the biases in its last row. `exponents` is
    (terms, features); without it the first layer reads the features themselves.
    """

    def __init__(
        self, layers: Sequence[Array], activation: str = "tanh", exponents: NDArray[np.int64] | None = None
    ) -> None:
        require(1 <= len(layers) <= MAX_LAYERS and all(w.ndim == 2 for w in layers), "number of layers")
        self.layers = layers
        self.widths = [layers[0].shape[0] - 1, *(layer.shape[1] for layer in layers)]
        self.outputs = self.widths[-1]
        self.size = sum(layer.size for layer in layers)
        self.features = self.widths[0] if exponents is None else exponents.shape[1]
        self.degree = 0 if exponents is None else int(exponents.max(initial=0))
        self.exponents: list[int] = [] if exponents is None else exponents.ravel().tolist()
        self.activation = activation
        require(all(b.shape[0] == a.shape[1] + 1 for a, b in pairwise(layers)), "layers that do not chain")
        require(self.widths[0] >= 0 and min(self.widths[1:]) > 0, "an empty layer")
        require(max(self.features, *self.widths) <= MAX_WIDTH, "a layer this wide")
        if exponents is not None:
            require(len(exponents) == self.widths[0] and bool(exponents.any(axis=1).all()), "these exponents")
            require(self.features * (self.degree + 1) <= MAX_TABLE, "a degree this high")

        self.weights = _padded_zeros(self.widths)
        for view, layer in zip(_padded_views(self.weights, self.widths), layers, strict=True):
            view[:] = layer
        self._owned = (
            ffi.new("unsigned char[]", self.exponents),
            ffi.new("int[]", self.widths),
            pointer(self.weights, len(self.weights)),
        )
        table, widths, weights = self._owned
        self.struct = ffi.new(
            "lpvff_function *",
            (self.features, self.degree, table, len(layers), widths, ACTIVATIONS[activation], weights),
        )

    @cached_property
    def transposed(self) -> Array:
        """Returns the weights for the backward pass: all layers but the first, transposed and without biases."""
        widths = self.widths[:0:-1]
        flat = _padded_zeros(widths)
        for view, layer in zip(_padded_views(flat, widths), self.layers[:0:-1], strict=True):
            view[:-1] = layer[:-1].T
        return flat

    def unpad(self, flat: Array) -> Array:
        """Drops the padding from an array that is laid out like `weights`."""
        return np.concatenate([view.ravel() for view in _padded_views(flat, self.widths)])

    def work(self) -> object:
        """Returns scratch memory for one kernel call. Each call has its own, so that threads can share `self`."""
        size = lib.lpvff_work_size(self.struct)
        return pointer(aligned_zeros(size), size, writable=True)

    def __call__(self, features: Array) -> Array:
        count = len(features)
        out = np.empty((count, self.outputs))
        features = np.ascontiguousarray(features, dtype=np.float64)
        BUILD.evaluate(
            self.struct, pointer(features, count, self.features), count, pointer(out, *out.shape), self.work()
        )
        return out
