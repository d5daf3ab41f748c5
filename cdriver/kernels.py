"""The training kernels. host/lpvff.h defines `gains` and `state`. Every call releases the GIL."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lpvff.cdriver._native import ffi
from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import BUILD, MAX_ORDER, PAD, Array, aligned_zeros, pointer, require


class Samples(NamedTuple):
    """The features that the coefficient function reads, and the differences that its outputs multiply."""

    features: Array  # (N, features)
    y: Array  # (N, na) differences of the output
    u: Array  # (N, nb) differences of the input

    def part(self, rows: slice) -> "Samples":
        return Samples(self.features[rows], self.y[rows], self.u[rows])


def _struct(function: PackedFunction, samples: Samples) -> Any:
    (count, na), nb = samples.y.shape, samples.u.shape[1]
    offset = function.outputs - (na + nb - 1)
    require(offset in (0, 1) and 1 <= min(na, nb) <= max(na, nb) <= MAX_ORDER, "these orders")
    features = pointer(samples.features, count, function.features)
    y, u = pointer(samples.y, count, na), pointer(samples.u, count, nb)
    return ffi.new("lpvff_samples *", (count, na, nb, offset, features, y, u))


def _gains(gains: Array, count: int) -> tuple[Any, int]:
    nb = gains.shape[-1]
    require(1 <= nb <= MAX_ORDER, "a filter of this order")
    return pointer(gains, count, nb), nb


def drive(function: PackedFunction, samples: Samples, out: Array, gains: Array) -> None:
    """Writes A y + c to `out`, and the filter 1/B to `gains`. Only the shape of `samples.u` counts."""
    BUILD.drive(
        function.struct,
        _struct(function, samples),
        pointer(out, len(samples.y), writable=True),
        pointer(gains, *samples.u.shape, writable=True),
        function.work(),
    )


def simulate(gains: Array, signal: Array, state: Array, out: Array | None = None) -> Array:
    """Filters the signal by B⁻¹ from the given state. Returns (N, nb) differences, with the output itself first."""
    count = len(signal)
    table, nb = _gains(gains, count)
    out = np.empty((count, nb)) if out is None else out
    state = np.array(state, dtype=np.float64)
    target = pointer(out, count, nb, writable=True)
    BUILD.simulate(table, nb, pointer(signal, count), count, pointer(state, nb - 1), target)
    return out


def simulate_constant(b: Sequence[float], signal: Array, state: Array) -> Array:
    """Filters the signal by a B⁻¹ with constant coefficients b_1 and up, and returns the (N,) output."""
    sums, out = np.cumsum([1.0, *b]), np.array(signal, dtype=np.float64)
    table, nb = _gains(np.array([[1.0, *sums[:-1]]]) / sums[-1], 1)
    BUILD.constant(table, nb, pointer(out, len(out), writable=True), len(out), pointer(state, nb - 1))
    return out


def adjoint(gains: Array, signal: Array) -> Array:
    """Replaces `signal` by B⁻ᵀ signal. Returns the gradient of signalᵀ output by the initial state."""
    count = len(signal)
    table, nb = _gains(gains, count)
    state = np.zeros(nb - 1)
    BUILD.adjoint(table, nb, pointer(signal, count, writable=True), count, pointer(state, nb - 1))
    return state


def row_buffer(count: int, width: int) -> Array:
    """Returns a buffer in which `rows` can write blocks of up to `count` rows."""
    return aligned_zeros(count * width + PAD)


def rows(function: PackedFunction, samples: Samples, buffer: Array, width: int) -> Array:
    """Returns the gradient of A y + c − B u by the weights at each sample: an (N, width) view of `buffer`."""
    count = len(samples.y)
    require(width >= function.size and len(buffer) >= count * width + PAD, "a buffer this small")
    BUILD.rows(
        function.struct,
        pointer(function.transposed, len(function.transposed)),
        _struct(function, samples),
        pointer(buffer, len(buffer), writable=True),
        width,
        function.work(),
    )
    return buffer[: count * width].reshape(count, width)


def gradient(function: PackedFunction, samples: Samples, factors: Array) -> Array:
    """Returns `factors @ rows`, without forming the rows."""
    total = aligned_zeros(len(function.weights))
    BUILD.gradient(
        function.struct,
        pointer(function.transposed, len(function.transposed)),
        _struct(function, samples),
        pointer(factors, len(samples.y)),
        pointer(total, len(total)),
        function.work(),
    )
    return function.unpad(total)


def _columns(block: Array, state: Array, depth: int) -> tuple[Any, int, int, Any]:
    count, width = block.shape
    require(width % PAD == 0, "rows without padding")
    return pointer(block, count, width, writable=True), count, width, pointer(state, depth, width, writable=True)


def filter_columns(gains: Array, block: Array, state: Array) -> None:
    """Applies B⁻¹ to each column in place, and advances `state`, which is (nb − 1, width)."""
    table, nb = _gains(gains, len(block))
    BUILD.filter(table, nb, *_columns(block, state, nb - 1))


def biquad_columns(sos: Array, block: Array, state: Array) -> None:
    """Applies second-order sections to each column in place. `state` is (2 · sections, width)."""
    BUILD.biquads(pointer(sos, len(sos), 6), len(sos), *_columns(block, state, 2 * len(sos)))
