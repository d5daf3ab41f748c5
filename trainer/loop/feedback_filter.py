"""Reads the feedback controller from a log, as a linear filter of any shape: a PID with notches and low-passes.

The controller is D(q) (u − ff) = N(q) (r − y), and no noise enters that relation. So a regression of u on its own past,
on the tracking error and on the feedforward gives N and D exactly, as far as the log has all digits.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial
from numpy.typing import NDArray
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.experiment import Experiment
from lpvff.trainer.logs.least_squares import fit_columns

_ORDER = 7  # a PID, a notch and a low-pass have two poles each, and a delay takes one
_AHEAD = 3  # samples by which the reference's differences, up to snap, reach beyond the feedback's
_MOST_ROWS = 12_000
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class FeedbackFilter:
    """N / D, by rising power of the delay q⁻¹."""

    numerator: Array
    denominator: Array

    def __call__(self, frequency: Array) -> NDArray[np.complex128]:
        """Returns the response at frequencies in cycles per sample."""
        delay = np.exp(-2j * np.pi * frequency)
        return np.asarray(polynomial.polyval(delay, self.numerator) / polynomial.polyval(delay, self.denominator))

    def output_for(self, error: Array) -> Array:
        """Returns the feedback for a tracking error, but for a constant.

        It is worked out by frequency, since rounding may have put the integrator's pole just outside the unit circle.
        """
        size = fft.next_fast_len(2 * len(error), real=True)
        frequency = np.maximum(fft.rfftfreq(size), 0.1 / size)
        change = fft.rfft(error, size) * self(frequency) * -np.expm1(-2j * np.pi * frequency)
        return np.cumsum(fft.irfft(change, size)[: len(error)])


def _rows(experiment: Experiment) -> Array:
    """Returns a row for each sample: u and its past, the error and its past, the reference's differences, and 1."""
    r = experiment.as_planned().y
    u = experiment.u if experiment.ff is None else experiment.u - experiment.ff
    u_rows, error_rows = (sliding_window_view(x, _ORDER + 1)[_AHEAD:-_AHEAD, ::-1] for x in (u, r - experiment.y))
    steps = sliding_window_view(np.diff(r), _ORDER + 2 * _AHEAD)
    return np.column_stack([u_rows, error_rows, steps[:, :1], np.diff(steps), np.ones(len(steps))])


def fit_feedback_filter(experiments: Sequence[Experiment]) -> FeedbackFilter:
    """Returns the filter that best gives u from the tracking error, in experiments that hold the reference.

    Where the log lacks the feedforward, that is taken to be linear in the reference. Its corners and its friction leave
    a few large residuals, which weigh less in each round (Cauchy's weights).
    """
    u, *columns = np.vstack([_rows(experiment.part(slice(_MOST_ROWS))) for experiment in experiments])[:_MOST_ROWS].T
    table, root_weights = np.array(columns), np.ones(len(u))
    for _ in range(_ROUNDS):
        weights = fit_columns(table * root_weights, u * root_weights)
        left = np.abs(u - weights @ table)
        root_weights = 1 / np.hypot(1, left / (3 * np.median(left) or 1.0))
    return FeedbackFilter(weights[_ORDER : 2 * _ORDER + 1], np.append(1, -weights[:_ORDER]))
