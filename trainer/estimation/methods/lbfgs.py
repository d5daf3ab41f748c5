"""L-BFGS on the analytic gradient. It never forms JᵀJ, so it suits networks that are too large for LM."""

import math

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.methods.base import Problem

_MEMORY = 50  # pairs: more than is usual, since the problem is ill-conditioned
_WALL = 10.0  # what a diverged trial step adds to the log of the cost
_FIRST_STEP = 0.05  # L-BFGS first tries a step of unit length, which in θ would double u


def solve(problem: Problem) -> Array:
    """Minimises log(cost) + prior / N: the noise variance is then estimated along with the weights."""
    objective, monitor = problem.objective, problem.monitor
    free, count = objective.parameters.free, objective.dataset.count
    precision, least = problem.prior.precision / count, 1e-14 * objective.dataset.input_rms**2
    accepted = latest = objective.at(problem.theta)

    def value_and_gradient(scaled: Array) -> tuple[float, Array]:
        nonlocal latest
        theta = problem.theta.copy()
        theta[free] = weights = scaled * _FIRST_STEP
        latest = objective.at(theta)
        if not latest.cost < math.exp(_WALL) * (accepted.cost + least):
            return math.log(accepted.cost + least) + _WALL + float(precision @ weights**2), np.zeros(len(free))
        correlation = objective.adjoint(latest, [trace.residual for trace in latest.traces])
        gradient = 2 * precision * weights - 2 * correlation / (count * (latest.cost + least))
        return math.log(latest.cost + least) + float(precision @ weights**2), gradient * _FIRST_STEP

    def after_iteration(intermediate_result: OptimizeResult) -> None:
        nonlocal accepted
        accepted = latest
        if monitor.done(accepted.cost):
            raise StopIteration

    if not monitor.done(accepted.cost) and math.isfinite(accepted.cost):
        options = {"maxcor": _MEMORY, "maxiter": 10**9, "maxfun": 10**9, "maxls": 40, "ftol": 1e-12, "gtol": 1e-10}
        start = problem.theta[free] / _FIRST_STEP
        minimize(value_and_gradient, start, jac=True, method="L-BFGS-B", callback=after_iteration, options=options)  # type: ignore[call-overload]
    return accepted.theta
