"""Variable projection (Golub and Pereyra, 1973): Levenberg-Marquardt on the nonlinear parameters of a fit alone.

The linear weights are solved for at each step. The Jacobian is Kaufman's (1975).
"""

import math
from typing import Protocol, Self, TypeVar

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.regression.settings import SETTINGS


class Separable(Protocol):
    """A least-squares fit whose weights are the best ones for its nonlinear parameters."""

    @property
    def cost(self) -> float:
        """Returns minus twice the logarithm of the posterior, so that a gain of 1 is one noise variance."""

    @property
    def normal_equations(self) -> tuple[Array, Array]:
        """Returns JᵀJ and Jᵀe of the nonlinear parameters on that scale, with the weights projected out."""

    def moved(self, step: Array) -> Self:
        """Returns the fit with its nonlinear parameters that many units on."""


Fit = TypeVar("Fit", bound=Separable)

_LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e3


def _step(fit: Separable, damping: float) -> Array:
    """Returns the damped Gauss-Newton step. It moves no parameter by more than a unit, where linearising ends."""
    gram, slope = fit.normal_equations
    step = np.linalg.solve(gram + damping * np.diag(gram.diagonal()), slope)
    return np.asarray(step / max(1.0, np.abs(step).max(initial=0)))


def promised_gain(fit: Separable) -> float:
    """Returns what the first step of tuning should take off the cost: the score test of the nonlinear parameters."""
    (gram, slope), step = fit.normal_equations, _step(fit, _LEAST_DAMPING)
    return float(step @ (2 * slope - gram @ step))


def tune(fit: Fit, steps: int = SETTINGS.tuning_steps, goal: float = math.inf) -> Fit:
    """Returns the fit after up to that many steps.

    It stops once a step gains less than a noise variance, or so little that the cost would not reach the `goal`.
    """
    damping = _LEAST_DAMPING
    for left in reversed(range(steps)):
        before = fit.cost
        while damping < _MOST_DAMPING and (step := _step(fit, damping)) @ fit.normal_equations[1] > 1:
            if (trial := fit.moved(step)).cost < before:
                fit, damping = trial, damping / 5
                break
            damping = 10 * max(damping, _LEAST_DAMPING)
        if (gain := before - fit.cost) < 1 or fit.cost - left * gain / 2 > goal:
            break
    return fit
