"""What play does to a logged input, as far as the logged output shows it."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from lpvff.cdriver.library import Array
from lpvff.cdriver.packed import Friction
from lpvff.runtime.play import Crossing, Play
from lpvff.runtime.signals import difference

_UNLOADED = 0.3  # of its friction: below this force, the load may have lost contact
_STANDING, _CREEPING = 0.002, 0.02  # of the top speed
_IMPACT = 3  # samples to each side, over which the low-pass on y spreads an impact


def advanced(x: Array, samples: float) -> Array:
    """Returns the signal that many samples earlier. It keeps its values at the ends."""
    rows = np.arange(len(x))
    return np.asarray(np.interp(rows + samples, rows, x))


def driving_side(play: Crossing, y: Array, sample_time: float) -> Array:
    """Returns the side of the play that drives the load, from −1 to 1, at the time of the u that does so."""
    force = Friction().states(difference(y, 1) / play.presliding)
    if play.inertia or play.viscous:
        moving = play.viscous * difference(y, 1) / sample_time + play.inertia * difference(y, 2) / sample_time**2
        force += ndimage.gaussian_filter1d(moving, _IMPACT, mode="nearest")
    return advanced(np.clip(force / _UNLOADED, -1, 1), play.advance / sample_time)


def taken_by(play: Play, y: Array, sample_time: float) -> Array:
    """Returns what the play takes of u. Where the sensor is at the load, that holds only in contact."""
    if isinstance(play, Crossing):
        return play.position_gain * play.distance / 2 * driving_side(play, y, sample_time)
    return advanced(play.force(y, sample_time), 1 + play.advance / sample_time)


def turning(play: Crossing, y: Array, sample_time: float) -> NDArray[np.bool_]:
    """Returns the samples in which the force on the load is small or changes its sign."""
    side = driving_side(play, y, sample_time)
    return np.asarray(ndimage.maximum_filter1d((np.abs(side) < 1) | (np.gradient(side) != 0), 2 * _IMPACT + 1))


def _apart(play: Crossing, y: Array, sample_time: float) -> NDArray[np.bool_]:
    """Returns the samples in which the motor may have left the load: where the force turns, and at a standstill.

    Under a force that is so even while the load creeps, since no loop of the drive holds the motor against it.
    """
    speed, slowest = np.abs(np.gradient(y)), _CREEPING if play.is_forced else _STANDING
    is_standing = ndimage.maximum_filter1d(speed, 4 * (2 * _IMPACT + 1)) < slowest * speed.max()
    return np.asarray(turning(play, y, sample_time) | is_standing)


def in_contact(play: Play | None, y: Array, sample_time: float) -> Array:
    """Returns a weight for each sample, which falls smoothly from 1 to 0 where the motor may have left the load.

    A sensor at the load then says nothing of u: no function of y can tell how long the motor takes to cross the play.
    """
    if not isinstance(play, Crossing):
        return np.ones(len(y))
    widened = ndimage.maximum_filter1d(_apart(play, y, sample_time).astype(float), 2 * _IMPACT + 1)
    return np.asarray(np.cos(np.pi / 2 * ndimage.uniform_filter1d(widened, 2 * _IMPACT + 1)) ** 2)
