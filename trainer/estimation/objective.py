"""The least-squares problems: output error, and the filtered equation error of ARX and SK."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.signal import sosfilt

from lpvff.cdriver import kernels
from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.dataset import Dataset, Stretch, differences
from lpvff.trainer.estimation.gram import Mapper, Trace, chunks, merged_rows, stretch_gram
from lpvff.trainer.estimation.parameters import Parameters

NO_WEIGHTING = np.empty((0, 6))


class Point(NamedTuple):
    """A parameter vector θ, with its simulated output and its cost."""

    theta: Array
    function: PackedFunction
    traces: Sequence[Trace]
    cost: float  # the mean squared weighted residual; infinite if B⁻¹ diverged
    penalty: float = 0.0  # adds to the sum of squares


def drive_and_gains(
    function: PackedFunction, stretch: Stretch, u: Array, mapper: Mapper = map
) -> tuple[kernels.Samples, Array, Array]:
    """Returns the samples with the (N, nb) input differences `u`, the drive A y + c, and the filter 1/B."""
    samples = kernels.Samples(stretch.features, stretch.y, u)
    drive, gains = np.empty(len(u)), np.empty_like(u)
    list(mapper(lambda rows: kernels.drive(function, samples.part(rows), drive[rows], gains[rows]), chunks(len(u))))
    return samples, drive, gains


def best_state(stretch: Stretch, gains: Array, residual: Array) -> Array:
    """Returns the initial state of 1/B whose free response explains most of `residual`, or zeros if 1/B diverges."""
    order = gains.shape[1] - 1
    if not order:
        return np.empty(0)
    silence = np.zeros(len(residual))
    responses = np.column_stack([stretch.kept(kernels.simulate(gains, silence, e)[:, 0]) for e in np.eye(order)])
    gram, correlation = responses.T @ responses, responses.T @ stretch.kept(residual)
    if not (np.isfinite(gram).all() and np.isfinite(correlation).all()):
        return np.zeros(order)
    # The floor drops a response that is only the kernels' dither.
    size = np.sqrt(np.maximum(gram.diagonal(), 1e-30))
    return np.asarray(np.linalg.solve(gram / np.outer(size, size) + 1e-12 * np.eye(order), correlation / size) / size)


@dataclass(frozen=True, eq=False)
class OutputError:
    """The residual is W (u − B⁻¹(A y + c)), with W the second-order sections `weighting`."""

    dataset: Dataset
    parameters: Parameters
    weighting: Array = field(default_factory=lambda: NO_WEIGHTING)
    mapper: Mapper = map

    def _trace(self, index: int, function: PackedFunction, state: Array) -> tuple[kernels.Samples, Array, Array]:
        stretch = self.dataset.stretches[index]
        predicted = np.empty((len(stretch), self.dataset.structure.nb))
        samples, drive, gains = drive_and_gains(function, stretch, predicted, self.mapper)
        kernels.simulate(gains, drive, state, predicted)
        return samples, gains, np.subtract(stretch.u, predicted[:, 0], out=drive)

    def at(self, theta: Array) -> Point:
        traces, total = [], 0.0
        with np.errstate(all="ignore"):
            function, states = self.parameters.unpack(theta)
            for index, stretch in enumerate(self.dataset.stretches):
                samples, gains, residual = self._trace(index, function, states[index])
                if len(self.weighting):
                    residual = np.ascontiguousarray(sosfilt(self.weighting, residual))
                if stretch.held_out is not None:
                    residual *= ~stretch.held_out  # a product, so that a divergence there still shows
                total += float(residual @ residual)
                traces.append(Trace(samples, gains, residual, stretch.held_out))
        return Point(theta, function, traces, total / self.dataset.count if math.isfinite(total) else math.inf)

    def with_best_states(self, theta: Array) -> Point:
        """Returns the point with these weights, and the initial states that suit them."""
        weights = self.parameters.weights
        theta = np.concatenate([theta[:weights], np.zeros(len(theta) - weights)])
        if len(theta) > weights:
            traces = replace(self, weighting=NO_WEIGHTING).at(theta).traces
            with np.errstate(all="ignore"):
                states = [
                    best_state(s, t.gains, t.residual) for s, t in zip(self.dataset.stretches, traces, strict=True)
                ]
            theta[weights:] = np.concatenate(states) / self.parameters.scale[weights:]
        return self.at(theta)

    def normal_equations(self, point: Point, stride: int = 1) -> tuple[Array, Array]:
        """Returns JᵀJ and Jᵀε over the free entries of θ, where J is the derivative of the prediction."""
        weights, size = self.parameters.weights, len(point.theta)
        order = self.dataset.structure.nb - 1
        gram, correlation = np.zeros((size, size)), np.zeros(size)
        own, later = slice(0, weights), slice(weights + 1, None)
        with np.errstate(all="ignore"):
            for index, trace in enumerate(point.traces):
                part = stretch_gram(point.function, trace, self.weighting, self.mapper, stride)
                states = slice(weights + index * order, weights + (index + 1) * order)
                gram[own, own] += part[own, own]
                gram[own, states], gram[states, own] = part[own, later], part[later, own]
                gram[states, states] = part[later, later]
                correlation[own] += part[weights, own]
                correlation[states] = part[weights, later]
            free = self.parameters.free
            if len(free) < size:
                gram, correlation = gram[np.ix_(free, free)], correlation[free]
            scale = self.parameters.scale[free]
            gram *= scale
            gram *= scale[:, None]
        return gram, correlation * scale

    def coarse_jacobian(self, point: Point, stride: int) -> tuple[Array, Array]:
        """Returns the J and ε behind `normal_equations` at this stride."""
        weights, order = self.parameters.weights, self.dataset.structure.nb - 1
        parts = [merged_rows(point.function, trace, self.weighting, stride) for trace in point.traces]
        states = block_diag(*(part[:, weights + 1 :] for part in parts)).reshape(
            sum(map(len, parts)), len(parts) * order
        )
        rows, free = np.concatenate(parts), self.parameters.free
        jacobian = np.column_stack([rows[:, :weights], states]).take(free, axis=1)
        return jacobian * self.parameters.scale[free], rows[:, weights]

    def adjoint(self, point: Point, signals: Sequence[Array]) -> Array:
        """Returns Jᵀ times one signal per stretch, by running the filters backwards. It needs no Jacobian."""
        weights, states = np.zeros(self.parameters.weights), []
        for trace, signal in zip(point.traces, signals, strict=True):
            factors = np.array(sosfilt(self.weighting, signal[::-1])[::-1] if len(self.weighting) else signal)
            states.append(kernels.adjoint(trace.gains, factors))

            def part(rows: slice, trace: Trace = trace, factors: Array = factors) -> Array:
                return kernels.gradient(point.function, trace.samples.part(rows), factors[rows])

            weights += sum(self.mapper(part, chunks(len(factors))))
        return np.asarray((np.concatenate([weights, *states]) * self.parameters.scale)[self.parameters.free])


@dataclass(frozen=True, eq=False)
class EquationError(OutputError):
    """The residual is W F (B u − A y − c), with one fixed filter F per stretch: 1/B of the last SK round."""

    prefilters: Sequence[Array] = ()

    def _trace(self, index: int, function: PackedFunction, state: Array) -> tuple[kernels.Samples, Array, Array]:
        stretch, nb = self.dataset.stretches[index], self.dataset.structure.nb
        samples, drive, gains = drive_and_gains(function, stretch, differences(stretch.u, nb), self.mapper)
        # B u, from the same numbers that describe 1/B.
        u = samples.u
        error = (u[:, -1] + np.einsum("ki,ki->k", gains[:, 1:], u[:, :-1] - u[:, 1:])) / gains[:, 0] - drive
        prefilter = self.prefilters[index]
        return samples, prefilter, kernels.simulate(prefilter, error, -state)[:, 0].copy()


def equation_error(objective: OutputError, prefilters: Sequence[Array]) -> EquationError:
    """Returns the equation-error objective, without the rows whose differences of u reach back before the log."""
    stretches = []
    for stretch in objective.dataset.stretches:
        early = np.arange(len(stretch)) < objective.dataset.structure.nb - 1
        stretches.append(replace(stretch, held_out=early if stretch.held_out is None else early | stretch.held_out))
    dataset = replace(objective.dataset, stretches=stretches)
    return EquationError(dataset, objective.parameters, objective.weighting, objective.mapper, prefilters)
