"""Estimates a frequency response and its uncertainty from signals that were logged in closed loop.

Around each frequency, the response or its inverse is a polynomial of second degree in Δ = 1 − q⁻¹. The first form holds
at an anti-resonance, and the second at a resonance. Each is a difference equation, so a window in time that is applied
after the differences causes no leakage. It is fitted with an instrumental variable, so the feedback causes no bias.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from lpvff.cdriver.library import Array
from lpvff.runtime.signals import difference

Complex = NDArray[np.complex128]

STEP = 1.01  # the ratio of two neighbouring frequencies
COVERAGE = 2.5  # standard deviations that a stated uncertainty spans. A complex normal error exceeds it once in 500.
_HIGHEST = 0.45  # cycles per sample
_TERMS = 3  # of the polynomial
_HALF_WIDTHS = (0.02, 0.04, 0.08, 0.16, 0.32, 0.64)  # of the bands that are fitted, as shares of their centre
_FEWEST_LINES = 9  # of the spectrum in a band, beyond one for each weight
_STRONG = 10.0  # the F statistic from which an instrument is not weak, after Staiger and Stock (1997)
_ROUNDING = 1e-12  # of each signal's power

# The columns of a table: the differences of the three signals. Those of any other causes follow.
_CAUSE, _EFFECT, _INSTRUMENT = (slice(_TERMS * i, _TERMS * (i + 1)) for i in range(3))


@dataclass(frozen=True, eq=False)
class Response:
    """Complex gains at rising frequencies in cycles per sample, each with its relative standard deviation.

    That is infinite where the log does not show the gain.
    """

    frequency: Array
    values: Complex
    spread: Array

    def times(self, factor: Complex | float) -> "Response":
        return Response(self.frequency, self.values * factor, self.spread)

    def part(self, rows: slice) -> "Response":
        return Response(self.frequency[rows], self.values[rows], self.spread[rows])


def frequencies(samples: int) -> Array:
    """Returns the frequencies that a log of that length may show."""
    count = math.floor(math.log(_HIGHEST * samples / _FEWEST_LINES, STEP))
    return np.asarray(_HIGHEST * STEP ** np.arange(-max(count, 1), 1.0))


def surest(responses: Sequence[Response]) -> Response:
    """Returns at each frequency the one of several estimates that has the least uncertainty."""
    values, spreads = np.array([each.values for each in responses]), np.array([each.spread for each in responses])
    best = spreads.argmin(axis=0), np.arange(spreads.shape[1])
    return Response(responses[0].frequency, values[best], spreads[best])


def _products(signals: Sequence[Array], window: Array, frequency: Array) -> tuple[Complex, Array]:
    """Returns the Gram matrix of the signals' differences over the lines near each frequency, and the count of those.

    The spectrum of the cause is made flat, so that all parts of a wide band count alike.
    """
    lines = fft.rfft([window * difference(x, order) for x in signals for order in range(_TERMS)]).T
    edges = np.searchsorted(fft.rfftfreq(len(window)), np.append(frequency, STEP * frequency[-1]) / math.sqrt(STEP))
    grams = np.array([part.conj().T @ part for part in np.split(lines, edges)[1:-1]])
    counts = np.diff(edges).astype(float)
    power, weight = (ndimage.gaussian_filter1d(x, 20, mode="nearest") for x in (grams[:, 0, 0].real, counts))
    return grams * (weight / np.maximum(power, 1e-300))[:, None, None], counts


def _without(gram: Complex, columns: slice) -> Complex:
    """Returns the Gram matrices of what is left of all signals once those columns have been fitted to them."""
    return np.asarray(gram - gram[:, :, columns] @ np.linalg.solve(gram[:, columns, columns], gram[:, columns]))


def _quadratic(gram: Complex, weights: Complex) -> Array:
    return np.asarray(np.abs(np.einsum("fi,fij,fj->f", weights.conj(), gram, weights)))


def _ratio(gram: Complex, powers: Complex, target: slice, source: slice) -> tuple[Complex, Array]:
    """Returns one signal over the other, and the relative variance of that times the degrees of freedom."""
    inverse = np.linalg.pinv(gram[:, _INSTRUMENT, source], 1e-15)
    misfit = np.zeros(gram.shape[:2], complex)
    misfit[:, source] = np.einsum("fij,fj->fi", inverse, gram[:, _INSTRUMENT, target.start])
    value, misfit[:, target.start] = np.sum(powers[:, source] * misfit[:, source], axis=1), -1
    leverage = np.einsum("fi,fij->fj", powers[:, source], inverse).conj()
    variance = _quadratic(gram, misfit) * _quadratic(gram[:, _INSTRUMENT, _INSTRUMENT], leverage)
    return value / powers[:, target.start], variance / np.abs(value) ** 2


def _fitted(gram: Complex, frequency: Array, freedom: Array, is_exact: bool) -> Response:
    """Returns the response in the band around each frequency, from the band's Gram matrix and degrees of freedom."""
    sizes = np.sqrt(np.maximum(np.einsum("fii->fi", gram).real, 1e-300))
    gram = gram / sizes[:, :, None] / sizes[:, None, :] + _ROUNDING * np.eye(gram.shape[1])
    gram = _without(gram, slice(_INSTRUMENT.stop, None))[:, : _INSTRUMENT.stop, : _INSTRUMENT.stop]
    powers = np.tile(np.vander(-np.expm1(-2j * np.pi * frequency), _TERMS, True), 3) / sizes[:, : _INSTRUMENT.stop]
    (direct, by_direct), (inverse, by_inverse) = (
        _ratio(gram, powers, *pair) for pair in ((_EFFECT, _CAUSE), (_CAUSE, _EFFECT))
    )
    # With a weak instrument the fit finds the feedback's inverse, which relates the same signals with no misfit.
    explained = np.einsum("fii->fi", gram).real / np.abs(np.einsum("fii->fi", _without(gram, _INSTRUMENT))) - 1
    strength = explained[:, [_CAUSE.start, _EFFECT.start]].max(axis=1) * freedom / _TERMS
    spread = np.sqrt(np.minimum(by_direct, by_inverse) / (1 if is_exact else freedom))
    values = np.where(by_direct < by_inverse, direct, 1 / inverse)
    is_known = (freedom >= _FEWEST_LINES) & (strength > _STRONG) & np.isfinite(spread * values) & (values != 0)
    return Response(frequency, np.where(is_known, values, 1), np.where(is_known, spread, np.inf))


