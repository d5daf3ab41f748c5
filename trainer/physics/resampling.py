"""What noise alone would do to a fit."""

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.physics.design import Design
from lpvff.trainer.physics.regression import Solution

_SHIFTS = 100


def _jacobian(fit: Solution, design: Design) -> Array:
    return np.vstack([design.columns(fit.sketch, fit.sketch.regressors), fit.sensitivities(design)])


def changes_by_noise(fit: Solution, noise: Array, measure: Design) -> Array:
    """Their sums of squares, on the rows of `measure`: the same motion under another weighting.

    Shifted in time, the rows of `noise` keep their spectrum and have no tie to the regressors. Each shift is fitted to
    first order. A knob that hardly matters stays within about a unit, as it does in `tune`.
    """
    jacobian, seen = _jacobian(fit, fit.design), _jacobian(fit, measure)
    gram, is_knob = jacobian @ jacobian.T, np.arange(len(jacobian)) >= len(fit.weights)
    gram += np.diag(1e-9 * gram.diagonal() + is_knob * fit.squares / fit.design.count + 1e-300)
    size, shifts = np.sqrt(gram.diagonal())[:, None], np.linspace(0, len(noise), _SHIFTS + 2, dtype=int)[1:-1]
    slopes = np.column_stack([jacobian @ np.roll(noise, shift) for shift in shifts])
    steps = np.linalg.solve(gram / (size * size.T), slopes / size) / size
    return np.asarray(np.sum(steps * (seen @ seen.T @ steps), axis=0))
