"""Each regressor over the logs, as the step would work it out with y for its reference."""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from lpvff.cdriver import kernels
from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.play import Play
from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.estimation.dataset import MIN_ROWS, differences
from lpvff.trainer.estimation.lowpass import lowpass, settling, wider
from lpvff.trainer.estimation.play import in_contact, taken_by
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.regression.cache import Cache
from lpvff.trainer.regression.realisation import TimedTerms
from lpvff.trainer.regression.regressor import HIGHEST_ORDER, Regressor
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.timing import Timing, derivative, timed


class Motion:
    """The signals that regressors are built from.

    Every array holds the usable rows of all experiments, end to end. It may belong to a cache, so do not change it.

    Derivatives are of the raw y, since the filter that follows is linear. Signals are of y less its sensor noise.
    """

    def __init__(self, logs: Logs, space: SearchSpace, cutoff: float | None, preview: int) -> None:
        """Picks the usable rows.

        `preview` is the most that any structure will take, and `cutoff` is in cycles per sample.
        """
        self.logs, self.space, self.cutoff, self.preview = logs, space, cutoff, preview
        first = (space.na or HIGHEST_ORDER + 2) + math.ceil(max([0, *(signal.delay for signal in space.pinned)]))
        shortest = first + preview + 2 * settling(cutoff) + MIN_ROWS
        self._indices = [index for index, experiment in enumerate(logs.experiments) if len(experiment) >= shortest]
        if not self._indices:
            raise InputError(
                f"too few samples: the longest experiment has {space.longest}, and too few are left after the orders, "
                "preview, delays and the low-pass's settling. Log for longer."
            )
        self.experiments = [logs.experiments[index] for index in self._indices]
        self._rows = [slice(first, len(experiment) - preview) for experiment in self.experiments]
        ends = np.cumsum([rows.stop - rows.start for rows in self._rows]).tolist()
        self.parts = list(map(slice, [0, *ends], ends))  # where each experiment stands in an array
        self.u = self.joined(experiment.u for experiment in self.experiments)
        self._smooth = [lowpass(e.outputs.T, None if logs.is_exact else wider(cutoff)).T for e in self.experiments]
        self._sources: dict[Hashable, list[Array]] = {}
        self._cache = Cache()

    def joined(self, signals: Iterable[Array]) -> Array:
        """Returns the usable rows of one signal for each experiment, end to end."""
        return np.concatenate([x[rows] for x, rows in zip(signals, self._rows, strict=True)])

    def of_logs(self, labels: Sequence[NDArray[Any]]) -> NDArray[np.intp]:
        """Returns the same of whole numbers that are given for every experiment of the logs, short ones too."""
        return self.joined(labels[index].astype(float) for index in self._indices).astype(np.intp)

    def breakaway(self, experiment: Experiment) -> int:
        """Returns the row at which the axis first moves, if u had been rising for longer than a delay, or else 0.

        Static friction takes up that u, as at the start of a slow ramp. No function of the motion can explain it. If
        those rows counted, they would favour a model with a long delay, or with a pole whose initial state is free.
        """
        velocity = np.abs(np.gradient(lowpass(experiment.y, self.cutoff)))
        first = int(np.argmax(velocity > SETTINGS.moving_speed * self.space.speed * self.space.sample_time))
        pushing = np.abs(experiment.u[:first] - experiment.u[0]) > 5 * SETTINGS.rest_speed * np.ptp(experiment.u)
        return first if pushing.sum() > self.space.usual_delay else 0

    @cached_property
    def planned(self) -> "Motion | None":
        """Returns the same motion with the logged reference in place of y, if every experiment has one."""
        if any(experiment.r is None for experiment in self.experiments):
            return None
        logs = replace(
            self.logs, experiments=[experiment.as_planned() for experiment in self.experiments], is_exact=False
        )
        return Motion(logs, self.space, self.cutoff, self.preview)

    def _source(self, signal: Signal, preview: int) -> list[Array]:
        if signal.column is not None:
            return [e.rho_of([signal.column])[:, 0] for e in self.experiments]
        if (key := (signal.mix, bool(signal.chain))) not in self._sources:
            self._sources[key] = [signal.source(y, self.logs.axis, self.space.sample_time) for y in self._smooth]
        return [source[preview:] for source in self._sources[key]]

    def values(self, signal: Signal, preview: int, state: float = 0.0) -> Array:
        """Returns a signal that is already timed for this preview. `state` is where a friction state starts."""

        def compute() -> Array:
            return self.joined(signal.values(x, self.space.sample_time, state) for x in self._source(signal, preview))

        return self._cache.get((signal, preview, state), compute)

    def delayed(self, signal: Signal, timing: Timing) -> Array:
        """Returns a signal at the delayed instant."""
        return self.values(timed(signal, timing, self.space), timing.preview)

    def _wave(self, signal: Signal, number: int, preview: int) -> NDArray[np.complex128]:
        """Returns cos + j sin of a harmonic. It is built by halves, as in the step."""

        def compute() -> Array:
            if number == 1:
                return np.column_stack(signal.features(self.values(signal, preview))[::-1]).ravel()
            half = number // 2
            return (self._wave(signal, half, preview) * self._wave(signal, number - half, preview)).view(float)

        return self._cache.get((signal, "wave", number, preview), compute).view(complex)

    def factor(self, factor: Factor, timing: Timing) -> Array:
        """Returns a factor at the delayed instant."""
        return self._factor(factor, timed(factor.signal, timing, self.space), timing.preview)

    def _factor(self, factor: Factor, signal: Signal, preview: int) -> Array:
        if signal.period:
            wave = self._wave(signal, int(factor.argument), preview)
            return wave.imag if factor.shape == "sin" else wave.real
        return self._cache.get(
            (signal, factor.shape, factor.argument, preview), lambda: factor(self.values(signal, preview))
        )

    def _derivative(self, order: int, timing: Timing) -> Array:
        na, preview = timing[:2]
        table = self._cache.get(
            (na, preview), lambda: self.joined(differences(e.y, na)[preview:] for e in self.experiments)
        )
        return self._cache.get((order, timing[:3]), lambda: table @ derivative(order, Timing(*timing[:3])))

    def _tapped(self, factor: Factor, tap: int) -> Array:
        """Returns a factor `tap` samples after u. Beyond the ends of an experiment it keeps its last value."""
        values = self._factor(factor, factor.signal, 0)
        return np.concatenate(
            [values[part].take(np.arange(part.stop - part.start) + tap, mode="clip") for part in self.parts]
        )

    def _initial_response(self, regressor: Regressor, timing: Timing, b: Sequence[float]) -> Array:
        assert regressor.initial
        part, response = self.parts[regressor.initial.experiment], np.zeros(len(self.u))
        if regressor.factors:
            signal = timed(regressor.factors[0].signal, timing, self.space)
            response[part] = (self.values(signal, timing.preview, 1.0) - self.values(signal, timing.preview, -1.0))[
                part
            ]
        elif regressor.initial.state < len(b):  # a trial may have fewer poles than the fit that it came from
            response[part] = kernels.simulate_constant(b, response[part], np.eye(len(b))[regressor.initial.state])
        return response

    def product(self, regressor: Regressor, timing: Timing, without: Factor | None = None) -> Array:
        """Returns the product of a regressor's factors and its derivative, before 1/B, and `without` one factor."""
        parts = [self.factor(factor, timing) for factor in regressor.factors if factor != without]
        if regressor.order is not None:
            parts.append(self._derivative(regressor.order, timing))
        return reduce(np.multiply, parts) if parts else np.ones(len(self.u))

    def through(self, b: Sequence[float], x: Array, is_steady: bool = False) -> Array:
        """Returns B⁻¹ x. Each experiment starts from zero, or from rest at its first value if that `is_steady`."""
        if not b:
            return x
        first = np.eye(len(b))[0] if is_steady else np.zeros(len(b))
        return np.concatenate([kernels.simulate_constant(b, x[part], first * x[part.start]) for part in self.parts])

    def washed_out(self, force: Array, timing: Timing) -> Array:
        """Returns the command for a force behind the drive's PI loop, or the force itself if there is no such loop."""
        return force - self.through((timing.integral_time,), force, True) if timing.integral_time else force

    def regressor(self, regressor: Regressor, timing: Timing, b: Sequence[float]) -> Array:
        if regressor.tap is not None:
            return self._tapped(regressor.factors[0], regressor.tap)
        values = self._initial_response(regressor, timing, b) if regressor.initial else self.product(regressor, timing)
        if regressor.is_filtered:
            return self.through(b, values, regressor.order == 0)
        return self.washed_out(values, timing) if regressor.passes_loop else values

    def prediction(self, structure: ModelStructure, weights: Array, chosen: Iterable[int] | None = None) -> Array:
        """Returns the weighted sum of all regressors, or of those with the `chosen` indices."""
        timing, forces, filtered = structure.timing(self.space), np.zeros(len(self.u)), np.zeros(len(self.u))
        for index in range(len(weights)) if chosen is None else chosen:
            regressor = structure.regressors[index]
            if regressor.is_filtered and regressor.order:  # these share one pass through 1/B
                blas.daxpy(self.product(regressor, timing), filtered, a=weights[index])
            else:
                blas.daxpy(self.regressor(regressor, timing, structure.b), forces, a=weights[index])
        return forces + self.through(structure.b, filtered)

    def force(self, forces: TimedTerms) -> Array:
        """Returns what terms without taps add to u."""
        total = np.zeros(len(self.u))
        for term in forces.terms:
            total += term.force * reduce(np.multiply, [self._factor(f, f.signal, forces.preview) for f in term.factors])
        return total

    @property
    def paths(self) -> list[Array]:
        """Returns the output of each experiment less its sensor noise, in all rows."""
        return [outputs[:, self.logs.axis] for outputs in self._smooth]

    def taken(self, structure: ModelStructure) -> Array:
        """Returns what the dead zone and the play take of u. Neither has a weight."""
        edges, play, sample_time = structure.dead_edges, structure.play, self.space.sample_time
        taken = np.clip(self.u, *edges) if edges else np.zeros(len(self.u))
        if not play:
            return taken
        return taken + self._cache.get(play, lambda: self.joined(taken_by(play, y, sample_time) for y in self.paths))

    def in_contact(self, play: Play | None) -> Array:
        return self.joined(in_contact(play, y, self.space.sample_time) for y in self.paths)

    def identities(self, structure: ModelStructure, regressors: Iterable[Regressor]) -> list[Hashable]:
        """Returns, for each regressor, all that its values depend on."""
        timing, b = structure.timing(self.space), structure.b

        def identity(regressor: Regressor) -> Hashable:
            if regressor.tap is not None:
                return regressor
            has_friction = any(factor.signal.order == 1 for factor in regressor.factors)
            return regressor, timing if has_friction else timing[:3], timing.integral_time if regressor.is_force else b

        return list(map(identity, regressors))
