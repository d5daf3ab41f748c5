"""The columns of the regression: each regressor over the logs, filtered and thinned to the band that counts."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, reduce

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lpvff.cdriver import kernels
from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import Signal, measured_columns
from lpvff.runtime.terms import Factor, Term
from lpvff.trainer.estimation.dataset import MIN_ROWS, differences
from lpvff.trainer.estimation.lowpass import lowpass, lowpass_gain, settling, wider
from lpvff.trainer.estimation.start import constant_gains
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics.sketch import (
    HIGHEST_ORDER,
    UNCOUPLED,
    Coupling,
    Regressor,
    Scope,
    Sketch,
    Timing,
    derivative,
    timed,
)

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

    def __init__(
        self, logs: Logs, scope: Scope, cutoff: float | None, preview: int, coupling: Coupling = UNCOUPLED
    ) -> None:
        """`preview` is the most that any sketch will take. `u` is what the `coupling` leaves of the `logged` input."""
        self._logs, self.coupling, ahead = logs, coupling, max(preview, coupling.preview)
        self.scope, self.cutoff, self.preview, self.edge = scope, cutoff, preview, settling(cutoff)
        self._first = (scope.na or HIGHEST_ORDER + 2) + math.ceil(max([0, *(s.delay for s in scope.pinned)]))
        self._first += coupling.memory
        spare = self._first + ahead + 2 * self.edge
        self.indices = [i for i, experiment in enumerate(logs.experiments) if len(experiment) - spare >= MIN_ROWS]
        if not self.indices:
            raise InputError(
                f"too few samples: the longest experiment has {scope.longest}, and too few are left after the orders, "
                "preview, delays and the low-pass's settling. Log for longer."
            )
        self.experiments = [logs.experiments[i] for i in self.indices]
        self.rows = [slice(self._first, len(experiment) - ahead) for experiment in self.experiments]
        self.logged = [experiment.u[rows] for experiment, rows in zip(self.experiments, self.rows, strict=True)]
        self._smooth = [lowpass(experiment.outputs.T, wider(cutoff)).T for experiment in self.experiments]
        self._known_sources: dict[object, list[Array]] = {}
        self.values = lru_cache(max(8, _CACHED_NUMBERS // 8 // logs.count))(self._values)
        self._factor = lru_cache(max(8, _CACHED_NUMBERS // 8 // logs.count))(self._factor_values)
        self._differences = lru_cache(2)(self._all_differences)
        self.u = [u - force for u, force in zip(self.logged, self.force(coupling.terms, coupling.preview), strict=True)]

    def under(self, coupling: Coupling) -> "Motion":
        return Motion(self._logs, self.scope, self.cutoff, self.preview, coupling)

    @cached_property
    def planned(self) -> "Motion | None":
        """The same with the logged reference in place of y, for the experiments that have one."""
        known = [e.as_planned() for e in self.experiments if e.r is not None]
        return Motion(Logs(known, self.scope.sample_time), self.scope, self.cutoff, self.preview) if known else None

    def _all_differences(self, na: int, preview: int) -> list[Array]:
        tables = [differences(experiment.y, na)[preview:] for experiment in self.experiments]
        return [table[rows] for table, rows in zip(tables, self.rows, strict=True)]

    def _sources(self, signal: Signal, preview: int) -> list[Array]:
        if signal.column is not None:
            return [e.rho[:, measured_columns(self.scope.named).index(signal.column)] for e in self.experiments]
        if (key := (signal.mix, bool(signal.chain))) not in self._known_sources:
            self._known_sources[key] = [signal.source(y, self._logs.axis, self.scope.sample_time) for y in self._smooth]
        return [source[preview:] for source in self._known_sources[key]]

    def _values(self, signal: Signal, preview: int, state: float = 0.0) -> list[Array]:
        return [
            signal.values(x, self.scope.sample_time, state)[rows]
            for x, rows in zip(self._sources(signal, preview), self.rows, strict=True)
        ]

    def _factor_values(self, factor: Factor, preview: int) -> list[Array]:
        return [factor(x) for x in self.values(factor.signal, preview)]

    def force(self, terms: Sequence[Term], preview: int) -> list[Array]:
        """What terms that are timed for this preview add to u."""
        sums: list[Array] = [np.zeros(len(u)) for u in self.logged]
        for term in terms:
            for lag, weight in enumerate((term.force, *term.taps)):
                tables = [self._factor(factor, preview) for factor in term.later(lag).factors]
                for total, *parts in zip(sums, *tables, strict=True):
                    total += reduce(np.multiply, parts, weight)
        return sums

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
    def usable(self) -> list[NDArray[np.bool_]]:
        """Of the motion's rows: those that are not held out, and where the low-pass has settled."""
        motion, masks = self.motion, []
        for index, rows, u in zip(motion.indices, motion.rows, motion.u, strict=True):
            masks.append(~self.held_out[index][rows] if self.held_out else np.ones(len(u), bool))
            masks[-1][: motion.edge] = masks[-1][len(u) - motion.edge :] = False
        return masks

    @cached_property
    def _filters(self) -> list[_Filter]:
        motion, filters = self.motion, []
        for usable, u in zip(self.usable, motion.u, strict=True):
            size = fft.next_fast_len(len(u), real=True)
            count = min(size, fft.next_fast_len(math.ceil(2 * _STOPBAND * (motion.cutoff or 1) * size), real=True))
            frequency = np.arange(count) / (2 * size)
            samples = ((np.arange(count) + 0.5) * size / count).astype(int)
            kept = (samples < len(u)) & usable[np.minimum(samples, len(u) - 1)]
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
