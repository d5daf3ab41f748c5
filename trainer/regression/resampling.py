"""What noise alone would do to a fit."""

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.regression.fit import LeastSquaresFit, Regression

_SHIFTS = 100


def _jacobian(fit: LeastSquaresFit, regression: Regression) -> Array:
    return np.vstack([regression.columns(fit.structure, fit.regressors), regression.filtered(fit.slopes)])


def changes_by_noise(fit: LeastSquaresFit, noise: Array, measure: Regression) -> Array:
    """Returns the sum of squares by which each of many fits to noise changes the prediction, as `measure` weighs it.

    Shifted in time, the rows of `noise` keep their spectrum and have no tie to the regressors. Each shift is fitted to
    first order. A nonlinear parameter that hardly matters stays within about a unit, as it does in tuning.
    """
    jacobian, seen = _jacobian(fit, fit.regression), _jacobian(fit, measure)
    gram, is_nonlinear = jacobian @ jacobian.T, np.arange(len(jacobian)) >= len(fit.weights)
    gram += np.diag(1e-9 * gram.diagonal() + np.where(is_nonlinear, fit.noise, 1e-300))
    size, shifts = np.sqrt(gram.diagonal())[:, None], np.linspace(0, len(noise), _SHIFTS + 2, dtype=int)[1:-1]
    slopes = np.column_stack([jacobian @ np.roll(noise, shift) for shift in shifts])
    steps = np.linalg.solve(gram / (size * size.T), slopes / size) / size
    return np.asarray(np.sum(steps * (seen @ seen.T @ steps), axis=0))
