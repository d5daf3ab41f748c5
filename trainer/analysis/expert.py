"""What an expert would tune on a good drive: the baseline for a simulated machine."""

import math

import numpy as np
from scipy.optimize import least_squares

from lpvff.cdriver.library import Array
from lpvff.runtime.controller import Controller
from lpvff.runtime.functions import Polynomial
from lpvff.runtime.model import Model, Structure
from lpvff.runtime.signals import Signal
from lpvff.runtime.simulation import ClosedLoop, mass_feedforward
from lpvff.runtime.terms import Factor, Term
from lpvff.trainer.physics.sketch import HIGHEST_ORDER, Timing, derivative

_COULOMB_SPEED = 0.02  # of the top speed: where friction changes sign
_PROBE = 0.005  # of the size of u: large enough to show above an encoder's steps
_ROUNDS = 5


def _drive(gains: Array, loop: ClosedLoop, delay: float) -> Controller:
    """Gains on the reference's differences 0 to 4, an offset, Coulomb friction, and gravity if there is an eighth."""
    sample_time = loop.sample_time
    timing = Timing(HIGHEST_ORDER + 2, max(math.ceil(delay + HIGHEST_ORDER / 2), 0), delay, 0.0)
    a = sum(gain * derivative(order, timing) for order, gain in enumerate(gains[:5])) * sample_time ** np.arange(
        timing.na
    )
    speed, lag = float(np.abs(np.diff(loop.r)).max()) / sample_time or 1.0, timing.preview - delay
    velocity = Signal(reference="velocity", delay=lag - 0.5, low=-1e3 * speed, high=1e3 * speed)
    angle = Signal(reference="position", delay=lag, period=2 * math.pi)
    factors = Factor(velocity, "tanh", _COULOMB_SPEED * speed), Factor(angle, "cos")
    terms = tuple(Term((factor,), float(gain)) for factor, gain in zip(factors, gains[6:], strict=False))
    function = Polynomial((np.array([[*a, gains[5]]]),), features=0)
    return Controller(
        Model(sample_time, Structure(timing.na, 1, timing.preview, True), (velocity, angle), function, terms=terms)
    )


def expert_feedforward(loop: ClosedLoop, mass: float, delay: float, gravity: bool = False) -> Controller:
    """Gains from position to snap, Coulomb friction and an offset, tuned on the true plant for the least error.

    Parameters
    ----------
    loop
        The plant, and the task to tune on.
    mass
        For the first run, from which the tuning starts.
    delay
        The samples from u to y, with half of one for a hold.
    gravity
        Adds a gain on the cosine of the reference, for a joint.
    """
    first = loop.run(mass_feedforward(mass, loop.sample_time, math.ceil(delay)))
    terms = np.column_stack([_drive(unit, loop, delay).run(loop.r) for unit in np.eye(7 + gravity)])
    size = np.maximum(np.sqrt(np.mean(terms**2, axis=0)), 1e-300) / first.u.std()

    def errors(scaled: Array) -> Array:
        return np.asarray(np.nan_to_num(loop.run(_drive(scaled / size, loop, delay)).error / first.rms, nan=1e3))

    def jacobian(scaled: Array) -> Array:
        here = errors(scaled)
        return np.column_stack([errors(scaled + _PROBE * unit) - here for unit in np.eye(len(scaled))]) / _PROBE

    start = np.linalg.lstsq(terms / size, first.u)[0]
    return _drive(least_squares(errors, start, jacobian, max_nfev=_ROUNDS).x / size, loop, delay)
