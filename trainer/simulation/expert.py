"""What an expert would tune on a good drive: the baseline for a simulated machine."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel, InputKind, Structure
from lpvff.runtime.controller import Controller
from lpvff.runtime.functions import Polynomial
from lpvff.runtime.model import Model
from lpvff.runtime.signals import Signal
from lpvff.runtime.simulation import ClosedLoop, mass_feedforward
from lpvff.runtime.terms import Factor, Term
from lpvff.trainer.regression.regressor import HIGHEST_ORDER
from lpvff.trainer.regression.timing import Timing, derivative

_COULOMB_SPEED = 0.02  # of the top speed: where friction changes sign
_PROBE = 0.005  # of the size of u: large enough to show above an encoder's steps
_ROUNDS = 5  # of Gauss-Newton, each of a run for every gain


def _axis(gains: Array, r: Array, sample_time: float, delay: float) -> AxisModel:
    """Returns a controller with gains on the reference's differences 0 to 4, an offset, Coulomb friction, and gravity
    if there is an eighth gain.
    """
    timing = Timing(HIGHEST_ORDER + 2, max(math.ceil(delay + HIGHEST_ORDER / 2), 0), delay, 0.0)
    a = sum(gain * derivative(order, timing) for order, gain in enumerate(gains[:5])) * sample_time ** np.arange(
        timing.na
    )
    speed, lag = float(np.abs(np.diff(r)).max()) / sample_time or 1.0, timing.preview - delay
    velocity = Signal(reference="velocity", delay=lag - 0.5, low=-1e3 * speed, high=1e3 * speed)
    angle = Signal(reference="position", delay=lag, period=2 * math.pi)
    factors = Factor(velocity, "tanh", _COULOMB_SPEED * speed), Factor(angle, "cos")
    terms = tuple(Term((factor,), float(gain)) for factor, gain in zip(factors, gains[6:], strict=False))
    function = Polynomial((np.array([[*a, gains[5]]]),), features=0)
    form = Structure(timing.na, 1, timing.preview, True)
    return AxisModel(sample_time, form, (velocity, angle), function, terms=terms)


def _drive(gains: Array, loop: ClosedLoop, delay: float, kind: InputKind = "force") -> Controller:
    """Returns the controller for (axes, gains). The axes are not coupled."""
    pairs = zip(gains, loop.r.reshape(-1, loop.axes).T, strict=True)
    return Controller(Model.of(*(replace(_axis(own, r, loop.sample_time, delay), input_kind=kind) for own, r in pairs)))


def expert_feedforward(
    loop: ClosedLoop, mass: float | Sequence[float], delay: float, gravity: bool = False, kind: InputKind = "force"
) -> Controller:
    """Returns gains from position to snap, Coulomb friction and an offset, tuned on the true plant for the least error.

    Parameters
    ----------
    loop
        The plant, and the task to tune on.
    mass
        For the first run, from which the tuning starts. Coupled axes have one each, and are tuned together.
    delay
        The samples from u to y, with half of one for a hold.
    gravity
        Adds a gain on the cosine of the reference, for a joint.
    kind
        Of the input. For a position, the gains are those of the correction to the reference.
    """
    is_position = kind == "position"
    first = loop.run(loop.r if is_position else mass_feedforward(mass, loop.sample_time, math.ceil(delay)))
    r, u = (x.reshape(-1, loop.axes) for x in (loop.r, first.error if is_position else first.u))
    terms = np.stack([_drive(np.tile(unit, (loop.axes, 1)), loop, delay).run(r).T for unit in np.eye(7 + gravity)], -1)
    size = np.maximum(np.sqrt(np.mean(terms**2, axis=1)), 1e-300) / u.std(axis=0)[:, None]

    def drive(scaled: Array) -> Controller:
        return _drive(scaled.reshape(size.shape) / size, loop, delay, kind)

    def errors(scaled: Array) -> Array:
        return np.asarray(np.nan_to_num(loop.run(drive(scaled)).error.ravel() / first.rms, nan=1e3))

    def jacobian(scaled: Array) -> Array:
        here = errors(scaled)
        return np.column_stack([errors(scaled + _PROBE * unit) - here for unit in np.eye(len(scaled))]) / _PROBE

    start = np.ravel([np.linalg.lstsq(own, x)[0] for own, x in zip(terms / size[:, None], u.T, strict=True)])
    return drive(least_squares(errors, start, jacobian, max_nfev=_ROUNDS).x)
