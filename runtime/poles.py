"""The free response of 1/B as a state-space system, over the range of the scheduling signals.

The state x holds differences 0 to n − 1 of u, for n = nb − 1. With S_i = 1 + b_1 + … + b_i and the
divisor D = S_n, the step gives x⁺ = (U − 1 θᵀ) x, where U is upper triangular ones and θ_i = S_i / D.
All b here are coefficients of plain differences.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike, NDArray

from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.signals import Signal, features

_VAST = 1e100


def sample_range(signals: Sequence[Signal], count: int) -> Array:
    """Returns about (count, signals) values: a grid with its corners, or for many signals seeded random points."""
    low, high = np.array([signal.span for signal in signals]).reshape(-1, 2).T
    side = int(count ** (1 / len(signals)) + 1e-9) if signals else 1
    if side >= 5 or not signals:
        unit = np.array(list(product(np.linspace(0, 1, side), repeat=len(signals))))
    else:  # clipped, so that faces and corners get their share
        unit = np.clip(np.random.default_rng(0).uniform(-0.2, 1.2, (count, len(signals))), 0, 1)
    return np.asarray(low + unit * (high - low))


def transitions(b: Array, rate: float = 1.0) -> Array:
    """Returns the (..., n, n) transition matrices of 1/B for (..., n) b.

    Difference i is in units of `rate`^i, which keeps the entries alike.
    """
    order = b.shape[-1]
    sums = np.cumsum(np.concatenate([np.ones((*b.shape[:-1], 1)), b], axis=-1), axis=-1)
    units = rate ** np.arange(order)
    with np.errstate(all="ignore"):
        theta = sums[..., :-1] / sums[..., -1:]
        matrices = (np.triu(np.ones((order, order))) - theta[..., None, :]) * (units / units[:, None])
    return np.asarray(np.clip(np.nan_to_num(matrices, nan=_VAST), -_VAST, _VAST))


def natural_rate(b: Array) -> float:
    """Returns the poles' typical speed in rad per sample, at most 1."""
    size = np.median(np.abs(b), axis=0) ** (1 / np.arange(1, b.shape[-1] + 1))
    return 1 / float(np.clip(size[-1] if size[-1] > 1 else size.max(), 1, 1e8))


def poles(b: Array) -> NDArray[np.complex128]:
    """Returns the (N, n) frozen poles, in z."""
    if not b.shape[-1]:
        return np.empty(b.shape, complex)
    return np.linalg.eigvals(transitions(b, natural_rate(b))).astype(complex)


@dataclass(frozen=True, eq=False)
class Denominator:
    """The polynomial B of a model, with the very weights that the step function uses."""

    model: AxisModel

    @property
    def order(self) -> int:
        return self.model.structure.nb - 1

    @cached_property
    def function(self) -> PackedFunction:
        return self.model.packed_function

    def at(self, values: Array) -> Array:
        """Returns the (N, n) coefficients b for (N, signals) values."""
        return self.function(features(self.model.inputs, values))[:, self.model.structure.b]

    def radius(self, values: Array) -> Array:
        """Returns the (N,) magnitudes of the largest frozen pole."""
        return np.asarray(np.abs(poles(self.at(values))).max(axis=1, initial=0))

    def looks_stable(self, count: int = 400) -> bool:
        """Returns whether the frozen poles on a grid are stable. That is a quick test, and no proof."""
        return not self.order or bool(self.radius(sample_range(self.model.inputs, count)).max() < 1)


def constant_rates(model: AxisModel) -> NDArray[np.complex128]:
    """Returns the s of each pole e^s of a constant B."""
    return np.asarray(np.log(poles(Denominator(model).at(np.empty((1, 0))))[0] + 1e-100))


def with_rates(rates: ArrayLike) -> Array:
    """Returns b_1 and up for poles e^s, as coefficients of plain differences.

    Such a pole is the root Δ = 1 − e^(−s).
    """
    coefficients = polynomial.polyfromroots(-np.expm1(-np.array(rates))).real
    return np.asarray(coefficients[1:] / coefficients[0])
