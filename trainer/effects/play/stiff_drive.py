"""Play between a drive that takes a position or a velocity, and a sensor at the load.

The distance is the whole lost motion, as a dial gauge would show it: the play, and the wind-up by the load's friction.
"""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial import Polynomial
from scipy import ndimage

from lpvff.cdriver.library import Array
from lpvff.runtime.play import Crossing
from lpvff.trainer.effects.play.crossing import load_friction, presliding_of, with_crossing, without_reversals
from lpvff.trainer.effects.play.rigid import distances
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.estimation.play import driving_side, turning
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.regression.fit import LeastSquaresFit, best
from lpvff.trainer.regression.parameters import octaves
from lpvff.trainer.regression.regressor import INERTIA, JERK, SPRING, VISCOUS
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.timing import DIFFERENCE, gains_up_to_jerk
from lpvff.trainer.regression.varpro import tune


def _play_of(fit: LeastSquaresFit) -> Crossing:
    assert isinstance(fit.structure.play, Crossing)
    return fit.structure.play


def _through_the_drive(fit: LeastSquaresFit, play: Crossing) -> Crossing:
    """Returns the play with the advance and the gains that take the motor across in spite of the drive's lag.

    They follow from the Taylor series of the command. The mean of the drive's impulse response is its delay plus its
    lag, and the standard deviation is the lag alone.
    """
    weights = dict(zip(fit.regressors, fit.weights.tolist(), strict=True))
    space, structure, seconds = fit.space, fit.structure, fit.space.sample_time
    numerator = Polynomial([weights.get(regressor, 0.0) for regressor in (SPRING, VISCOUS, INERTIA, JERK)])
    series = gains_up_to_jerk(numerator, Polynomial([1, *structure.b])(DIFFERENCE), structure.delay)
    if space.drive.input_kind == "velocity":
        whole = min(max(series[2] / (series[1] or math.inf), 0), space.usual_delay)
        return replace(play, advance=whole * seconds, velocity_gain=series[1] * seconds)
    scale = space.drive.scale
    whole = min(max(series[1] / scale, 0), space.longest / 20)
    lag = math.sqrt(np.clip(whole**2 - 2 * series[2] / scale, 0, whole**2))
    return replace(play, advance=(whole - lag) * seconds, position_gain=scale, velocity_gain=scale * lag * seconds)


def _command(fit: LeastSquaresFit, play: Crossing) -> tuple[Array, Array]:
    """Returns what the motor's position and what its velocity add to u, for a play of 1."""
    seconds = fit.space.sample_time
    path = fit.motion.joined(driving_side(play, y, seconds) for y in fit.motion.paths) / 2
    return play.position_gain * path, play.velocity_gain * np.gradient(path, seconds)


def _without_play(fit: LeastSquaresFit) -> LeastSquaresFit:
    return fit.of(replace(fit.structure, play=None))


def _sized(fit: LeastSquaresFit, play: Crossing) -> LeastSquaresFit:
    """Returns the fit with the play at the distance that explains most.

    A position command steps by that distance. A velocity command has it as its integral over a crossing.
    """
    fit, (level, pulses) = _without_play(fit), _command(fit, play)
    if play.position_gain:
        distance = fit_columns(fit.unexplained(fit.regression.filtered([level])), fit.residual)[0]
    else:
        apart = (1 - fit.motion.in_contact(play)) * (fit.regression.rows.within_stretches > 0)
        sums = np.array([np.bincount(ndimage.label(apart)[0], apart * x) for x in (pulses, fit.misfit)], float)
        distance = fit_columns(sums[:1], sums[1])[0]
    sized = replace(play, distance=max(float(distance), distances(fit.space)[0] / 2))
    return fit.of(replace(fit.structure, play=sized))


def _behind_a_loop(in_contact: LeastSquaresFit, integral_time: float) -> LeastSquaresFit:
    """Returns the sized fit behind that loop of the drive, or none, with the friction that the play does not give."""
    play, fit = _play_of(in_contact), in_contact.of(replace(in_contact.structure, integral_time=integral_time))
    return _sized(fit.adding([load_friction(play)]) if integral_time or not play.position_gain else fit, play)


