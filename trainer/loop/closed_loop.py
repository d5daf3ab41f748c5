"""The closed loop of a log, which tells how much tracking error an error in u costs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.loop.feedback import Feedback, estimate_feedback
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import INERTIA, JERK, SNAP, SPRING, VISCOUS
from lpvff.trainer.regression.settings import SETTINGS


@dataclass(frozen=True, eq=False)
class ClosedLoopModel:
    """The process sensitivity P / (1 + C P) = 1 / (1/P + C), which turns an error in u into a tracking error.

    1/P is `inverse_plant` over 1 + Σ bᵢ Δⁱ. That polynomial is by rising power of s, in radians a sample.
    """

    inverse_plant: Array
    feedback: Feedback
    delay: float
    b: tuple[float, ...] = ()

    def _fraction(self, frequency: Array) -> NDArray[np.complex128]:
        """Returns s, s / P and s C."""
        s = 2j * np.pi * frequency
        inverse_plant = polynomial.polyval(s, self.inverse_plant) * np.exp(s * self.delay)
        inverse_plant /= polynomial.polyval(-np.expm1(-s), [1, *self.b])
        return np.array([s, s * inverse_plant, self.feedback.times_s(frequency)])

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


def feedback_of(logs: Logs, applied: Callable[[Experiment], Array] | None = None) -> Feedback | None:
    """Returns the feedback of the loop that training sees, or None if the logs do not show it."""
    if logs.drive.input_kind == "position":  # the following error is the correction plus scale · (r − y)
        return Feedback(np.array([0.0, logs.drive.scale]))
    return None if any(e.r is None for e in logs.experiments) else estimate_feedback(logs, applied).feedback


def closed_around(fit: LeastSquaresFit, feedback: Feedback | None) -> ClosedLoopModel | None:
    """Returns the loop of the feedback, if that is known, around the linear part of a fit with its resonances."""
    weights = dict(zip(fit.regressors, fit.weights, strict=True))
    orders = (SPRING, VISCOUS, INERTIA, *((JERK, SNAP) if fit.structure.resonance else ()))
    inverse_plant = np.array([weights.get(term, 0.0) for term in orders])
    return ClosedLoopModel(inverse_plant, feedback, fit.structure.delay, fit.structure.b) if feedback else None
