"""Converts the fit of the plain gains to the values and units that an engineer knows from a drive."""

import math

import numpy as np

from lpvff.trainer.logs.least_squares import lengths
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import INERTIA, OFFSET, SPRING, VISCOUS, Regressor, is_friction_curve
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.stepwise import without

# By the order of the derivative that each multiplies.
LINEAR = ("position", "velocity", "acceleration", "jerk", "snap")


def _name(regressor: Regressor) -> str:
    return LINEAR[regressor.order] if regressor.order is not None else "coulomb" if regressor.factors else "offset"


def confounded_gains(plain_fit: LeastSquaresFit) -> dict[str, float]:
    """Returns the gains that the log cannot tell from others, each with the value that would give all of u.

    They are found from the covariance of the fit with a spring, viscous friction and inertia all in it, since the
    search keeps only one of two that are alike. The reference is used where there is one: what disturbances add to y
    would tell them apart, and wrongly.
    """
    space, regression = plain_fit.space, plain_fit.regression.planned or plain_fit.regression
    curves = [r for r in plain_fit.regressors if r.factors and is_friction_curve(r.factors[0])]
    regressors = list(filter(space.allows, [*([SPRING] if space.revisits else []), VISCOUS, INERTIA, *curves]))
    table = regression.columns(plain_fit.structure, [OFFSET, *regressors])
    columns, target = without(table[:1], table[1:], regression.target)
    size = lengths(columns)
    inflation = np.diag(np.linalg.inv(columns @ columns.T / np.outer(size, size) + 1e-9 * np.eye(len(size))))
    whole = np.linalg.norm(target) / size * space.sample_time ** np.array([r.order or 0 for r in regressors])
    each = zip(regressors, inflation, whole.tolist(), strict=True)
    return {_name(regressor): value for regressor, factor, value in each if factor > SETTINGS.most_collinearity}


def gains_of(plain_fit: LeastSquaresFit) -> dict[str, tuple[float, float]]:
    """Returns each plain gain in the log's units, with its standard error.

    Those that are not significant are left out.
    """
    weights, covariance, seconds = plain_fit.weights, plain_fit.covariance, plain_fit.space.sample_time
    gains, waves = {}, []
    for index, regressor in enumerate(plain_fit.regressors):
        if regressor.factors and regressor.factors[0].signal.period:
            waves.append(index)
            continue
        unit = seconds ** (regressor.order or 0)
        gains[_name(regressor)] = float(weights[index] * unit), math.sqrt(covariance[index, index]) * unit
    if amplitude := float(np.linalg.norm(weights[waves])):
        direction = weights[waves] / amplitude
        gains["gravity"] = amplitude, math.sqrt(direction @ covariance[np.ix_(waves, waves)] @ direction)
    return {name: gains[name] for name in (*LINEAR, "coulomb", "offset", "gravity") if name in gains}
