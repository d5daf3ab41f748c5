"""Describes a measured feedback controller as a PID with notches, a low-pass and a delay, if it is one."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, signal

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.loop.response import COVERAGE, Complex, Response

_CLOSE = 0.02  # the relative misfit that is allowed beyond the response's uncertainty, as for another discretisation
_MOST_FILTERS = 5


@dataclass(frozen=True, eq=False)
class PidFit:
    """kp + ki / δ + kd δ / (1 + Tf δ), times the filters, which go by Tustin's rule. Times are in samples."""

    response: Response
    filter_time: float
    filters: tuple[tuple[float, ...], ...] = ()  # a frequency and the poles' damping, and for a notch its depth
    delay: int = 0

    @cached_property
    def _columns(self) -> Complex:
        """Returns the three terms with gains of 1, over the measured response and its tolerance."""
        frequency, values = self.response.frequency, self.response.values
        delta, common = -np.expm1(-2j * np.pi * frequency), np.exp(-2j * np.pi * frequency * self.delay)
        for centre, damping, *depth in self.filters:
            s = 1j * np.tan(np.pi * frequency) / math.tan(math.pi * centre)
            common *= (1 + 2 * damping * depth[0] * s + s**2 if depth else 1) / (1 + 2 * damping * s + s**2)
        terms = np.array([delta**0, 1 / delta, delta / (1 + self.filter_time * delta)])
        return np.asarray(terms * common / values / self._tolerance)

    @property
    def _tolerance(self) -> Array:
        return COVERAGE * self.response.spread

    @cached_property
    def gains(self) -> Array:
        columns = np.hstack([self._columns.real, self._columns.imag])
        return fit_columns(columns, np.append(1 / self._tolerance, 0 * self._tolerance))

    @property
    def misfit(self) -> Complex:
        return np.asarray(self.gains @ self._columns - 1 / self._tolerance)

    @property
    def _is_seen(self) -> NDArray[np.bool_]:
        """Returns for each gain whether its term is anywhere well beyond the response's uncertainty."""
        return np.asarray(np.abs(self.gains[:, None] * self._columns).max(axis=1) > 4)

    @property
    def fits(self) -> bool:
        return bool(
            np.mean(np.abs(self.misfit) < 1 + _CLOSE / self._tolerance) > 0.98 and (self.gains[self._is_seen] > 0).all()
        )

    def tuned(self) -> "PidFit":
        def at(logarithms: Array) -> PidFit:
            numbers = iter(np.exp(logarithms).tolist())
            return replace(
                self,
                filter_time=next(numbers),
                filters=tuple(tuple(next(numbers) for _ in each) for each in self.filters),
            )

        def misfit(logarithms: Array) -> Array:
            return at(logarithms).misfit.view(np.float64)

        start = np.log([self.filter_time, *(number for each in self.filters for number in each)])
        highest = np.log([1e4, *(number for each in self.filters for number in (0.499, 10, 1)[: len(each)])])
        bounds = np.full(len(start), math.log(1e-5)), highest
        found = optimize.least_squares(misfit, np.clip(start, *bounds), bounds=bounds, max_nfev=40, ftol=1e-3)
        return at(found.x)

    def extended(self) -> Iterator["PidFit"]:
        """Yields starts with one more part: a notch at each deep dip of the gain, a low-pass, or a sample of delay."""
        frequency = self.response.frequency
        dips, shape = signal.find_peaks(-np.log(np.abs(self.response.values)), prominence=0.1)
        for depth, dip in heapq.nlargest(_MOST_FILTERS, zip(shape["prominences"].tolist(), dips.tolist(), strict=True)):
            yield replace(self, filters=(*self.filters, (frequency[dip], 0.5, math.exp(-depth))))
        for share in (0.5, 0.15):
            yield replace(self, filters=(*self.filters, (share * frequency[-1], 0.7)))
        yield replace(self, delay=self.delay + 1)

    def to_dict(self, sample_time: float) -> dict[str, Any]:
        """Returns the numbers in seconds and Hz. A gain that does not show in the band is None."""
        gains = self.gains * [1, 1 / sample_time, sample_time]
        kp, ki, kd = (float(gain) if seen else None for gain, seen in zip(gains, self._is_seen, strict=True))
        names = "frequency", "damping", "depth"
        filters = [
            dict(zip(names, (centre / sample_time, *rest), strict=False)) for centre, *rest in sorted(self.filters)
        ]
        return {
            "kp": kp,
            "ki": ki,
            "kd": kd,
            "derivative_filter": kd and self.filter_time * sample_time,
            "notches": [each for each in filters if "depth" in each],
            "lowpasses": [each for each in filters if "depth" not in each],
            "delay": self.delay * sample_time,
        }


def fit_pid(response: Response) -> PidFit | None:
    """Returns the PID with the fewest further parts that has this response, or None if there is none."""

    def rank(fit: PidFit) -> tuple[float, float]:
        return sum(map(len, fit.filters)) if fit.fits else math.inf, float(np.linalg.norm(fit.misfit))

    fit = min((PidFit(response, time) for time in np.geomspace(0.1, 1e3, 9).tolist()), key=rank).tuned()
    for _ in range(_MOST_FILTERS):
        if fit.fits:
            break
        fit = min((start.tuned() for start in fit.extended()), key=rank)
    for each in fit.filters:  # an early one may only have stood in for a later one
        fewer = replace(fit, filters=tuple(other for other in fit.filters if other is not each))
        fit = fewer if fewer.fits else fit
    return fit.tuned() if fit.fits else None
