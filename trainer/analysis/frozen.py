"""The controller at a constant ρ, as a linear time-invariant filter."""

import math

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.regression.timing import DIFFERENCE, gains_up_to_jerk


def frozen_polynomials(model: AxisModel, values: Array) -> tuple[Array, Array]:
    """Returns A as (N, na) and B as (N, nb), by rising powers of Δ = 1 − q⁻¹, for (N, signals) values.

    For a position command they give the correction. For a velocity as the reference, A has one difference less.
    """
    form = model.structure
    outputs = model.outputs(values) * form.per_sample(model.sample_time)
    a = outputs[:, : form.na]
    if model.output_kind == "velocity":
        a = np.pad(a[:, 1:] * model.sample_time, ((0, 0), (0, 1)))
    return a, np.column_stack([np.ones(len(values)), outputs[:, form.b]])


def frozen_response(model: AxisModel, values: Array, frequencies: Array) -> NDArray[np.complex128]:
    """Returns the (N, frequencies) response from r(k) to u(k), preview included. Frequencies are in Hz."""
    a, b = frozen_polynomials(model, values)
    angle = 2j * np.pi * frequencies * model.sample_time
    delta = -np.expm1(-angle)
    ahead = np.exp(angle * (model.structure.preview - model.lag))
    return np.asarray(polynomial.polyval(delta, a.T) / polynomial.polyval(delta, b.T) * ahead)


def delay_of(model: AxisModel) -> float:
    """Returns the samples by which a force comes before the acceleration: the gain on jerk over that on acceleration.

    That is at the middle of each signal's range, and is NaN for a model without inertia.
    """
    middle = np.array([[(signal.low + signal.high) / 2 for signal in model.signals]])
    a, b = (Polynomial(part[0])(DIFFERENCE) for part in frozen_polynomials(model, middle))
    gains = gains_up_to_jerk(a, b, model.structure.preview - model.lag)
    order = 1 if model.output_kind == "velocity" else 2
    return float(gains[order + 1] / gains[order]) if gains[order] > 0 else math.nan
