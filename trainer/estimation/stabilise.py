"""Brings a fitted B back to stability, by LM with a rising penalty on a grid of the scheduling range."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.poles import Denominator, natural_rate, poles, sample_range, transitions
from lpvff.runtime.signals import features
from lpvff.trainer.estimation.methods import Problem
from lpvff.trainer.estimation.methods.lm import descent_for
from lpvff.trainer.estimation.objective import OutputError, Point
from lpvff.trainer.stability import Verdict, check_axis
from lpvff.trainer.stability.lyapunov import common_factor

_GRID = (128, 600)  # points for one signal, and for more
LEAST_DAMPING = 0.002  # of a pole: one with less rings so long that a log cannot tell it from an unstable one
_STEPS = 10  # for each weight of the penalty
_WEIGHTS = 10.0 ** np.arange(-1, 8)  # of the penalty, which rises so that it costs the fit no more than it must

# From (N, n) b: the rows that offend, by how much, and the gradient of that by b.
Violations = Callable[[Array], tuple[NDArray[np.intp], Array, Array]]


def _underdamped(b: Array) -> tuple[NDArray[np.intp], Array, Array]:
    """Returns the rows, the excess and its gradient for frozen poles z = e^s with Re s > −ζ |Im s|. B(Δ) = 0 at Δ = 1 −
    1/z gives ∂s/∂b_i = −z Δ^i / B′(Δ).
    """
    z = poles(b)
    s = np.log(z + 1e-100)
    excess = s.real + LEAST_DAMPING * np.maximum(np.abs(s.imag), natural_rate(b))
    rows, which = np.nonzero((excess > 0) & (z.imag >= 0))
    z, powers = z[rows, which, None], np.arange(1, b.shape[1] + 1)
    delta = 1 - 1 / z
    slope = (b[rows] * powers * delta ** (powers - 1)).sum(axis=1, keepdims=True)
    return rows, excess[rows, which], np.nan_to_num((-z * delta**powers / slope).real)


def _expanding(factor: Array, rate: float) -> Violations:
    """Returns a function that finds the transition matrices which do not contract in the norm ‖R x‖."""
    inverse, units = np.linalg.inv(factor), rate ** np.arange(len(factor))

    def violations(b: Array) -> tuple[NDArray[np.intp], Array, Array]:
        left, sizes, right = np.linalg.svd(factor @ transitions(b, rate) @ inverse)
        excess = np.log(sizes + 1e-100) + LEAST_DAMPING * rate / 2
        rows, which = np.nonzero(excess > 0)
        by_theta = -(left[rows, :, which] @ (factor @ (1 / units)))[:, None] * (right[rows, which] @ inverse.T * units)
        sums = np.cumsum(np.column_stack([np.ones(len(rows)), b[rows]]), axis=1)
        divisor = sums[:, -1:]
        later = np.cumsum(by_theta[:, ::-1], axis=1)[:, ::-1] - by_theta  # θ_i holds b_j for i ≥ j
        by_b = (later - (by_theta * sums[:, :-1]).sum(axis=1, keepdims=True) / divisor) / divisor
        return rows, excess[rows, which], np.nan_to_num(by_b / sizes[rows, which, None])

    return violations


@dataclass(frozen=True, eq=False)
class Penalised(OutputError):
    """Adds `weight` times the sum of squared violations at the (N, features) `grid`."""

    grid: Array = field(default_factory=lambda: np.empty((0, 0)))
    violations: Violations = _underdamped
    weight: float = 0.0

    def _violations(self, point: Point) -> tuple[NDArray[np.intp], Array, Array]:
        with np.errstate(all="ignore"):
            return self.violations(point.function(self.grid)[:, self.dataset.structure.b])

    def at(self, theta: Array) -> Point:
        point = super().at(theta)
        if not np.isfinite(point.cost):
            return point
        return point._replace(penalty=self.weight * float((self._violations(point)[1] ** 2).sum()))

    def normal_equations(self, point: Point, stride: int = 1) -> tuple[Array, Array]:
        gram, correlation = super().normal_equations(point, stride)
        rows, excess, by_b = self._violations(point)
        if not len(rows):
            return gram, correlation
        seeds = np.zeros((len(rows), point.function.outputs))
        seeds[:, self.dataset.structure.b] = -by_b
        jacobian = self.parameters.sensitivity(point.function, self.grid[rows], seeds)
        return gram + self.weight * jacobian.T @ jacobian, correlation + self.weight * jacobian.T @ excess


def stabilise(problem: Problem, model_of: Callable[[Array], AxisModel], certify: bool) -> Array:
    """Continues the fit until the frozen poles are stable, or with `certify` until the model is certified.

    It may fail: the caller checks the result.
    """
    objective, monitor, theta = problem.objective, problem.monitor, problem.theta
    dataset = objective.dataset
    values = sample_range(dataset.signals, _GRID[len(dataset.signals) > 1])
    monitor.done(objective.at(theta).cost)
    for weight in _WEIGHTS:
        denominator = Denominator(model_of(theta))
        violations: Violations = _underdamped
        if denominator.looks_stable():
            if not certify:
                break
            stability = check_axis(denominator.model)
            if stability.verdict is Verdict.CERTIFIED:
                break
            values = np.vstack([values, list(stability.rho.values())])
            rate = natural_rate(denominator.at(values))
            violations = _expanding(common_factor(transitions(denominator.at(values), rate)), rate)
        # At weight 1, a violation of one part in a hundred everywhere counts as much as the whole residual.
        residual = dataset.count * max(objective.at(theta).cost, problem.prior.variance / dataset.count)
        strength = weight * residual / (len(values) * 1e-4 * natural_rate(denominator.at(values)) ** 2)
        grid = features(dataset.signals, values)
        penalised = Penalised(
            dataset, objective.parameters, objective.weighting, objective.mapper, grid, violations, strength
        )
        descent, point = descent_for(replace(problem, objective=penalised), linear=False), penalised.at(theta)
        for _ in range(_STEPS if np.isfinite(point.cost) else 0):
            point = descent.step(penalised, point)
            theta = point.theta
            if monitor.done(point.cost):
                return theta
    return theta
