"""A discrete plant of the controller's own form: A(ρ) y = B(ρ) u."""

from collections.abc import Callable, Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError

Coefficients = Callable[[Sequence[float]], tuple[Sequence[float], Sequence[float]]]


class LpvIoPlant:
    """A plant for `ClosedLoop`: Σ a_i(ρ) δ^i y = u + Σ b_i(ρ) δ^i u.

    Parameters
    ----------
    coefficients
        From the scheduling signals to (a_0, a_1, …) and (b_1, b_2, …), in physical units.
    sample_time
        In seconds.
    """

    def __init__(self, coefficients: Coefficients, sample_time: float) -> None:
        self._coefficients = coefficients
        self._sample_time = sample_time
        self._y: list[float] = []  # differences at the last sample
        self._u: list[float] = []

    def _polynomials(self, rho: Sequence[float]) -> tuple[list[float], list[float]]:
        a, b = self._coefficients(rho)
        ts = self._sample_time
        return [x / ts**i for i, x in enumerate(a)], [x / ts**i for i, x in enumerate((1.0, *b))]

    def reset(self, position: float, rho: Sequence[float]) -> None:
        a, b = self._polynomials(rho)
        self._y = [position] + [0.0] * (len(a) - 1)
        self._u = [a[0] * position] + [0.0] * (len(b) - 1)

    def step(self, u: float, rho: Sequence[float]) -> float:
        a, b = self._polynomials(rho)
        return _advance(b, self._u, u, a, self._y)

    def inverse(self, y: ArrayLike, rho: ArrayLike) -> Array:
        """Returns the input that gives exactly this output from rest. `rho` is (N,) or (N, n)."""
        outputs = np.asarray(y, dtype=np.float64).tolist()
        points = np.asarray(rho, dtype=np.float64).reshape(len(outputs), -1).tolist()
        self.reset(outputs[0], points[0])
        u = []
        for output, point in zip(outputs, points, strict=True):
            a, b = self._polynomials(point)
            u.append(_advance(a, self._y, output, b, self._u))
        return np.array(u)


def _advance(given: list[float], known: list[float], value: float, sought: list[float], unknown: list[float]) -> float:
    """Solves one sample of Σ given_i Δ^i x = Σ sought_i Δ^i z for z, and updates both lists of differences."""
    drive = 0.0
    for i, factor in enumerate(given):
        drive += factor * value
        known[i], value = value, value - known[i]
    *partial, divisor = accumulate(sought)
    if divisor == 0:
        raise InputError("the plant's coefficients leave its present sample undetermined")
    total = (drive - sum(p * z for p, z in zip(partial, unknown, strict=False))) / divisor
    for i in reversed(range(len(partial))):
        total = unknown[i] = total + unknown[i]
    return total
