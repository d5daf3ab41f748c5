"""Finds what a drive adds to u by itself, beside its feedback and the feedforward that it is given.

A cascade of a position loop and a velocity loop Kv (1 + 1 / (Ti s)) is a PID of r − y only if its velocity offset is
the reference's velocity. If the offset is `share` times that and comes `lag` seconds late, the drive also adds

    K r = Kv (s + 1 / Ti) (share − 1 − share · lag · s) r,

and the torque offset that the machine needs is F r − K r.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import polynomial

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.lowpass import lowpass_gain, settling, zero_phase
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.regression.band import HIGHEST_CUTOFF, find_band
from lpvff.trainer.regression.closed_loop import fit_feedback, pid_signals
from lpvff.trainer.regression.settings import SETTINGS

_UNEXPLAINED = 0.25  # of the RMS of the feedback: with more left over, the drive's loop is not understood
_NOTICEABLE = 0.01  # of that RMS: a smaller term is within what a PID's filters and delays would explain


@dataclass(frozen=True, eq=False)
class Cascade:
    """The law u − ff = C (r − y) + K r of a drive. Polynomials are by rising power of s, in radians a second."""

    feedback: Array  # the PID C, times s
    added: Array  # K, up to acceleration. A term that the log does not support is 0.
    sizes: Array  # the RMS of the reference's position, velocity and acceleration

    @property
    def velocity_offset(self) -> tuple[float, float] | None:
        """Returns the velocity offset's share and its lag in seconds, or None if K is not that of a cascade.

        One zero of K is z = 1 / Ti. With it, Kv = (Kp − Ki / z) / z must agree with the PID's Kd. That ratio is the
        better estimate, since filters and delays distort Kd most. A loop without an integrator has z = 0.
        """
        integral, proportional, derivative = self.feedback
        zeros = [-root.real for root in np.roots(self.added[::-1]) if root.real < 0 and not root.imag]
        loops = [(zero, (proportional - integral / zero) / zero) for zero in zeros]
        if abs(integral * derivative) < _NOTICEABLE * proportional**2:
            loops.append((0.0, derivative))
        for zero, gain in loops:
            if abs(gain - derivative) < _UNEXPLAINED * derivative:
                excess, early = np.pad(polynomial.polydiv(self.added, [gain * zero, gain])[0], (0, 1))[:2]
                return float(1 + excess), float(-early / (1 + excess)) if 1 + excess > _UNEXPLAINED else 0.0
        return None


def _weighting(cutoff: float, frequency: Array) -> Array:
    """Returns the weight of each frequency.

    The square root of the frequency weighs down the integrator's unknown start, and any drift of it.
    """
    return np.asarray(np.sqrt(frequency) * lowpass_gain(frequency, cutoff))


def derivatives(x: Array, count: int, sample_time: float) -> list[Array]:
    """Returns a signal and its derivatives, `count` in all, by central differences."""
    signals = [x]
    while len(signals) < count:
        signals.append(np.gradient(signals[-1], sample_time))
    return signals


def direction(velocity: Array) -> Array:
    """Returns the sign of a velocity, rounded off near rest so that noise does not flip it."""
    return np.asarray(np.tanh(velocity / (SETTINGS.moving_speed * np.abs(velocity).max() or 1.0)))


def _rows(experiment: Experiment, cutoff: float, sample_time: float) -> Array:
    """Returns the weighted target, the signals of the feedback, the reference's derivatives, and its direction.

    Without the applied feedforward, the target is the whole of u.
    """
    assert experiment.r is not None
    error, reference = pid_signals(experiment.r - experiment.y), derivatives(experiment.r, 4, sample_time)
    target = experiment.u if experiment.ff is None else experiment.u - experiment.ff
    table = np.array([target, *error, np.gradient(error[-1]), *reference, direction(reference[1])])[:, 4:-4]
    edge = min(settling(cutoff), len(experiment) // 4)
    return np.array([zero_phase(signal, partial(_weighting, cutoff))[edge:-edge] for signal in table])


def estimate_cascade(logs: Logs) -> Cascade | None:
    """Returns the drive's law from logs with the reference, or None if a PID and gains do not explain them.

    Where the logs lack the applied feedforward, `added` holds that too.
    """
    logs = logs.excerpt(SETTINGS.most_samples)
    cutoff, sample_time = (find_band(logs).scored or HIGHEST_CUTOFF) / 2, logs.sample_time
    target, *columns = np.hstack([_rows(experiment, cutoff, sample_time) for experiment in logs.experiments])
    table, own = np.array(columns), slice(5, 8)
    weights = fit_feedback(table, target)
    left, feedback = (float(np.linalg.norm(x)) for x in (target - weights @ table, weights[:5] @ table[:5]))
    size = min(feedback, float(np.linalg.norm(target)))
    if not left < _UNEXPLAINED * size:
        return None
    # A term counts by what the others cannot take over, since the tracking error goes with the reference too.
    losses = []
    for index in range(own.start, own.stop):
        others = np.delete(table, index, axis=0)
        losses.append(np.linalg.norm(target - fit_feedback(others, target) @ others))
    is_real = np.array(losses) > 2 * left
    is_real &= np.abs(weights[own]) * np.linalg.norm(table[own], axis=1) > _NOTICEABLE * size
    table[own] *= is_real[:, None]
    weights = fit_feedback(table, target)
    references = np.hstack([derivatives(e.as_planned().y, 3, sample_time) for e in logs.experiments])
    gains = weights[:3] * sample_time ** np.arange(-1, 2)
    return Cascade(gains, np.where(is_real, weights[own], 0.0), references.std(axis=1))
