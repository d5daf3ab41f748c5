"""Estimates the feedback loop from a log that holds the reference, to tell which errors in u cost tracking error."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from lpvff.cdriver.library import Array
from lpvff.trainer.physics.design import Design
from lpvff.trainer.physics.regression import Solution
from lpvff.trainer.physics.sketch import Regressor

_EXPLAINED = 0.5  # the least share of the rest of u that the feedback must explain
_RANGE = 30.0  # of the gain below its peak: the loop is only known roughly


@dataclass(frozen=True, eq=False)
class Loop:
    """The process sensitivity P / (1 + C P) = 1 / (1/P + C). Polynomials are by rising power of s, in rad a sample."""

    inverse_plant: Array
    feedback: Array  # times s
    delay: float

    def _gain(self, frequency: Array) -> Array:
        s = 2j * np.pi * frequency
        total = s * polynomial.polyval(s, self.inverse_plant) * np.exp(s * self.delay) + polynomial.polyval(
            s, self.feedback
        )
        return np.asarray(np.abs(s) / np.maximum(np.abs(total), 1e-300))

    def __call__(self, frequency: Array) -> Array:
        """The gain at frequencies in cycles per sample, with a peak of about 1."""
        level = np.sort(self._gain(np.geomspace(1e-6, 0.5, 200)))[
            -5
        ]  # a peak counts only if it is a fifth of an octave wide
        return np.asarray(np.clip(self._gain(frequency) / level, 1 / _RANGE, 1))

    def envelope(self, frequency: Array) -> Array:
        """The most that it reaches at each of the rising frequencies, or above. An integrator then hides no load."""
        return np.asarray(np.maximum.accumulate(self(frequency)[::-1])[::-1])


def estimate_loop(physical: Solution) -> Loop | None:
    """Fits u as a PID of r − y, plus a feedforward with the physical model's terms. None if that fails."""
    motion, sketch = physical.design.motion, physical.sketch
    if not motion.planned:
        return None
    # The square root of the frequency weighs down the integrator's unknown start.
    design = Design(motion.planned, emphasis=np.sqrt)
    errors = [experiment.r - experiment.y for experiment in motion.experiments if experiment.r is not None]
    powers = [[np.cumsum(e) - e / 2, e, np.gradient(e), np.gradient(np.gradient(e))] for e in errors]
    columns = [
        design.filtered([x[rows] for x, rows in zip(parts, design.motion.rows, strict=True)])
        for parts in zip(*powers, strict=True)
    ]
    rigid = [Regressor(order=order) for order in (None, 0, 1, 2, 3, 4)]
    feedforward = Solution(design, sketch.having([*rigid, *sketch.regressors]))
    left = feedforward.unexplained(np.array(columns))
    size = np.maximum(np.linalg.norm(left, axis=1), 1e-300)
    feedback = np.linalg.lstsq(left.T / size, feedforward.residual)[0] / size
    if np.sum((feedforward.residual - feedback @ left) ** 2) >= (1 - _EXPLAINED) * np.sum(feedforward.residual**2):
        return None
    weights = dict(zip(sketch.regressors, physical.weights, strict=True))
    return Loop(np.array([weights.get(regressor, 0.0) for regressor in rigid[1:4]]), feedback, sketch.delay)
