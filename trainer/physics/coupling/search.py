"""Finds the elements that a log bears out. Thousands are tried, so it works on a few rows for each move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.physics.coupling.elements import Body, Element, Product
from lpvff.trainer.physics.coupling.subset import Subset
from lpvff.trainer.physics.regression import SIGNIFICANT, Solution
from lpvff.trainer.physics.sketch import Regressor, timed
from lpvff.trainer.physics.spectra import redundancy

MOST_ELEMENTS = 48  # for an axis: it bounds the time of a step
_PER_CHOICE = 2.0  # what each choice in naming an element must gain, in noise variances
_BAND = 8.0  # times the RMS frequency of the velocities: a rigid body's forces end there
ROWS_PER_CYCLE = 3  # of the band: a margin over Nyquist's two
_MOST_ROWS = 3000  # a limit on work, since thousands of elements are tried on them
_ROUNDS = 10  # a limit on work: the search ends once its choice repeats

Column = Element | Regressor


def charges(body: Body, columns: Sequence[Column]) -> Array:
    return np.array(
        [SIGNIFICANT + _PER_CHOICE * body.intricacy(c) if isinstance(c, Element) else SIGNIFICANT for c in columns]
    )


def rigid_band(velocities: Array, accelerations: Array) -> float:
    """In cycles per sample, from the RMS of the first and of the second difference of each axis."""
    return _BAND * float(np.max(accelerations / np.where(velocities, velocities, np.inf))) / (2 * math.pi)


class SlowRows:
    """A regression's rows, low-passed to the motion and thinned. Products are formed after that, which is cheap."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._motion = solution, (motion := solution.design.motion)
        self._timing = solution.sketch.timing(motion.scope)
        sizes = np.array([[self._size(signal) for signal in signals[1:]] for signals in motion.scope.motions])
        self._cutoff = min(rigid_band(*sizes.T), motion.cutoff or 0.5)
        kept = np.flatnonzero(np.concatenate(solution.design.usable))
        self._rows = kept[:: max(int(1 / (ROWS_PER_CYCLE * self._cutoff)), math.ceil(len(kept) / _MOST_ROWS))]
        self.target = self._thinned(motion.logged)
        positions = (
            motion.values(timed(p, self._timing, motion.scope), self._timing.preview) for p, *_ in motion.scope.motions
        )
        self._pose = np.column_stack([np.concatenate(parts)[self._rows] for parts in positions])
        self._known: dict[object, Array] = {}

    def _size(self, signal: Signal) -> float:
        """The RMS of the difference that it reads."""
        motion = self._motion
        values = np.concatenate([motion.trimmed(lowpass(x, motion.cutoff, "even")) for x in motion.values(signal, 0)])
        return float(values.std() * motion.scope.sample_time**signal.order)

    def _thinned(self, parts: Sequence[Array]) -> Array:
        return np.concatenate([lowpass(part, self._cutoff, "even") for part in parts])[self._rows]

    def regressor(self, regressor: Regressor) -> Array:
        if regressor not in self._known:
            parts = self._motion.regressor(regressor, self._timing, self._solution.sketch.b)
            self._known[regressor] = self._thinned(parts)
        return self._known[regressor]

    def _factor(self, factor: Factor) -> Array:
        signal = factor.signal
        return (
            factor(self._pose @ signal.mix) if signal.mix and not signal.order else self.regressor(Regressor((factor,)))
        )

    def _product(self, body: Body, product: Product) -> Array:
        """Shapes and derivatives are kept apart, since there are few of each and many products."""
        shape, derivatives = product
        if (body, shape) not in self._known:
            self._known[body, shape] = reduce(
                np.multiply, map(self._factor, body.shape_factors(shape)), np.ones(len(self._rows))
            )
        if derivatives not in self._known:
            factors = (Factor(body.scope.motions[axis][order]) for axis, order in derivatives)
            self._known[derivatives] = reduce(np.multiply, map(self._factor, factors), np.ones(len(self._rows)))
        return self._known[body, shape] * self._known[derivatives]

    def table(self, body: Body, columns: Sequence[Column]) -> Array:
        """(columns, rows)"""
        table = np.zeros((len(columns), len(self._rows)))
        for row, column in zip(table, columns, strict=True):
            if isinstance(column, Regressor):
                row[:] = self.regressor(column)
                continue
            for product, weight in body.force(column).items():
                row += weight * self._product(body, product)
        return table


@dataclass(frozen=True, eq=False)
class Found:
    body: Body
    columns: list[Column]
    squares: float
    count: float  # of independent rows


def search(
    rows: SlowRows, body: Body, fixed: Sequence[Regressor], offers: Sequence[Column], start: Sequence[Column]
) -> Found:
    """Each round offers the neighbours of what the last one chose, and counts the rows anew by what it left."""
    base, chosen, tried = rows.table(body, fixed), list(start), set[frozenset[Column]]()
    standing, count, squares = [*offers, *body.seeds()], 0.0, math.inf
    while frozenset(chosen) not in tried and len(tried) < _ROUNDS:
        tried.add(frozenset(chosen))
        near = [other for column in chosen if isinstance(column, Element) for other in body.neighbours(column)]
        pool = [c for c in dict.fromkeys([*chosen, *standing, *near]) if isinstance(c, Regressor) or body.force(c)]
        subset = Subset(base, rows.table(body, pool), rows.target, range(len(chosen)))
        count = len(rows.target) / redundancy(subset.residual, len(rows.target))
        subset.improve(charges(body, pool), count, MOST_ELEMENTS)
        chosen, squares = [pool[index] for index in subset.chosen], subset.squares
    return Found(body, chosen, squares, count)
