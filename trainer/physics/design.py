"""The columns of the regression: each regressor over the logs, filtered and thinned to the band that counts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lpvff.cdriver import kernels
from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import Signal, measured_columns
from lpvff.trainer.estimation.dataset import MIN_ROWS, differences
from lpvff.trainer.estimation.lowpass import lowpass, lowpass_gain, settling, wider
from lpvff.trainer.estimation.start import constant_gains
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics.sketch import HIGHEST_ORDER, Regressor, Scope, Sketch, Timing, derivative, timed

# From frequencies in cycles per sample to gains.
Emphasis = Callable[[Array], Array]

_STOPBAND = 1.6  # times the cut-off: the low-pass leaves 2 % there
_CACHED_NUMBERS = 2**24


def flat(frequency: Array) -> Array:
    return np.ones(len(frequency))


class Motion:
    """The regressors in time, as the step would work them out with y for its reference.

    Derivatives are of the raw y, since the filter that follows is linear. Signals are of y less its sensor noise.
    """

    def __init__(self, logs: Logs, scope: Scope, cutoff: float | None, preview: int) -> None:
        """`preview` is the most that any sketch will take."""
        self.scope, self.cutoff, self.preview, self.edge = scope, cutoff, preview, settling(cutoff)
        self._first = (scope.na or HIGHEST_ORDER + 2) + math.ceil(max([0, *(s.delay for s in scope.pinned)]))
        spare = self._first + preview + 2 * self.edge
        self.indices = [i for i, experiment in enumerate(logs.experiments) if len(experiment) - spare >= MIN_ROWS]
        if not self.indices:
            raise InputError(
                f"too few samples: the longest experiment has {scope.longest}, and too few are left after the orders, "
                "preview, delays and the low-pass's settling. Log for longer."
            )
        self.experiments = [logs.experiments[i] for i in self.indices]
        self.rows = [slice(self._first, len(experiment) - preview) for experiment in self.experiments]
        self.u = [experiment.u[rows] for experiment, rows in zip(self.experiments, self.rows, strict=True)]
        self._smooth = [lowpass(experiment.y, wider(cutoff)) for experiment in self.experiments]
        self.values = lru_cache(max(8, _CACHED_NUMBERS // 8 // logs.count))(self._values)
        self._differences = lru_cache(2)(self._all_differences)

    @cached_property
    def planned(self) -> "Motion | None":
        """The same with the logged reference in place of y, for the experiments that have one."""
        known = [replace(e, y=e.r, r=None) for e in self.experiments if e.r is not None]
        return Motion(Logs(known, self.scope.sample_time), self.scope, self.cutoff, self.preview) if known else None

    def _all_differences(self, na: int, preview: int) -> list[Array]:
        tables = [differences(experiment.y, na)[preview:] for experiment in self.experiments]
        return [table[rows] for table, rows in zip(tables, self.rows, strict=True)]

    def _values(self, signal: Signal, preview: int, state: float = 0.0) -> list[Array]:
        column = None if signal.column is None else measured_columns(self.scope.named).index(signal.column)
        sources = (
            [y[preview:] for y in self._smooth] if column is None else [e.rho[:, column] for e in self.experiments]
        )
        return [
            signal.values(x, self.scope.sample_time, state)[rows] for x, rows in zip(sources, self.rows, strict=True)
        ]

    def regressor(self, regressor: Regressor, timing: Timing, b: Sequence[float]) -> list[Array]:
        """One array for each experiment."""
        parts = [np.full(len(u), float(regressor.start is None)) for u in self.u]
        if regressor.start:
            which, index = regressor.start
            if regressor.factors:
                signal = timed(regressor.factors[0].signal, timing, self.scope)
                parts[which] = np.subtract(*(self.values(signal, timing.preview, z)[which] for z in (1.0, -1.0)))
            else:
                gains = constant_gains(np.array(b), len(parts[which]))
                parts[which] = kernels.simulate(gains, parts[which], np.eye(len(b))[index])[:, 0]
            return parts
        for factor in regressor.factors:
            values = self.values(timed(factor.signal, timing, self.scope), timing.preview)
            parts = [part * factor(x) for part, x in zip(parts, values, strict=True)]
        if regressor.order is None:
            return parts
        taps = derivative(regressor.order, timing)
        parts = [part * (table @ taps) for part, table in zip(parts, self._differences(*timing[:2]), strict=True)]
        return [_through(np.array(b), part, steady=regressor.order == 0) for part in parts] if b else parts

    def residuals(self, sketch: Sketch, weights: Array) -> list[Array]:
        """After the low-pass, and without the ends where that has not settled."""
        timing, residuals = sketch.timing(self.scope), [u.copy() for u in self.u]
        for regressor, weight in zip(sketch.regressors, weights, strict=True):
            for residual, part in zip(residuals, self.regressor(regressor, timing, sketch.b), strict=True):
                residual -= weight * part
        return [self.trimmed(lowpass(residual, self.cutoff, ends="even")) for residual in residuals]

    def trimmed(self, x: Array) -> Array:
        return x[self.edge : len(x) - self.edge]


def _through(b: Array, drive: Array, steady: bool) -> Array:
    """B⁻¹ drive, from rest."""
    return kernels.simulate(constant_gains(b, len(drive)), drive, np.eye(len(b))[0] * drive[0] * steady)[:, 0]


@dataclass(frozen=True, eq=False)
class _Filter:
    """A zero-phase filter that also lowers the rate, for one experiment."""

    size: int  # of the transform
    gains: Array
    kept: NDArray[np.bool_]

    def __call__(self, x: Array) -> Array:
        return np.asarray(fft.idct(fft.dct(x, n=self.size)[: len(self.gains)] * self.gains)[self.kept])


@dataclass(frozen=True, eq=False)
class Design:
    """The same filter acts on u and on every regressor, so their relation stays exact."""

    motion: Motion
    held_out: Sequence[NDArray[np.bool_]] = ()  # for each experiment of the logs
    emphasis: Emphasis = flat
    redundancy: float = 1.0  # how many rows carry as much news as one independent one
    _columns: dict[object, Array] = field(default_factory=dict, init=False)

    @cached_property
    def _filters(self) -> list[_Filter]:
        motion, filters = self.motion, []
        for index, rows, u in zip(motion.indices, motion.rows, motion.u, strict=True):
            size = fft.next_fast_len(len(u), real=True)
            count = min(size, fft.next_fast_len(math.ceil(2 * _STOPBAND * (motion.cutoff or 1) * size), real=True))
            frequency = np.arange(count) / (2 * size)
            samples = ((np.arange(count) + 0.5) * size / count).astype(int)
            kept = (samples >= motion.edge) & (samples < len(u) - motion.edge)
            if self.held_out:
                kept[kept] = ~self.held_out[index][rows][samples[kept]]
            filters.append(_Filter(size, lowpass_gain(frequency, motion.cutoff) * self.emphasis(frequency), kept))
        return filters

    def filtered(self, parts: Sequence[Array]) -> Array:
        return np.concatenate([apply(part) for apply, part in zip(self._filters, parts, strict=True)])

    @cached_property
    def target(self) -> Array:
        return self.filtered(self.motion.u)

    @cached_property
    def variation(self) -> float:
        """The sum of squares of the target, without the mean of u."""
        mean = np.concatenate(self.motion.u).mean()
        return float(np.sum(self.filtered([u - mean for u in self.motion.u]) ** 2))

    @cached_property
    def planned(self) -> "Design | None":
        """On the logged reference, which is what the controller will get."""
        return Design(self.motion.planned, emphasis=self.emphasis) if self.motion.planned else None

    @property
    def count(self) -> float:
        """Of independent rows."""
        return len(self.target) / self.redundancy

    def columns(self, sketch: Sketch, regressors: Sequence[Regressor]) -> Array:
        """(regressors, rows), at the sketch's delay, lead and poles."""
        scope, cache = self.motion.scope, self._columns
        timing, table = sketch.timing(scope), np.empty((len(regressors), len(self.target)))
        for row, regressor in zip(table, regressors, strict=True):
            signals = tuple(timed(factor.signal, timing, scope) for factor in regressor.factors)
            is_force = regressor.order is None and (regressor.factors or not regressor.start)
            key = regressor, signals, timing.preview, None if is_force else (timing[:3], sketch.b)
            column = cache.pop(key, None)
            cache[key] = row[:] = (
                self.filtered(self.motion.regressor(regressor, timing, sketch.b)) if column is None else column
            )
            if len(cache) * len(row) > _CACHED_NUMBERS:
                del cache[next(iter(cache))]
        return table
