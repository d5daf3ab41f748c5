"""Sanathanan-Koerner iterations: equation error, filtered by 1/B of the round before.

At a fixed point that is the output error. Nothing makes the rounds descend, so the best one is kept.
"""

import math
from collections.abc import Sequence
from copy import deepcopy

import numpy as np
from numpy.polynomial import polynomial

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.methods.base import Problem
from lpvff.trainer.estimation.methods.lm import Descent, descent_for
from lpvff.trainer.estimation.monitor import BLOWN_UP, Stop
from lpvff.trainer.estimation.objective import OutputError, Point, equation_error
from lpvff.trainer.estimation.start import constant_gains

_STEPS_PER_ROUND = 3  # for a network; a linear function needs one
_PATIENCE = 20  # rounds without a new best, since SK need not descend
_FIRST_RATES = (0.5, 0.15, 0.05, 0.015, 0.005)  # rad per sample


def _butterworth(order: int, rate: float) -> Array:
    """Returns b_1 and up of a Butterworth low-pass, in powers of Δ."""
    angles = np.pi * (2 * np.arange(order) + order + 1) / (2 * order)
    coefficients = polynomial.polyfromroots(np.exp(1j * angles) * rate).real
    return np.asarray(coefficients[1:] / coefficients[0])


def _round(output_error: OutputError, descent: Descent, filters: Sequence[Array], theta: Array) -> Point:
    objective = equation_error(output_error, filters)
    point = objective.with_best_states(theta)
    for _ in range(1 if output_error.parameters.linear else _STEPS_PER_ROUND):
        point = descent.step(objective, point)
    return output_error.with_best_states(point.theta)


def _first_filters(problem: Problem, descent: Descent, start: Point) -> Sequence[Array]:
    """Returns the first filter 1/B0 for each stretch: of several low-passes, the one whose round ends at the least
    output error.
    """
    dataset = problem.objective.dataset
    order = dataset.structure.nb - 1

    def constant(b: Array) -> list[Array]:
        return [constant_gains(b, len(stretch)) for stretch in dataset.stretches]

    if problem.first_filter == "current" or not order:
        return [trace.gains for trace in start.traces]
    if problem.first_filter == "one":
        return constant(np.zeros(order))
    highest = abs(start.function(dataset.stretches[0].features[:1])[0, dataset.structure.b][-1])
    lowpasses = [_butterworth(order, rate) for rate in (max(highest, 1) ** (-1 / order), *_FIRST_RATES)]
    return constant(
        min(lowpasses, key=lambda b: _round(problem.objective, deepcopy(descent), constant(b), start.theta).cost)
    )


def solve(problem: Problem) -> Array:
    output_error, monitor = problem.objective, problem.monitor
    dataset = output_error.dataset
    first = best = latest = output_error.at(problem.theta)
    descent, stalled = descent_for(problem, linear=True), 0
    filters = _first_filters(problem, descent, first)
    while not monitor.done(latest.cost) and not descent.converged and stalled < _PATIENCE:
        latest = _round(output_error, descent, filters, latest.theta)
        if not latest.cost < BLOWN_UP * dataset.input_rms**2:
            monitor.done(math.inf)
            monitor.stop = Stop.DIVERGED
            return best.theta
        filters = [trace.gains for trace in latest.traces]
        stalled = 0 if latest.cost < best.cost * (1 - 1 / dataset.count) else stalled + 1
        best = min(best, latest, key=lambda candidate: candidate.cost)
    # The prior trades a little cost for smaller weights, so the last round is best unless it strayed.
    if latest.cost <= 1.02 * best.cost:
        return latest.theta
    if latest.cost > 2 * first.cost and monitor.stop is not Stop.INTERRUPTED:
        monitor.stop = Stop.DIVERGED
    return best.theta
