"""Proves a contraction over the whole scheduling range, by branch and bound. It knows nothing of the solver.

In a cell, b lies in a polytope. If the divisor is positive at its corners, the transition matrix is a
convex combination of the corners' matrices, and a norm is convex. So the corners bound the whole cell.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.poles import Denominator, transitions
from lpvff.trainer.stability.enclosure import Enclosure, enclose

_MOST_AXES = 8  # of a cell's polytope; past this, its slopes are folded into a box
_MATRICES_AT_ONCE = 2**15  # it bounds the memory
_ROUNDING = 1e-14  # times the condition of R
_SMALLEST_CELL = 1e-15  # of a signal's span: a double cannot tell the ends of a smaller one apart


@dataclass(frozen=True, eq=False)
class Proof:
    holds: bool
    counterexample: Array | None = None  # (signals,). If neither this nor `holds`, the budget ran out.
    least_divisor: float = 0.0


def _corners(b: Enclosure) -> Array:
    """Returns the (cells, corners, n) corners of a polytope around b in each cell."""
    order = b.centre.shape[1]
    slopes = b.slopes[:, np.abs(b.slopes).any(axis=(0, 2))]
    boxed = slopes.shape[1] + order > _MOST_AXES
    axes = (b.radius if boxed else b.error)[:, None] * np.eye(order)
    axes = axes if boxed else np.concatenate([slopes, axes], axis=1)
    return np.asarray(b.centre[:, None] + np.array(list(product((-1, 1), repeat=axes.shape[1]))) @ axes)


def _stretch(factors: Array, matrices: Array) -> Array:
    """Returns an upper bound on ‖R A R⁻¹‖, rounding included."""
    moved = np.clip(np.nan_to_num(factors @ matrices @ np.linalg.inv(factors), nan=1e100), -1e100, 1e100)
    largest = np.sqrt(np.linalg.eigvalsh(moved.mT @ moved)[..., -1])
    return np.asarray(largest + _ROUNDING * np.linalg.cond(factors) * np.abs(matrices).max(axis=(-2, -1)))


def _leverage(denominator: Denominator) -> Array:
    """Returns how strongly each signal acts on the first layer, per unit. Cells are cut across the strongest."""
    model, start, leverage = denominator.model, 0, []
    for signal in model.inputs:
        rows = [row for feature in range(start, start + signal.width) for row in model.function.rows_reading(feature)]
        columns = model.structure.b if len(model.function.layers) == 1 else slice(None)
        size = np.abs(denominator.function.layers[0][rows, columns]).sum()
        leverage.append(size * (3 if signal.period else 1) / (signal.span[1] - signal.span[0]))
        start += signal.width
    return np.array(leverage)


def _bounded(
    denominator: Denominator, rate: float, centres: Array, halves: Array, factors: Array
) -> tuple[Array, Array]:
    """Returns a lower bound on the divisor at the (cells, corners), and an upper bound on ‖R A R⁻¹‖."""
    model = denominator.model
    with np.errstate(all="ignore"):
        corners = _corners(enclose(denominator.function, model.inputs, centres, halves).take(model.structure.b))
        divisors = 1 + corners.sum(axis=-1) - _ROUNDING * np.abs(corners).sum(axis=-1)
        return divisors, _stretch(factors[:, None], transitions(corners, rate))


def _halved(cells: Array, leverage: Array, spans: Array) -> Array | None:
    """Cuts each cell in two, across the signal that acts most over it. Returns None if one can be cut no further."""
    if not len(cells):
        return cells
    if not leverage.any():
        return None
    rows, across = np.arange(len(cells)), np.argmax(cells[:, 1] * leverage, axis=1)
    half = cells[rows, 1, across] / 2
    if (half < _SMALLEST_CELL * spans[across]).any():
        return None
    halves = np.array([cells, cells])
    halves[:, rows, 1, across] = half
    halves[:, rows, 0, across] += [-half, half]
    return np.concatenate(halves)


def prove(denominator: Denominator, rate: float, factors: Callable[[Array], Array], bound: float, budget: int) -> Proof:
    """Shows ‖R A R⁻¹‖ < `bound` in every cell, within `budget` matrices.

    `factors` gives each cell's R from its centre's A, or NaN where it has none. One R for all cells is a
    common Lyapunov function. Each cell's own R shows frozen stability alone.
    """
    signals, leverage = denominator.model.inputs, _leverage(denominator)
    low, high = np.array([signal.span for signal in signals]).reshape(-1, 2).T
    queue = np.array([[(low + high) / 2, (high - low) / 2]])  # (cells, centre and half-width, signals)
    batch = max(1, _MATRICES_AT_ONCE >> max(denominator.order, min(denominator.order + len(signals), _MOST_AXES)))
    least_divisor = np.inf
    while len(queue) and budget > 0:
        cells, queue = queue[:batch], queue[batch:]

        # The norm for each cell. A centre that has none is a counterexample.
        own = factors(transitions(denominator.at(cells[:, 0]), rate))
        if (missing := np.isnan(own).any(axis=(1, 2))).any():
            return Proof(False, cells[missing.argmax(), 0])

        # The cells whose corners all contract in it.
        divisors, stretch = _bounded(denominator, rate, cells[:, 0], cells[:, 1], own)
        done = ((divisors > 0) & (stretch < bound)).all(axis=1)
        least_divisor = min(least_divisor, divisors[done].min(initial=np.inf))
        budget -= stretch.size

        # The others go back into the queue as halves.
        if (smaller := _halved(cells[~done], leverage, high - low)) is None:
            return Proof(False)
        queue = np.concatenate([queue, smaller])
    return Proof(not len(queue), None, float(least_divisor))