def _power(fit: LeastSquaresFit) -> float:
    """Returns the squares for each row, to compare fits that leave out different rows."""
    return float(fit.squares / max(fit.regression.rows.window.sum(), 1.0))


def _timed(fit: LeastSquaresFit) -> Crossing:
    """Returns the play with the inertia and the viscous friction that best time the crossings within the moves."""
    space, motion, play = fit.space, fit.motion, _play_of(fit)
    speed = np.abs(motion.joined(map(np.gradient, motion.paths))) / space.sample_time
    moving = fit.regression.rows.within_stretches * (speed > SETTINGS.moving_speed * space.speed)
    left = fit.regression.u - fit.prediction

    def squares(law: Crossing) -> float:
        return float(moving @ lowpass(left - law.distance * sum(_command(fit, law)), motion.cutoff, "even") ** 2)

    pairs = product(octaves(1 / 2, 3, 1 / 4), (0, 1 / 4, 1 / 2, 1, 2))
    return min((replace(play, inertia=x * play.inertia, viscous=y / space.speed) for x, y in pairs), key=squares)


def _likeliest(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns a fresh fit with play. The given one's friction, and any loop of the drive, may only have imitated that.

    The load gets an inertia only if the log clearly has crossings within its moves. One that is too large would cross
    the play on faster moves, where the load does not.
    """
    space = fit.space
    play = Crossing(distances(space)[0], 0.0, 0.0, presliding_of(fit.motion), space.sample_time)
    play = _through_the_drive(without_reversals(fit, fit.structure.delay), play)
    smooth = without_reversals(fit, play.advance / space.sample_time)
    lags = play.velocity_gain > play.position_gain * play.advance  # more than it delays, as a loop does
    times, in_contact = [0.0, *(octaves(2.0, 4 * space.usual_delay) if lags else ())], with_crossing(smooth, play)
    light = best(_behind_a_loop(in_contact, time) for time in times)
    laws = (replace(play, inertia=ratio / space.acceleration.high) for ratio in octaves(2, 64))
    heavy = min((_behind_a_loop(with_crossing(smooth, law), light.structure.integral_time) for law in laws), key=_power)
    trial = tune(with_crossing(heavy, _timed(heavy)) if SETTINGS.burst * _power(heavy) < _power(light) else light)
    return _sized(trial, _through_the_drive(trial, _play_of(trial)))


def _fails_in_crossings(fit: LeastSquaresFit, play: Crossing) -> bool:
    """Returns whether the misfit is far larger in the crossings than elsewhere."""
    motion, window = fit.motion, fit.regression.rows.window
    turns = motion.joined(turning(play, y, fit.space.sample_time).astype(float) for y in motion.paths)
    power = lowpass(fit.misfit, motion.cutoff, "even") ** 2
    inside, outside = (power @ w / max(w.sum(), 1.0) for w in (window * turns, window * motion.in_contact(play)))
    return bool(inside > SETTINGS.burst**2 * outside)


def with_stiff_drive(fit: LeastSquaresFit) -> LeastSquaresFit | None:
    """Returns a fit with play, if motion is lost, and friction alone cannot explain how.

    Friction behind a soft loop loses motion too. But the load then creeps all the while, so the given fit explains it.
    """
    if fit.space.drive.input_kind == "force":
        return None
    trial = _likeliest(fit)
    play = _play_of(trial)
    fails, is_better = _fails_in_crossings(fit, play), SETTINGS.flaw_gain * trial.squares < fit.squares
    if play.position_gain:
        is_found = (fails or is_better) and SETTINGS.burst**2 * trial.squares < _without_play(trial).squares
    else:  # the distance does not show in the rows in contact
        is_found = fails and trial.squares < fit.squares
    return trial if is_found and play.distance > distances(fit.space)[0] else None
