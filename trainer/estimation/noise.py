"""An ARMA model of coloured noise: D(q) v = C(q) e, with e white."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, signal

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.prior import autocorrelation

_LARGEST_ROOT = 0.9995  # in radius, so that the whitening filter and its inverse are stable


@dataclass(frozen=True, eq=False)
class NoiseModel:
    ar: Array  # D, monic, in powers of q⁻¹
    ma: Array  # C

    @property
    def whitening(self) -> Array:
        """Returns the whitening filter D / C as second-order sections."""
        return sections(self.ar, self.ma)


def sections(numerator: Sequence[float] | Array, denominator: Sequence[float] | Array) -> Array:
    """Returns a filter in powers of q⁻¹ as second-order sections. A pure delay is dropped."""
    top, bottom = np.trim_zeros(np.asarray(numerator, float), "f"), np.asarray(denominator, float)
    return np.asarray(signal.zpk2sos(np.roots(top).tolist(), np.roots(bottom).tolist(), top[0] / bottom[0]))


def _inside_circle(tail: Array) -> Array:
    roots = np.roots([1.0, *tail])
    size = np.maximum(np.abs(roots), 1e-300)
    return np.atleast_1d(np.poly(roots / size * np.minimum(np.minimum(size, 1 / size), _LARGEST_ROOT))).real


def fit_noise(residuals: Sequence[Array], ar: int, ma: int) -> NoiseModel:
    """Returns the model of these orders with the least prediction error, from a Yule-Walker start."""

    def model(x: Array) -> NoiseModel:
        return NoiseModel(np.array([1.0, *x[:ar]]), _inside_circle(x[ar:]))

    def innovations(x: Array) -> Array:
        noise = model(x)
        return np.concatenate([signal.lfilter(noise.ar, noise.ma, residual) for residual in residuals]) / size

    size = max(float(np.sqrt(np.mean(np.concatenate(residuals) ** 2))), 1e-300)
    correlation = autocorrelation(residuals, ar + 2)
    start = -linalg.lstsq(linalg.toeplitz(correlation[:ar]), correlation[1 : ar + 1])[0] if ar else np.empty(0)
    return model(optimize.least_squares(innovations, np.concatenate([start, np.zeros(ma)]), max_nfev=100).x)
