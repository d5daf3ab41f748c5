"""Each regressor over the logs, in time and as a spectrum."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg import blas

from lpvff.cdriver import kernels
from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.signals import Signal, measured_columns
from lpvff.runtime.terms import Factor, Term
from lpvff.trainer.estimation.dataset import MIN_ROWS, differences
from lpvff.trainer.estimation.lowpass import lowpass, settling, wider
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics.cache import CACHED_NUMBERS, Recent, remembering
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

_STOPBAND = 1.6  # times the cut-off: the low-pass leaves 2 % there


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
        self._smooth = [lowpass(e.outputs.T, None if logs.is_exact else wider(cutoff)).T for e in self.experiments]
        self._known_sources: dict[object, list[Array]] = {}
        self.values = remembering(self._values, max(8, CACHED_NUMBERS // 4 // logs.count))
        self._factor = remembering(self._factor_values, max(8, CACHED_NUMBERS // 4 // logs.count))
        self._wave = remembering(self._wave_values, max(8, CACHED_NUMBERS // 8 // logs.count))
        self._differences = remembering(self._all_differences, 2)
        self._derivative = remembering(self._derivative_values, 2 * HIGHEST_ORDER)
        self._timed = remembering(self._timed_factor, 4096)
        self.known_spectra = Recent()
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

    def _derivative_values(self, order: int, timing: Timing) -> list[Array]:
        return [table @ derivative(order, timing) for table in self._differences(*timing[:2])]

    def _timed_factor(self, factor: Factor, timing: Timing) -> Factor:
        return replace(factor, signal=timed(factor.signal, timing, self.scope))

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
        if factor.signal.period:
            waves = self._wave(factor.signal, int(factor.argument), preview)
            return [np.ascontiguousarray(wave.imag if factor.shape == "sin" else wave.real) for wave in waves]
        return [factor(x) for x in self.values(factor.signal, preview)]

    def _wave_values(self, signal: Signal, number: int, preview: int) -> list[NDArray[np.complex128]]:
        """Cosine and sine of a harmonic. It is built by halves, as in the step."""
        if number == 1:
            return [np.column_stack(signal.features(x)[::-1]).view(complex)[:, 0] for x in self.values(signal, preview)]
        halves = (self._wave(signal, half, preview) for half in (number // 2, number - number // 2))
        return [first * second for first, second in zip(*halves, strict=True)]

    def force(self, terms: Sequence[Term], preview: int) -> list[Array]:
        """What terms that are timed for this preview add to u."""
        sums = self._zeros()
        for term in terms:
            for lag, weight in enumerate((term.force, *term.taps)):
                tables = [self._factor(factor, preview) for factor in term.later(lag).factors]
                for total, *parts in zip(sums, *tables, strict=True):
                    total += reduce(np.multiply, parts, weight)
        return sums

    def _zeros(self) -> list[Array]:
        return [np.zeros(len(u)) for u in self.logged]

    def _drive(self, regressor: Regressor, timing: Timing, b: Sequence[float]) -> list[Array]:
        """Before 1/B, if it has an order. The arrays may be those of a cache."""
        if regressor.start:
            (which, index), parts = regressor.start, self._zeros()
            if regressor.factors:
                signal = timed(regressor.factors[0].signal, timing, self.scope)
                parts[which] = np.subtract(*(self.values(signal, timing.preview, z)[which] for z in (1.0, -1.0)))
            else:
                parts[which] = kernels.simulate_constant(b, parts[which], np.eye(len(b))[index])
            return parts
        tables = [self._factor(self._timed(factor, timing), timing.preview) for factor in regressor.factors]
        if regressor.order is not None:
            tables.append(self._derivative(regressor.order, timing._replace(lead=0.0)))
        return [reduce(np.multiply, parts) for parts in zip(*tables, strict=True)] or [np.ones(len(u)) for u in self.u]

    def regressor(self, regressor: Regressor, timing: Timing, b: Sequence[float]) -> list[Array]:
        """One array for each experiment."""
        parts = self._drive(regressor, timing, b)
        if regressor.order is None or not b:
            return parts
        return [_through(b, part, part[0] * (regressor.order == 0)) for part in parts]

    def prediction(self, sketch: Sketch, terms: Iterable[tuple[Regressor, float]]) -> list[Array]:
        """The sum of these regressors, each times its weight. It takes one pass through 1/B for all of them."""
        timing, steady = sketch.timing(self.scope), np.zeros(len(self.u))
        forces, drives = self._zeros(), self._zeros()
        for regressor, weight in terms:
            for i, part in enumerate(self._drive(regressor, timing, sketch.b)):
                blas.daxpy(part, (forces if regressor.order is None or not sketch.b else drives)[i], a=weight)
                steady[i] += weight * part[0] * (regressor.order == 0)
        if not sketch.b:
            return forces
        return [f + _through(sketch.b, d, s) for f, d, s in zip(forces, drives, steady, strict=True)]

    def residuals(self, sketch: Sketch, weights: Array) -> list[Array]:
        """After the low-pass, and without the ends where that has not settled."""
        pairs = zip(self.u, self.prediction(sketch, zip(sketch.regressors, weights, strict=True)), strict=True)
        return [self.trimmed(lowpass(u - predicted, self.cutoff, ends="even")) for u, predicted in pairs]

    @cached_property
    def transforms(self) -> list[tuple[int, int]]:
        """For each experiment: the size of its cosine transform, and how many of its lines the band holds."""
        sizes = [fft.next_fast_len(len(u), real=True) for u in self.u]
        share = 2 * _STOPBAND * (self.cutoff or 1)
        return [(size, min(size, fft.next_fast_len(math.ceil(share * size), real=True))) for size in sizes]

    def spectra(self, signals: Sequence[Sequence[Array]]) -> Array:
        """(signals, lines) of each experiment in turn, within the band. Several at once use the vector unit."""
        parts = []
        for index, (size, lines) in enumerate(self.transforms):
            table = np.zeros((len(signals), size))
            for row, signal in zip(table, signals, strict=True):
                row[: len(signal[index])] = signal[index]
            parts.append(fft.dct(table, overwrite_x=True)[:, :lines])
        return np.hstack(parts)

    def identity(self, regressor: Regressor, timing: Timing, b: Sequence[float]) -> Hashable:
        """All that its values depend on."""
        factors = tuple(self._timed(factor, timing) for factor in regressor.factors)
        is_force = regressor.order is None and (regressor.factors or not regressor.start)
        return factors, regressor.order, regressor.start, timing.preview, None if is_force else (timing[:3], b)

    def trimmed(self, x: Array) -> Array:
        return x[self.edge : len(x) - self.edge]


def _through(b: Sequence[float], drive: Array, steady: float) -> Array:
    """B⁻¹ drive, from rest at `steady`."""
    return kernels.simulate_constant(b, drive, np.eye(len(b))[0] * steady)
