"""JᵀJ and Jᵀε of one stretch, from blocks of rows. The Jacobian is never held whole.

Row k of J is B⁻¹(∂A·y − ∂B·û) at sample k. A long stretch is cut into chunks that do not wait for each
other: each starts its filters from zero and carries their free responses as extra columns. The
filters are linear, so the true state at each cut can be put in afterwards, exactly.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from operator import iadd
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver import kernels
from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import PAD, Array, aligned_zeros, padded

# Fixed sizes, so that the sums come out the same for any number of threads.
CHUNK = 16384
_BLOCK_BYTES = 2**21  # stays in the cache. With smaller blocks, threads queue for the GIL between kernels.
_MIN_BLOCK = 1024  # below this, mirroring and adding a large JᵀJ would cost more than computing it

_scratch = threading.local()

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


class Trace(NamedTuple):
    """One stretch under given weights: all that its Jacobian depends on."""

    samples: kernels.Samples
    gains: Array  # the filter on the rows
    residual: Array  # weighted, and zero in rows that are held out
    held_out: NDArray[np.bool_] | None


def chunks(count: int) -> list[slice]:
    return [slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK)]


def _buffer(count: int, width: int) -> Array:
    """Returns this thread's buffer. It is kept, since touching fresh memory costs as much as filling it."""
    if len(getattr(_scratch, "buffer", ())) < count * width + PAD:
        _scratch.buffer = kernels.row_buffer(count, width)
    return cast(Array, _scratch.buffer)


def _blocks(
    function: PackedFunction, trace: Trace, sos: Array, chunk: slice, state: Array, length: int
) -> Iterator[Array]:
    """Yields blocks of rows of [∂û/∂weights, residual, free responses], all in one buffer, and advances the filters'
    `state`.
    """
    order, width = trace.gains.shape[1] - 1, state.shape[1]
    buffer = _buffer(2 * min(length, chunk.stop - chunk.start), width)  # the second half is for the rows that are kept
    for start in range(chunk.start, chunk.stop, length):
        rows = slice(start, min(start + length, chunk.stop))
        block = kernels.rows(function, trace.samples.part(rows), buffer, width)
        if order:
            kernels.filter_columns(trace.gains[rows], block, state[:order])
        if len(sos):
            kernels.biquad_columns(sos, block, state[order:])
        block[:, function.size] = trace.residual[rows]
        if trace.held_out is not None:
            kept = np.flatnonzero(~trace.held_out[rows])
            block = block.take(kept, 0, buffer[block.size :][: len(kept) * width].reshape(-1, width), "clip")
        yield block


def _unit_state(function: PackedFunction, trace: Trace, sos: Array) -> tuple[Array, int]:
    """Returns the filters' first state, which starts each free response, and the number of columns in use."""
    head, depth = function.size + 1, trace.gains.shape[1] - 1 + 2 * len(sos)
    state = aligned_zeros(depth * padded(head + depth)).reshape(depth, padded(head + depth))
    state[:, head : head + depth] = np.eye(depth)
    return state, head + depth


def _merged(function: PackedFunction, trace: Trace, sos: Array, chunk: slice, state: Array, stride: int) -> Array:
    """Returns the rows of `_blocks` with each `stride` of them merged.

    That keeps JᵀJ as it is, as far as they are alike.
    """
    width = state.shape[1]
    blocks = _blocks(function, trace, sos, chunk, state, stride * max(4, _BLOCK_BYTES // (8 * width * stride)))
    mix = np.full(stride, stride**-0.5)
    return np.concatenate([mix @ b[: len(b) // stride * stride].reshape(-1, stride, width) for b in blocks])


def merged_rows(function: PackedFunction, trace: Trace, sos: Array, stride: int) -> Array:
    """Returns the columns of `stretch_gram` themselves, for a stretch that has few rows left at this stride."""
    rows = _merged(function, trace, sos, slice(0, len(trace.residual)), _unit_state(function, trace, sos)[0], stride)
    return rows[:, : function.size + trace.gains.shape[1]]


def _chunk(function: PackedFunction, trace: Trace, sos: Array, stride: int, chunk: slice) -> tuple[Array, Array]:
    """Returns the Gram matrix of the columns of `_blocks`, and the filters' last state."""
    state, used = _unit_state(function, trace, sos)
    if stride > 1:
        blocks = iter([_merged(function, trace, sos, chunk, state, stride)])
    else:
        blocks = _blocks(function, trace, sos, chunk, state, max(_BLOCK_BYTES // (8 * state.shape[1]), _MIN_BLOCK))
    return reduce(iadd, (block[:, :used].T @ block[:, :used] for block in blocks)), state[:, :used]


def stretch_gram(function: PackedFunction, trace: Trace, sos: Array, mapper: Mapper, stride: int = 1) -> Array:
    """Returns the Gram matrix of the columns [∂û/∂weights, residual, ∂û/∂initial state].

    A `stride` above 1 gives a cheap approximation: that of the signals at a lower sample rate.
    """
    head = function.size + 1
    size = head + trace.gains.shape[1] - 1
    parts = mapper(lambda chunk: _chunk(function, trace, sos, stride, chunk), chunks(len(trace.residual)))
    gram, state = next(parts)
    total, carried = gram[:size, :size], state[:, :size]
    for gram, state in parts:
        # This chunk's true columns are its own plus its free responses times `carried`.
        cross = gram[:head, head:] @ carried
        total[:head, :head] += gram[:head, :head]
        total[:head] += cross
        total[:, :head] += cross.T
        total += carried.T @ gram[head:, head:] @ carried
        carried = state[:, head:] @ carried
        carried[:, : head - 1] += state[:, : head - 1]
    return np.asarray(total)
