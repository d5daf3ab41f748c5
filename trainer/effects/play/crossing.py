"""What the searches for play before a sensor at the load share: the load's friction, the rows, and the motor's pace."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lpvff.cdriver.packed import Friction
from lpvff.runtime.play import Crossing
from lpvff.runtime.safety import HEADROOM
from lpvff.runtime.signals import MAX_DELAY, Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.friction import frictions, without_friction
from lpvff.trainer.effects.play.rigid import distances
from lpvff.trainer.effects.rigid_body import rigid_regressors
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.regressor import HIGHEST_ORDER, Regressor
from lpvff.trainer.regression.settings import SETTINGS

DAHL_ZERO = 2 * math.log(2)  # the widths of travel after a reversal at which a wholly rounded state changes sign
_QUICKEST = 4  # samples, which still give the path of the motor a shape


def presliding_of(motion: Motion) -> float:
    """Returns how far the load has come back at its last standstill after a reversal, in the median.

    That is where it has lost its force, and waits for the motor.
    """
    space, travels, (least, most) = motion.space, [], distances(motion.space)
    for y in motion.paths:
        state = Friction().states(np.gradient(y) / (most / 16))
        sliding = np.flatnonzero(np.abs(state) == 1)
        for first, last in pairwise(sliding[np.diff(state[sliding], prepend=0) != 0]):
            path = state[last] * y[first : last + 1]
            stands = np.flatnonzero(np.diff(path) < SETTINGS.rest_speed * space.speed * space.sample_time)
            if len(stands) and (turn := int(path.argmin())) <= stands[-1]:
                travels.append(path[turn : stands[-1] + 1].max() - path[turn])
    return max(float(np.median(travels or [0.0])), least / 8)


def load_friction(play: Crossing) -> Regressor:
    """Returns the friction, by Dahl's law, that changes sign where the play takes the load's to do so."""
    return Regressor((Factor(Signal(reference="position", hysteresis=play.presliding / DAHL_ZERO, rounding=1.0)),))


def without_reversals(fit: LeastSquaresFit, delay: float) -> LeastSquaresFit:
    """Returns the fit at that delay and without its friction, which may have done no more than imitate the play."""
    delay = min(delay, fit.motion.preview - HIGHEST_ORDER / 2)
    structure = replace(fit.structure, delay=delay, lead=0.0, friction_lag=0.0)
    for friction in frictions(structure, ()):
        structure = without_friction(structure, friction)
    return fit.of(structure).adding(rigid_regressors(fit.space))


def with_crossing(fit: LeastSquaresFit, play: Crossing) -> LeastSquaresFit:
    """Returns the fit with that play, on the rows in which the motor drives the load."""
    regression = replace(fit.regression, rows=replace(fit.regression.rows, play=play))
    return LeastSquaresFit(regression, replace(fit.structure, play=play))


def quickest(fit: LeastSquaresFit, play: Crossing) -> Crossing:
    """Returns the play with the shortest crossing that fits between the limit of u and what u was at the crossings.

    The force of a drive with its own loop is not in u. There the motor keeps to the automatic limits' headroom over
    the acceleration of the log.
    """
    space, u = fit.space, np.abs(fit.motion.u - fit.space.drive.zero)
    room = (space.most_input or HEADROOM * u.max()) - np.average(u, weights=1 + 1e-9 - fit.motion.in_contact(play))
    by_drive = math.pi * math.sqrt(play.distance / 2 / (HEADROOM * space.acceleration.high)) / space.sample_time
    shortest = min(max(_QUICKEST, 0 if play.is_forced else math.ceil(by_drive)), MAX_DELAY - 1)
    for samples in range(shortest, min(shortest + math.ceil(8 * space.usual_delay), MAX_DELAY)):
        play = replace(play, duration=samples * space.sample_time)
        if 2 * np.abs(play.step_response(space.sample_time, 0)).max() < room:
            break
    return play
