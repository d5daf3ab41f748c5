"""Levenberg-Marquardt on the analytic Jacobian."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import lapack

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.methods.base import Problem
from lpvff.trainer.estimation.objective import OutputError, Point
from lpvff.trainer.estimation.prior import Prior

_FIRST_DAMPING = 1e-2  # of the energy of u
_TRIALS = 14  # the damping grows by 2^105 over these
_COARSE_TRIALS = 4  # few, since a failure there calls for finer rows and not for more damping
_COARSE_GAIN = 0.02  # relative
_COARSE_FROM = 300  # parameters: with fewer, JᵀJ costs little more than J
_LARGEST_STRIDE = 16  # rows that are merged into one
_SHAPING_ITERATIONS = 10  # before the prior learns: sooner, it would prune weights that have yet to grow
_SHAPED = 0.005  # the relative gain below which the prior starts to learn
_LATEST_LEARNING = 25  # iterations: a fit that keeps gaining may be learning its log by heart
_NO_GAIN = 0.3  # in noise variances
_PATIENCE = 5  # steps without a gain, since LM crosses plateaus

# Solves (JᵀJ + diag(d)) x = b for d and b. None if that is not positive definite in floating point.
Solver = Callable[[Array, Array], Array | None]


def _solve_gram(gram: Array, diagonal: Array, right: Array) -> Array | None:
    matrix = gram.copy()
    matrix.flat[:: len(right) + 1] += diagonal
    _, solution, failed = lapack.dposv(matrix.T, right, overwrite_a=True)
    return None if failed else solution


def _solve_rows(jacobian: Array, diagonal: Array, right: Array) -> Array | None:
    """Solves the normal equations by Woodbury's identity, which is cheaper when J has fewer rows than columns."""
    root = np.sqrt(diagonal)
    scaled = jacobian / root
    inner = _solve_gram(scaled @ scaled.T, np.ones(len(scaled)), scaled @ (right / root))
    return None if inner is None else (right / root - inner @ scaled) / root


class Descent:
    """Takes damped Gauss-Newton steps, and tells when they no longer gain anything.

    A problem that is `linear` in θ needs no damping: each step is one least-squares solve.
    The first steps merge each `stride` rows of J into one. The stride halves whenever a step gains little.
    """

    def __init__(self, prior: Prior, energy: float, linear: bool, stride: int = 1) -> None:
        self._prior, self._linear, self._stride = prior, linear, stride
        self._least_damping = 1e-17 * energy
        self._damping = self._least_damping if linear else _FIRST_DAMPING * energy
        self._steps = self._idle = 0
        self._learning = False

    @property
    def converged(self) -> bool:
        return self._idle >= (2 if self._linear else _PATIENCE) and self._prior.settled

    def step(self, objective: OutputError, point: Point) -> Point:
        """Takes one Levenberg-Marquardt step. Returns a better point, or the same one if there is none."""
        prior, count = self._prior, objective.dataset.count
        if self._stride > 1:
            return self._coarse_step(objective, point)
        gram, correlation = objective.normal_equations(point)
        self._steps += 1
        if self._learning and (self._linear or self._steps % 2):
            prior.learn(point, point.theta[objective.parameters.free], gram)
        else:
            prior.follow(point)
        point, gain = self._search(objective, point, partial(_solve_gram, gram), correlation, _TRIALS)
        gain /= prior.variance
        self._idle = self._idle + 1 if gain < _NO_GAIN else 0
        shaped = self._linear or self._steps > _SHAPING_ITERATIONS or self._idle > 1
        self._learning |= self._steps >= _LATEST_LEARNING or (shaped and gain < max(_SHAPED * count, _NO_GAIN))
        return point

    def _coarse_step(self, objective: OutputError, point: Point) -> Point:
        count = objective.dataset.count
        correlation: Array
        if count < self._stride * len(objective.parameters.free):
            jacobian, residual = objective.coarse_jacobian(point, self._stride)
            solver, correlation = partial(_solve_rows, jacobian), residual @ jacobian
        else:
            gram, correlation = objective.normal_equations(point, self._stride)
            solver = partial(_solve_gram, gram)
        self._prior.follow(point)
        point, gain = self._search(objective, point, solver, correlation, _COARSE_TRIALS)
        if gain < _COARSE_GAIN * count * self._prior.variance:
            self._stride //= 2
        return point

    def _search(
        self, objective: OutputError, point: Point, solver: Solver, correlation: Array, trials: int
    ) -> tuple[Point, float]:
        """Raises the damping until the penalised cost falls, then lowers it by Nielsen's rule (1999)."""
        free, count, ridge = objective.parameters.free, objective.dataset.count, self._prior.ridge
        weights = point.theta[free]
        negative_gradient = correlation - ridge * weights
        before = count * point.cost + point.penalty + ridge @ weights**2
        damping, growth = self._damping, 2.0
        for _ in range(trials):
            if (step := solver(ridge + damping, negative_gradient)) is not None:
                predicted_decrease = float(step @ (negative_gradient + damping * step))
                if not predicted_decrease > 1e-6 * self._prior.variance:
                    break
                theta = point.theta.copy()
                theta[free] += step
                trial = objective.at(theta)
                gain = float(before - count * trial.cost - trial.penalty - ridge @ theta[free] ** 2)
                if gain > 0:
                    shrink = max(1 / 3, 1 - (2 * min(gain / predicted_decrease, 1.0) - 1) ** 3)
                    self._damping = max(damping * shrink, self._least_damping)
                    return trial, gain
            damping, growth = damping * growth, 2 * growth
        return point, 0.0


def descent_for(problem: Problem, linear: bool, stride: int = 1) -> Descent:
    dataset = problem.objective.dataset
    return Descent(
        problem.prior, dataset.count * dataset.input_rms**2, linear and problem.objective.parameters.linear, stride
    )


def _first_stride(objective: OutputError) -> int:
    """Returns how many rows to merge at first. It leaves at least a quarter as many rows as there are parameters."""
    size = len(objective.parameters.free)
    if size < _COARSE_FROM or objective.parameters.linear:
        return 1
    return min(_LARGEST_STRIDE, 1 << max(0, (4 * objective.dataset.count // size).bit_length() - 1))


def solve(problem: Problem) -> Array:
    objective = problem.objective
    descent = descent_for(problem, objective.dataset.structure.nb == 1, _first_stride(objective))
    point = objective.at(problem.theta)
    while not problem.monitor.done(point.cost) and math.isfinite(point.cost) and not descent.converged:
        point = descent.step(objective, point)
    return np.asarray(point.theta)
