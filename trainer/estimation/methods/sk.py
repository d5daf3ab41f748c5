"""Sanathanan-Koerner iterations: equation error, filtered by 1/B of the round before.

At a fixed point that is the output error. Nothing makes the rounds descend, so the best one is kept.
"""

import math

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.methods.base import Problem
from lpvff.trainer.estimation.methods.lm import descent_for
from lpvff.trainer.estimation.monitor import Stop
from lpvff.trainer.estimation.objective import equation_error
from lpvff.trainer.estimation.start import constant_gains

_STEPS_PER_ROUND = 3  # for a network; a linear function needs one
_BLOWN_UP = 1e4  # times the mean square of u
_PATIENCE = 20


def solve(problem: Problem) -> Array:
    output_error, monitor = problem.objective, problem.monitor
    dataset = output_error.dataset
    first = best = latest = output_error.at(problem.theta)
    filters = [trace.gains for trace in first.traces]
    if problem.first_filter is not None:
        filters = [constant_gains(problem.first_filter, len(stretch)) for stretch in dataset.stretches]
    descent, stalled = descent_for(problem, linear=True), 0
    while not monitor.done(latest.cost) and not descent.converged and stalled < _PATIENCE:
        objective = equation_error(output_error, filters)
        point = objective.with_best_states(latest.theta)
        for _ in range(1 if output_error.parameters.linear else _STEPS_PER_ROUND):
            point = descent.step(objective, point)
        latest = output_error.with_best_states(point.theta)
        if not latest.cost < _BLOWN_UP * dataset.input_rms**2:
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