def _widest(fits: Sequence[Response]) -> Response:
    """Returns at each frequency the surest fit, of those that agree with all on narrower bands.

    A wider band has less noise and more bias. Its distance from the band before stands for that bias.
    """
    choices, agrees = [fits[0]], np.ones(len(fits[0].values), bool)
    for index, fit in enumerate(fits[1:], 1):
        distances = [np.abs(fit.values / narrower.values - 1) for narrower in fits[:index]]
        for distance, narrower in zip(distances, fits[:index], strict=True):
            agrees &= (distance < COVERAGE * narrower.spread) | np.isinf(fit.spread)
        bias = np.where(np.isinf(fits[index - 1].spread), fit.spread, distances[-1])
        choices.append(Response(fit.frequency, fit.values, np.where(agrees, np.hypot(fit.spread, bias / 2), np.inf)))
    return surest(choices)


def estimate_response(
    frequency: Array, window: Array, cause: Array, effect: Array, instrument: Array | None, others: Sequence[Array] = ()
) -> Response:
    """Returns the response from `cause` to `effect`, in the samples that the `window` weights.

    The `instrument` moves the cause, and no disturbance reaches it. Without one, the relation is taken to have no
    noise, so any misfit is a bias that does not average out. `others` are further causes, whose effect is taken out.
    """
    signals = [cause, effect, cause if instrument is None else instrument, *others]
    grams, counts = _products(signals, window, frequency)
    independent = np.mean(window**2) ** 2 / np.mean(window**4)  # the share of the lines that a window leaves so
    distance, fits = np.abs(frequency / frequency[:, None] - 1), []
    with np.errstate(all="ignore"):
        for half_width in _HALF_WIDTHS:
            inside = (distance <= half_width).astype(float)
            gram = (inside @ grams.reshape(len(grams), -1).view(float)).view(complex).reshape(grams.shape)
            freedom = independent * (inside @ counts) - _TERMS * (1 + len(others))
            fits.append(_fitted(gram, frequency, freedom, instrument is None))
        return _widest(fits)
