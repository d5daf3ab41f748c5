"""Finds the elements that a log supports. Thousands are tried, so it works on a few rows for each move."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.coupling.elements import Body, Element, Product
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import Regressor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.stepwise import Stepwise
from lpvff.trainer.regression.weighting import variance_inflation

ROWS_PER_CYCLE = 3  # of the band: a margin over Nyquist's two
_NEGLIGIBLE = 3e-4  # of the size of u: products that are formed after a low-pass are no more exact than this

Column = Element | Regressor


def penalties(body: Body, columns: Sequence[Column]) -> Array:
    """Returns what each column must gain. An element pays more for each choice that it takes to name it."""
    choices = [body.complexity(column) if isinstance(column, Element) else 0 for column in columns]
    return np.array([SETTINGS.term_penalty + SETTINGS.weight_penalty * count for count in choices])


def negligible(target: Array) -> float:
    """Returns the sum of squares that no element is worth having for."""
    return _NEGLIGIBLE**2 * float(np.sum((target - target.mean()) ** 2)) + 1e-300


def rigid_band(velocities: Array, accelerations: Array) -> float:
    """Returns where a rigid body's forces end, in cycles per sample, from the RMS differences of each axis."""
    return SETTINGS.rigid_band * float(np.max(accelerations / np.where(velocities, velocities, np.inf))) / (2 * math.pi)


class SlowRows:
    """A regression's rows, low-passed to the motion and thinned. Products are formed after that, which is cheap."""

    def __init__(self, fit: LeastSquaresFit) -> None:
        motion, rows = fit.motion, fit.regression.rows
        self._motion, self._stretches = motion, rows.stretches
        self._timing, self._b = fit.structure.timing(fit.space), fit.structure.b
        sizes = np.array([[self._size(signal) for signal in signals[1:]] for signals in fit.space.motions])
        self._cutoff = min(rigid_band(*sizes.T), motion.cutoff or 0.5)
        settled = [rows.window[part] > 0.5 * rows.window[part].max() for part in rows.stretches]
        kept = np.concatenate([part.start + np.flatnonzero(x) for part, x in zip(rows.stretches, settled, strict=True)])
        self._rows = kept[
            :: max(int(1 / (ROWS_PER_CYCLE * self._cutoff)), math.ceil(len(kept) / SETTINGS.element_rows))
        ]
        self.target, self.blocks = self._thinned(motion.u), rows.blocks_at(self._rows)
        self._pose = np.column_stack(
            [motion.delayed(signals[0], self._timing)[self._rows] for signals in fit.space.motions]
        )
        self._known: dict[object, Array] = {}

    def _size(self, signal: Signal) -> float:
        """Returns the RMS of the difference that the signal reads."""
        values = lowpass(self._motion.values(signal, 0), self._motion.cutoff, "even")
        return float(values.std() * self._motion.space.sample_time**signal.order)

    def _thinned(self, signal: Array) -> Array:
        smooth = np.zeros(len(signal))
        for part in self._stretches:
            smooth[part] = lowpass(signal[part], self._cutoff, "even")
        return np.asarray(smooth[self._rows])

    def regressor(self, regressor: Regressor) -> Array:
        if regressor not in self._known:
            self._known[regressor] = self._thinned(self._motion.regressor(regressor, self._timing, self._b))
        return self._known[regressor]

    def _factor(self, factor: Factor) -> Array:
        if factor.signal.mix and not factor.signal.order:
            return factor(self._pose @ factor.signal.mix)
        return self.regressor(Regressor((factor,)))

    def _product(self, body: Body, product: Product) -> Array:
        """Returns one product. Shapes and derivatives are cached apart, since there are few of each."""
        (shape, derivatives), ones = product, np.ones(len(self._rows))
        if (body, shape) not in self._known:
            self._known[body, shape] = reduce(np.multiply, map(self._factor, body.shape_factors(shape)), ones)
        if derivatives not in self._known:
            factors = (Factor(body.space.motions[axis][order]) for axis, order in derivatives)
            self._known[derivatives] = reduce(np.multiply, map(self._factor, factors), ones)
        return self._known[body, shape] * self._known[derivatives]

    def table(self, body: Body, columns: Sequence[Column]) -> Array:
        """Returns the (columns, rows) values."""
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
    rows: SlowRows, body: Body, fixed: Sequence[Regressor], candidates: Sequence[Column], start: Sequence[Column]
) -> Found:
    """Selects in rounds until the choice repeats. Each round adds the neighbours of what the last one chose."""
    base, chosen, tried = rows.table(body, fixed), list(start), set[frozenset[Column]]()
    always, count, squares = [*candidates, *body.seeds()], 0.0, math.inf
    while frozenset(chosen) not in tried and len(tried) < SETTINGS.passes:
        tried.add(frozenset(chosen))
        near = [other for column in chosen if isinstance(column, Element) for other in body.neighbours(column)]
        pool = [c for c in dict.fromkeys([*chosen, *always, *near]) if isinstance(c, Regressor) or body.force(c)]
        stepwise = Stepwise(base, rows.table(body, pool), rows.target, range(len(chosen)), negligible(rows.target))
        count = len(rows.target) / variance_inflation(stepwise.residual)
        stepwise.improve(penalties(body, pool), count, rows.blocks, SETTINGS.most_elements)
        chosen, squares = [pool[index] for index in stepwise.chosen], stepwise.squares
    return Found(body, chosen, squares, count)
