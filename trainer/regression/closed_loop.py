"""Estimates the feedback loop from a log that holds the reference, to tell which errors in u cost tracking error."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.trainer.regression.fit import HeldTerms, LeastSquaresFit
from lpvff.trainer.regression.regressor import INERTIA, JERK, OFFSET, SNAP, SPRING, VISCOUS
from lpvff.trainer.regression.rows import Weighting
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.stepwise import lengths, without


@dataclass(frozen=True, eq=False)
class ClosedLoopModel:
    """The process sensitivity P / (1 + C P) = 1 / (1/P + C), which turns an error in u into a tracking error.

    Polynomials are by rising power of s, in radians a sample.
    """

    inverse_plant: Array
    feedback: Array  # times s
    delay: float

    def _fraction(self, frequency: Array) -> NDArray[np.complex128]:
        """Returns s, s / P and s C."""
        s = 2j * np.pi * frequency
        inverse_plant = polynomial.polyval(s, self.inverse_plant) * np.exp(s * self.delay)
        return np.array([s, s * inverse_plant, polynomial.polyval(s, self.feedback)])

    def _gain(self, frequency: Array) -> Array:
        s, plant, feedback = self._fraction(frequency)
        return np.asarray(np.abs(s) / np.maximum(np.abs(plant + feedback), 1e-300))

    def response(self, frequency: Array) -> NDArray[np.complex128]:
        """Returns the process sensitivity in the log's units. A peak that no working loop would have is cut."""
        s, plant, feedback = self._fraction(np.maximum(frequency, 1e-9))
        least, total = np.maximum(np.abs(plant), np.abs(feedback)) / SETTINGS.most_sensitivity, plant + feedback
        return np.asarray(s * np.exp(-1j * np.angle(total)) / np.maximum(np.maximum(np.abs(total), least), 1e-300))

    def __call__(self, frequency: Array) -> Array:
        """Returns the gain at frequencies in cycles per sample, scaled to a peak of about 1."""
        peak = np.sort(self._gain(np.geomspace(1e-6, 0.5, 200)))[-5]  # it counts only if it is half an octave wide
        return np.asarray(np.clip(self._gain(frequency) / peak, 1 / SETTINGS.sensitivity_range, 1))

    def envelope(self, frequency: Array) -> Array:
        """Returns the largest gain at or above each of the rising frequencies. An integrator then hides no load."""
        return np.asarray(np.maximum.accumulate(self(frequency)[::-1])[::-1])


def pid_signals(error: Array) -> list[Array]:
    """Returns the integral of a tracking error, the error itself and its first two derivatives."""
    slope = np.gradient(error)
    return [np.cumsum(error) - error / 2, error, slope, np.gradient(slope)]


def fit_feedback(columns: Array, target: Array) -> Array:
    """Returns the least-squares weights of (n, rows) columns, such as `pid_signals`, whose sizes differ widely."""
    size = lengths(columns)
    return np.asarray(np.linalg.lstsq(columns.T / size, target)[0] / size)


def tracking_weighting(closed_loop: ClosedLoopModel | None, band: float | None) -> Weighting:
    """Returns the gain from an error in u to a tracking error. Where the loop is unknown, slow errors count most."""
    return closed_loop or partial(_slow_errors_first, (band or 0.5) / 4)


def _slow_errors_first(corner: float, frequency: Array) -> Array:
    return np.asarray(1 / np.hypot(1, frequency / corner))


def estimate_closed_loop(plain_fit: LeastSquaresFit, applied: Array | None = None) -> ClosedLoopModel | None:
    """Fits u as a PID of r − y, plus a feedforward with the terms of the plain gains.

    `applied` is a signal over the motion's rows that the feedforward may also have held.

    Returns None if the log has no reference, or if the PID explains less than half of what that feedforward leaves.
    """
    motion, structure = plain_fit.motion, plain_fit.structure
    weights = dict(zip(structure.regressors, plain_fit.weights, strict=True))
    inverse_plant = np.array([weights.get(term, 0.0) for term in (SPRING, VISCOUS, INERTIA)])
    if motion.space.drive.input_kind == "position":  # the following error is the correction plus scale · (r − y)
        return ClosedLoopModel(inverse_plant, np.array([0.0, motion.space.drive.scale]), structure.delay)
    if not plain_fit.regression.planned:
        return None
    # The square root of the frequency weighs down the integrator's unknown start.
    regression = replace(plain_fit.regression.planned, weighting=np.sqrt, inflation=1.0, held=HeldTerms())
    rigid = [OFFSET, SPRING, VISCOUS, INERTIA, JERK, SNAP]
    feedforward = LeastSquaresFit(regression, structure.having([*rigid, *structure.regressors]))
    signals = zip(*(pid_signals(e.as_planned().y - e.y) for e in motion.experiments), strict=True)
    left = feedforward.unexplained(regression.filtered([motion.joined(parts) for parts in signals]))
    rest = feedforward.residual
    if applied is not None:
        left, rest = without(feedforward.unexplained(regression.filtered([applied])), left, rest)
    feedback = fit_feedback(left, rest)
    if np.sum((rest - feedback @ left) ** 2) >= rest @ rest / 2:
        return None
    return ClosedLoopModel(inverse_plant, feedback, structure.delay)
