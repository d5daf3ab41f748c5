"""Play between a motor that u drives as a force, and a sensor at the load.

The load stands while the motor runs through the play, and is then struck. A simulation of the motor under the logged u
gives the time and the size of each impact, and those give the play times the motor's mass. A log does not tell that
product apart, and the controller needs no more. So the motor is taken to have half of the whole mass.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize

from lpvff.cdriver.library import Array
from lpvff.cdriver.packed import Friction
from lpvff.runtime.play import FASTEST_CONTACT, Crossing, LooseBody
from lpvff.trainer.effects.play.crossing import (
    DAHL_ZERO,
    load_friction,
    presliding_of,
    with_crossing,
    without_reversals,
)
from lpvff.trainer.effects.play.rigid import Rigid, distances
from lpvff.trainer.estimation.play import advanced
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.holdout import Labels
from lpvff.trainer.regression.parameters import octaves
from lpvff.trainer.regression.settings import SETTINGS

_MOST_SAMPLES = 16_000  # a limit on work
_WIDE = 3.0  # the blur, in widths, that still sees an impact which is simulated too early or too late


class _Guess(NamedTuple):
    """The motor and the load. Times are in samples."""

    distance: float
    friction: float  # the motor's shares of the dry and of the viscous friction
    viscous: float
    rate: float  # of the motor on the contact's stiffness, in rad a sample
    damping: float
    presliding: float  # of the load
    delay: float


@dataclass(frozen=True, eq=False)
class _Impacts:
    """One stretch of a log, with the part of u that goes into the rigid body."""

    rigid: Rigid
    u: Array
    y: Array

    @property
    def width(self) -> float:
        """Returns the samples, as a standard deviation, over which the band of the log spreads an impact."""
        return 1 / (math.tau * self.rigid.band)

    @cached_property
    def _without_friction(self) -> Array:
        velocity = np.gradient(self.y, self.rigid.sample_time)
        return np.asarray(
            self.rigid.mass * np.gradient(velocity, self.rigid.sample_time) + self.rigid.viscous * velocity
        )

    def motor(self, guess: _Guess) -> LooseBody:
        rigid, sample_time = self.rigid, self.rigid.sample_time
        return LooseBody(
            distance=guess.distance,
            advance=guess.delay * sample_time,
            friction=guess.friction * rigid.friction,
            mass=rigid.mass / 2,
            resonance=guess.rate / math.tau / sample_time,
            damping=guess.damping,
            viscous=guess.viscous * rigid.viscous,
        )

    def misfit(self, guess: _Guess, blur: float, rows: Labels) -> Array:
        """Returns the force that is unexplained in those rows, smoothed over `blur` widths.

        The damping of the load's presliding has a free weight.
        """
        motor, push = self.motor(guess), advanced(self.u, -guess.delay - 1 / 2)
        state = Friction(rounding=1.0).states(np.diff(self.y, prepend=self.y[0]) * DAHL_ZERO / guess.presliding)
        left = advanced(push, 1 / 2) - advanced(motor.force(self.y, self.rigid.sample_time, push), 1)
        left -= self._without_friction + (self.rigid.friction - motor.friction) * state
        table = np.array([left, np.gradient(state)])
        for _ in range(3):
            table = ndimage.uniform_filter1d(table, 2 * round(blur * self.width) + 1)
        left, change = table[:, rows]
        return np.asarray(left - change * max(change @ left / (change @ change or 1.0), 0))

    def near(self, rows: Labels, is_marked: NDArray[np.bool_]) -> Labels:
        """Returns those of the rows that an impact in a marked one rings on in."""
        return rows[ndimage.maximum_filter1d(is_marked, 24 * round(self.width) + 1)]

    def tuned(self, guess: _Guess, bounds: tuple[_Guess, _Guess], rows: Labels, usual: float) -> tuple[float, _Guess]:
        """Returns the least loss and its guess.

        A misfit above the `usual` size counts by its size and not its square. One impact may be far off, after a rest
        in which the motor has crept.
        """

        def misfit(logarithms: Array, blur: float) -> Array:
            return self.misfit(_Guess(*np.exp(logarithms).tolist()), blur, rows) / usual

        point, limits = np.log(np.clip(guess, bounds[0], bounds[1])), (np.log(bounds[0]), np.log(bounds[1]))
        for blur in (_WIDE, 1.0):
            found = optimize.least_squares(
                misfit, point, bounds=limits, args=(blur,), loss="soft_l1", max_nfev=10, ftol=1e-2
            )
            point = found.x
        return found.cost, _Guess(*np.exp(point).tolist())


def _impacts(fit: LeastSquaresFit, rigid: Rigid) -> _Impacts:
    """Returns the longest stretch, less the forces that go with neither the velocity nor the acceleration."""
    motion = fit.motion
    loads = [
        index
        for index, r in enumerate(fit.regressors)
        if not (r.derivative or r.initial or any(factor.signal.order == 1 for factor in r.factors))
    ]
    u = fit.regression.u - motion.taken(fit.structure) - motion.prediction(fit.structure, fit.weights, loads)
    part = max(motion.parts, key=lambda part: part.stop - part.start)
    return _Impacts(rigid, u[part][:_MOST_SAMPLES], motion.joined(motion.paths)[part][:_MOST_SAMPLES])


def _bursts(impacts: _Impacts, tight: _Guess, settled_after: float) -> Labels:
    """Returns the rows near those in motion that a machine without play leaves unexplained.

    In all others the sensor's noise is most of the misfit. At rest, static friction hides the force. The first rows
    depend on where in the play the motor started.
    """
    travel, reach = np.abs(np.gradient(impacts.y)), round(4 * impacts.width)
    is_moving = ndimage.maximum_filter1d(travel > SETTINGS.moving_speed * travel.max(), 2 * reach + 1)
    if not len(rows := np.flatnonzero(is_moving & (np.cumsum(travel) > settled_after))[: -2 * reach]):
        return rows
    size = np.abs(impacts.misfit(tight, _WIDE, rows))
    return impacts.near(rows, size > SETTINGS.burst * np.quantile(size, 2 / 3))


def _crossing(motor: LooseBody, rigid: Rigid, presliding: float) -> Crossing:
    """Returns the crossing of that motor. Beyond the play, it must also wind up the contact by the load's friction."""
    friction = rigid.friction - motor.friction
    return Crossing(
        distance=motor.distance + 2 * friction / (motor.mass * (math.tau * motor.resonance) ** 2),
        advance=motor.advance,
        friction=motor.friction,
        presliding=presliding,
        duration=rigid.sample_time,
        inertia=(rigid.mass - motor.mass) / friction,
        viscous=(rigid.viscous - motor.viscous) / friction,
        velocity_gain=motor.viscous,
        acceleration_gain=motor.mass,
    )


