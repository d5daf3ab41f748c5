"""The controller at a constant ρ, as a linear time-invariant filter."""

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel


def frozen_polynomials(model: AxisModel, values: Array) -> tuple[Array, Array]:
    """A, (N, na), and B, (N, nb), by rising powers of Δ = 1 − q⁻¹, for (N, signals) values."""
    form = model.structure
    outputs = model.outputs(values) * form.per_sample(model.sample_time)
    return outputs[:, : form.na], np.column_stack([np.ones(len(values)), outputs[:, form.b]])


def frozen_response(model: AxisModel, values: Array, frequencies: Array) -> NDArray[np.complex128]:
    """(N, frequencies) from r(k) to u(k), preview included. Frequencies are in Hz."""
    a, b = frozen_polynomials(model, values)
    angle = 2j * np.pi * frequencies * model.sample_time
    delta = -np.expm1(-angle)
    ahead = np.exp(angle * (model.structure.preview - model.lag))
    return np.asarray(polynomial.polyval(delta, a.T) / polynomial.polyval(delta, b.T) * ahead)
