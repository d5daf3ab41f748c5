"""Reads the law of the feedback from logs that hold the reference: u − ff = C (r − y) + K r.

C is the feedback controller, and K is what the drive adds by itself. Where the logs lack the applied feedforward ff,
K holds that too. No noise enters this relation, so one regression gives both.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.lowpass import lowpass_gain, settling, zero_phase
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.logs.moves import derivatives, direction
from lpvff.trainer.loop.feedback_filter import FeedbackFilter, fit_feedback_filter
from lpvff.trainer.regression.band import HIGHEST_CUTOFF, find_band
from lpvff.trainer.regression.regressor import HIGHEST_ORDER
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.stepwise import weights_and_squares, without

UNEXPLAINED = 0.25  # of the RMS of the feedback: with more left over, K is not known
NOTICEABLE = 0.01  # of that RMS: a smaller term of K is within what a PID's filters and delays would explain

# The rows of the regression's table. The feedforward's other terms follow those of K.
_PID, _FILTER, _ADDED = slice(0, 5), 5, slice(6, 9)


@dataclass(frozen=True, eq=False)
class Feedback:
    """The controller C, as a PID plus any filter."""

    pid: Array  # times s, by rising power of s in radians a sample
    filter: FeedbackFilter | None = None

    def times_s(self, frequency: Array) -> NDArray[np.complex128]:
        """Returns s C at frequencies in cycles per sample. Unlike C, that is finite at zero."""
        s = 2j * np.pi * frequency
        filtered = self.filter(np.maximum(frequency, 1e-6)) if self.filter else 0
        return np.asarray(polynomial.polyval(s, self.pid) + s * filtered)


@dataclass(frozen=True, eq=False)
class FeedbackLaw:
    """The feedback controller and the gains that the drive adds. A part that the logs do not show is None."""

    feedback: Feedback | None
    gains: Array  # the integral, proportional and derivative gains of the nearest PID, with times in seconds
    added: Array | None  # K up to acceleration, with times in seconds. A term that the logs do not support is 0.


def pid_signals(error: Array) -> list[Array]:
    """Returns the integral of a tracking error, the error itself and its first three derivatives."""
    return [np.cumsum(error) - error / 2, *derivatives(error, 4, 1.0)]


def _table(logs: Logs, found: FeedbackFilter, applied: Callable[[Experiment], Array] | None) -> Array:
    """Returns u − ff, and below it the signals that it may be made of.

    The square root of the frequency weighs down the integrator's unknown start, and any drift of it.
    """
    cutoff, parts = (find_band(logs).scored or HIGHEST_CUTOFF) / 2, []
    for experiment in logs.experiments:
        reference = derivatives(experiment.as_planned().y, HIGHEST_ORDER + 1, logs.sample_time)
        error = reference[0] - experiment.y
        target = experiment.u if experiment.ff is None else experiment.u - experiment.ff
        others = [direction(reference[1]), *([applied(experiment)] if applied else [])]
        signals = np.array([target, *pid_signals(error), found.output_for(error), *reference, *others])
        filtered = zero_phase(signals[:, HIGHEST_ORDER:-HIGHEST_ORDER], lambda f: np.sqrt(f) * lowpass_gain(f, cutoff))
        edge = min(settling(cutoff), len(experiment) // 4)
        parts.append(filtered[:, edge:-edge])
    return np.hstack(parts)


def _added(table: Array, target: Array) -> Array | None:
    """Returns the drive's own gains K on the reference, or None if the residual is too large to show them.

    The tracking error is correlated with the reference. So a gain counts only if leaving it out doubles the residual.
    """
    (weights, squares), own = weights_and_squares(table, target), slice(_FILTER + 1)
    size = min(np.linalg.norm(weights[own] @ table[own]), np.linalg.norm(target))
    if not squares < (UNEXPLAINED * size) ** 2:
        return None
    is_real = np.ones(len(table), bool)
    for index in range(_ADDED.start, _ADDED.stop):
        is_needed = weights_and_squares(np.delete(table, index, axis=0), target)[1] > 2**2 * squares
        is_real[index] = is_needed and abs(weights[index]) * np.linalg.norm(table[index]) > NOTICEABLE * size
    return np.where(is_real, fit_columns(table * is_real[:, None], target), 0.0)[_ADDED]


def estimate_feedback(logs: Logs, applied: Callable[[Experiment], Array] | None = None) -> FeedbackLaw:
    """Returns the law of logs that hold the reference. `applied` gives a signal that the feedforward may have held.

    Rounding in a log spoils the filter at the low frequencies, where a PID beside it sets that right. The filter is
    kept only if it halves the squares that the PID alone leaves, and C must do the same to those of the feedforward.
    """
    logs = logs.excerpt(SETTINGS.most_samples)
    found = fit_feedback_filter(logs.experiments)
    target, table = np.split(_table(logs, found, applied), [1])
    signals, rest = without(table[_ADDED.start :], table[: _ADDED.start], target[0])
    (pid, by_pid), (both, by_both) = weights_and_squares(signals[_PID], rest), weights_and_squares(signals, rest)
    if by_both < by_pid / 2:
        feedback, left = Feedback(both[_PID], replace(found, numerator=both[_FILTER] * found.numerator)), by_both
    else:
        feedback, left, table[_FILTER] = Feedback(pid), by_pid, 0.0
    gains = pid[:3] * logs.sample_time ** np.arange(-1, 2)
    return FeedbackLaw(feedback if left < rest @ rest / 2 else None, gains, _added(table, target[0]))
