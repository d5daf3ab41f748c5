"""Fixed filters on the residual."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Polynomial
from scipy import signal

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.feedback import Pid
from lpvff.trainer.estimation.noise import sections


def _unit_peak(sos: Array) -> Array:
    """Returns the filter scaled to a peak gain of 1, so that weighted costs keep the size of u²."""
    sos[0, :3] /= np.abs(signal.sosfreqz(sos, np.geomspace(1e-6, np.pi, 2000))[1]).max()
    return sos


def given_weighting(numerator: Sequence[float], denominator: Sequence[float]) -> Array:
    if not any(numerator) or denominator[0] == 0 or (np.abs(np.roots(denominator)) >= 1).any():
        raise InputError("training.weighting must be a stable filter that is not zero")
    return _unit_peak(sections(numerator, denominator))


def loop_weighting(feedback: Pid, mass: float, sample_time: float) -> Array:
    """Returns the process sensitivity P / (1 + C P) for a rigid mass P, which turns an error in u into a tracking
    error.
    """
    # In powers of Δ = 1 − q⁻¹, whose roots stay apart at high sample rates.
    difference = Polynomial([0.0, 1.0])
    delay = 1 - difference
    top, bottom = Polynomial(feedback.numerator)(delay), Polynomial(feedback.denominator)(delay)
    closed = mass / sample_time**2 * difference**2 * bottom + delay * top
    zeros, poles = (1 / (1 - polynomial.roots().astype(complex)) for polynomial in (bottom, closed))
    # A controller without an integrator has a pole and a zero at 1 that cancel.
    while np.abs(zeros - 1).min(initial=1) < 1e-7 and np.abs(poles - 1).min() < 1e-7:
        zeros, poles = (np.delete(roots, np.abs(roots - 1).argmin()) for roots in (zeros, poles))
    if (np.abs(poles) >= 1).any():
        raise InputError("training.weighting: the feedback does not stabilise a rigid body of the plant's mass")
    return _unit_peak(np.asarray(signal.zpk2sos(zeros, poles, 1.0)))
