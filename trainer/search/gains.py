"""The physical model's parameters, as an engineer knows them from a drive."""

import math

import numpy as np

from lpvff.trainer.regression.fit import LeastSquaresFit

# By the order of the derivative that each multiplies.
LINEAR = ("position", "velocity", "acceleration", "jerk", "snap")


def gains_of(physical: LeastSquaresFit) -> dict[str, tuple[float, float]]:
    """Each parameter in the log's units, and its standard error. Those that are not significant are left out."""
    weights, covariance, seconds = physical.weights, physical.covariance, physical.space.sample_time
    gains, waves = {}, []
    for index, regressor in enumerate(physical.regressors):
        if regressor.factors and regressor.factors[0].signal.period:
            waves.append(index)
            continue
        name = LINEAR[regressor.order] if regressor.order is not None else "coulomb" if regressor.factors else "offset"
        unit = seconds ** (regressor.order or 0)
        gains[name] = float(weights[index] * unit), math.sqrt(covariance[index, index]) * unit
    if amplitude := float(np.linalg.norm(weights[waves])):
        direction = weights[waves] / amplitude
        gains["gravity"] = amplitude, math.sqrt(direction @ covariance[np.ix_(waves, waves)] @ direction)
    return {name: gains[name] for name in (*LINEAR, "coulomb", "offset", "gravity") if name in gains}