def with_free_motor(fit: LeastSquaresFit) -> LeastSquaresFit | None:
    """Returns a fresh fit with play, if that explains the impacts far better than an elastic coupling does."""
    if not ((rigid := Rigid.of(fit)) and rigid.friction):
        return None
    impacts, (least, most), presliding = _impacts(fit, rigid), distances(fit.space), presliding_of(fit.motion)
    tight = _Guess(least / 100, 1 / 3, 1 / 2, math.pi * rigid.band, 0.3, presliding, 1.5)
    if not len(rows := _bursts(impacts, tight, most)):
        return None

    def squares(guess: _Guess) -> float:
        return float(np.sum(impacts.misfit(guess, _WIDE, rows) ** 2))

    options = product(octaves(least, most, 1 / 3), (1 / 6, 1 / 2))
    start = min((tight._replace(distance=distance, friction=share) for distance, share in options), key=squares)
    if math.sqrt(SETTINGS.flaw_gain) * squares(start) > squares(tight):
        return None
    explained = np.abs(impacts.misfit(start, _WIDE, rows) - impacts.misfit(tight, _WIDE, rows))
    rows = impacts.near(rows, explained > explained.max() / SETTINGS.burst)
    lowest = _Guess(tight.distance / 2, 0.01, 0.01, 0.02, 0.02, presliding / 4, 0.3)
    highest = _Guess(most, 0.95, 1.0, FASTEST_CONTACT, 1.0, 2 * presliding, fit.space.usual_delay)
    usual = float(np.median(np.abs(impacts.misfit(start, 1.0, rows)))) or 1.0
    starts = start, start._replace(rate=2 * start.rate)
    left, guess = min(impacts.tuned(each, (lowest, highest), rows, usual) for each in starts)
    elastic = impacts.tuned(guess, (lowest, highest._replace(distance=tight.distance)), rows, usual)[0]
    if SETTINGS.flaw_gain * left > elastic or guess.distance < least:
        return None
    play = _crossing(impacts.motor(guess), rigid, guess.presliding)
    return with_crossing(without_reversals(fit, guess.delay).adding([load_friction(play)]), play)
