"""Regularisation that is chosen from the data.

The weights fall into groups, each with a Gaussian prior of its own precision α. Once the fit has taken
shape, MacKay's rule (1992) sets each α to maximise the evidence. A coefficient that does not depend on ρ, or a
signal that does not matter, then gets a large α and drops out.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg import lapack

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.objective import Point
from lpvff.trainer.estimation.parameters import Parameters

_FIRST_PRECISION = 0.3  # of weights that are scaled to a size of about 1
_PRECISION_RANGE = (1e-4, 1e8)  # from no prior to speak of, to a group that has dropped out
_UNPENALISED = 1e-6  # the precision of constants and initial states: group 0
_LARGEST_CHANGE = 10.0  # of a precision in one round, so that the weights can follow
_SAMPLES_FOR_CORRELATION = 2**16  # a limit on work
_ECHO = 0.2  # the least autocorrelation that counts as a repeat of the trajectory
_MOST_ECHOES = 16  # so that a log of one move many times over still counts for something
_SMALLEST_NOISE = 1e-7  # of the RMS of u, so that exact data still ends the iterations


def autocorrelation(residuals: Sequence[Array], lags: int) -> Array:
    """Returns the autocorrelation at lags 0 to `lags` − 1, with 1 at lag 0."""
    total = np.zeros(lags)
    for residual in residuals:
        size = fft.next_fast_len(len(residual) + lags, real=True)
        total += fft.irfft(np.abs(fft.rfft(residual, size)) ** 2, size)[:lags]
    return np.asarray(total / max(total[0], 1e-300))


def _lobe_and_echoes(residuals: Sequence[Array]) -> tuple[float, float]:
    joined = np.concatenate([r[: max(_SAMPLES_FOR_CORRELATION // len(residuals), 1024)] for r in residuals])
    correlation = autocorrelation([joined], len(joined))
    main = correlation[np.logical_and.accumulate(correlation > 0)][: max(2, len(joined) // 16)]
    stride = max(4 * len(main), len(joined) // 64, 1)
    later = np.abs(correlation[stride : len(joined) // stride * stride]).reshape(-1, stride).max(axis=1)
    echoes = later[later > max(_ECHO, 4 * np.sqrt(2 * (main @ main) / len(joined)))]
    return max(1.0, 2 * float(main.sum()) - 1), min(1 + 2 * float(echoes.sum()), _MOST_ECHOES)


def repetitions(residuals: Sequence[Array]) -> float:
    """Returns how often the residual repeats, from the echoes in its autocorrelation.

    A repeated trajectory repeats its model error.
    """
    return _lobe_and_echoes(residuals)[1]


def correlation_time(residuals: Sequence[Array]) -> float:
    """Returns how many samples of the residual carry as much information as one independent sample.

    That is the width of the autocorrelation's main lobe, times the `repetitions`, which add nothing.
    """
    width, echoes = _lobe_and_echoes(residuals)
    return width * echoes


def _groups(parameters: Parameters) -> NDArray[np.intp]:
    """Returns the group of each free entry of θ: one for each output, each first-layer input and each other layer."""
    labels = np.zeros(len(parameters.scale))
    *hidden, last = parameters.layers(labels)
    last[:-1] = 1 + np.arange(last.shape[1])
    for depth, layer in enumerate(hidden):
        layer[:] = labels.max() + 1 + (np.arange(len(layer))[:, None] if depth == 0 else 0)
    return labels.astype(np.intp)[parameters.free]


class Prior:
    """Adds `ridge @ w**2` to the sum of squared residuals, where w are the free entries of θ.

    The noise variance is multiplied by `inflation`, which trusts the data that many times less.
    """

    def __init__(self, parameters: Parameters, input_rms: float, inflation: float = 1.0) -> None:
        self._groups = _groups(parameters)
        self._precision = np.full(self._groups.max(initial=0) + 1, _FIRST_PRECISION)
        self._precision[0] = _UNPENALISED
        self._smallest_variance = (_SMALLEST_NOISE * input_rms) ** 2
        self._inflation, self._correlation_time = inflation, 1.0
        self.variance = input_rms**2  # of the noise, times its correlation time
        self.settled = False

    @property
    def precision(self) -> Array:
        return self._precision[self._groups]

    @property
    def ridge(self) -> Array:
        return self.variance * self.precision

    def follow(self, point: Point) -> None:
        """Takes the residual at this point for noise."""
        self.variance = max(point.cost * self._correlation_time, self._smallest_variance)

    def learn(self, point: Point, weights: Array, gram: Array) -> None:
        """Updates each group's precision by MacKay's rule: α = (well-determined weights in the group) / (their squared
        size).
        """
        self._correlation_time = self._inflation * correlation_time([trace.residual for trace in point.traces])
        self.follow(point)
        ridge = self.ridge
        factor, failed = lapack.dpotrf(gram + np.diag(ridge + 1e-13 * gram.diagonal()), overwrite_a=True)
        if failed:
            self.settled = True
            return
        inverse_factor = lapack.dtrtri(factor, overwrite_c=True)[0]
        spread = np.einsum("ij,ij->i", inverse_factor, inverse_factor)
        count, old = len(self._precision), self._precision
        determined = np.bincount(self._groups, np.clip(1 - ridge * spread, 0, 1), count)
        size = np.bincount(self._groups, weights**2, count)
        new = np.clip((determined + 1e-12) / (size + 1e-300), old / _LARGEST_CHANGE, old * _LARGEST_CHANGE)
        self._precision = np.clip(new, *_PRECISION_RANGE)
        self._precision[0] = _UNPENALISED
        # Changes count by the weights that they act on: a group that has dropped out may run off.
        self.settled = bool(np.max(np.abs(np.log(self._precision / old)) * np.minimum(determined, 1)) < 0.3)
