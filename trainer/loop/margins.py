"""Reads the figures of a loop from measured frequency responses. Frequencies are in cycles per sample.

python-control's margins take neither an uncertainty nor a limited band, so they only check these in the tests.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.loop.response import COVERAGE, STEP, Complex, Response

_SHOWN = 0.2  # the largest relative standard deviation of a response that a log shows
_FINEST = 0.003  # and the least that is claimed, since figures are interpolated between the frequencies
_GAP = 25  # frequencies in a row that a band may lack, as at an anti-resonance. A shorter band is none.
_MOST_DAMPING = 0.3  # of a mode that counts as a resonance


class Figure(NamedTuple):
    """A measured value. The true one lies within the `uncertainty` to either side."""

    value: float
    uncertainty: float

    def times(self, factor: float) -> "Figure":
        return Figure(factor * self.value, factor * self.uncertainty)


def _bridged(response: Response) -> Response:
    """Returns the response with its gaps filled in, at an uncertainty of a factor of e."""
    frequency, values, spread = vars(response).values()
    is_known = spread < 1 / COVERAGE
    logarithms = np.log(np.abs(values[is_known])) + 1j * np.unwrap(np.angle(values[is_known]))
    bridged = np.exp(np.interp(frequency, frequency[is_known], logarithms))
    return Response(frequency, bridged, np.clip(spread, _FINEST, 1 / COVERAGE))


def shown_parts(response: Response) -> list[Response]:
    """Returns the response on each band that the log shows, the widest first."""
    is_shown = ndimage.binary_opening(response.spread < _SHOWN, np.ones(5, bool))
    labels = ndimage.label(ndimage.binary_closing(np.pad(is_shown, _GAP), np.ones(_GAP, bool))[_GAP:-_GAP])[0]
    bands = sorted((rows for (rows,) in ndimage.find_objects(labels)), key=lambda rows: rows.start - rows.stop)
    return [_bridged(response.part(rows)) for rows in bands if rows.stop - rows.start >= _GAP]


def _extremes(response: Response) -> Complex:
    """Returns the response, and below it sixteen that lie around it at the edge of its uncertainty."""
    errors = COVERAGE * np.outer([0, *np.exp(2j * np.pi * np.arange(16) / 16)], response.spread)
    return np.asarray(response.values * np.exp(errors))


def _figure(response: Response, read: Callable[[Complex], float | None]) -> Figure | None:
    """Returns what `read` gives, unless the response may be so far off that it gives nothing."""
    found = np.array(list(map(read, _extremes(response))), float)
    return Figure(float(found[0]), float(np.abs(found - found[0]).max())) if np.isfinite(found).all() else None


def _at_crossover(response: Response, along: Callable[[Complex], Array]) -> Figure | None:
    """Returns `along` where the gain first falls through 1. It must start above that."""
    if not (first := int(np.argmax(np.abs(response.values) <= 1))):
        return None

    def read(values: Complex) -> float | None:
        gain = np.log(np.abs(values) + 1e-300)
        if not len(falls := np.flatnonzero((gain[:-1] > 0) & (gain[1:] <= 0)) + 1):
            return None
        rows = falls[np.abs(falls - first).argmin()] - np.arange(2)
        return float(np.interp(0, gain[rows], along(values)[rows]))

    return _figure(response, read)


def crossover(response: Response) -> Figure | None:
    return _at_crossover(response, lambda _: response.frequency)


def phase_margin(open_loop: Response) -> Figure | None:
    """Returns that at the crossover, in degrees."""
    return _at_crossover(open_loop, lambda values: np.angle(-values, deg=True))


def gain_margin(open_loop: Response) -> Figure | None:
    """Returns the least factor above 1 on the feedback that takes the open loop through −1."""

    def read(values: Complex) -> float | None:
        first = np.flatnonzero(values.imag[:-1] * values.imag[1:] < 0)
        before, after = values[first], values[first + 1]
        gains = (after.real * before.imag - before.real * after.imag) / (after.imag - before.imag)
        gains = gains[(gains > 0) & (gains < 1)]
        return float(1 / gains.max()) if len(gains) else None

    return _figure(open_loop, read)


def sensitivity_peaks(open_loop: Response) -> tuple[float, float, float]:
    """Returns the least, the likeliest and the largest peak of 1 / |1 + L|. The last may be infinite.

    The gain of L is taken to rise below the band, and to fall above it.
    """
    gain, distances = np.abs(open_loop.values), np.abs(1 + _extremes(open_loop))
    nearest = min(float(distances.min()), gain[0] - 1, 1 - gain[-1])
    is_bounded = nearest > 0 and (np.abs(np.log(-open_loop.values)) > COVERAGE * open_loop.spread).all()
    return (
        float(1 / distances.max(axis=0).min()),
        float(1 / distances[0].min()),
        1 / nearest if is_bounded else math.inf,
    )


def _pole(response: Response) -> complex:
    """Returns the pole p of the nearest (a + b f) / (f − p). Its angle gives the damping."""
    frequency, values, spread = vars(response).values()
    centre, weights = frequency.mean(), 1 / (np.abs(values) * np.hypot(spread, 0.02))
    x = frequency / centre - 1
    columns = np.array([values, np.ones(len(x)), x]) * weights
    parts = np.vstack([np.hstack([part.real, part.imag]) for part in (columns, 1j * columns)])
    found = fit_columns(parts, np.concatenate([(x * values).real * weights, (x * values).imag * weights]))
    return complex(centre * (1 + found[0] + 1j * found[3]))


def resonances(response: Response) -> list[Figure]:
    """Returns the natural frequencies of the lightly damped poles of a response to a velocity, or of its inverse.

    Each is a peak that stands clear of the uncertainty, and through which the phase falls.
    """
    gain, phase, found = np.log(np.abs(response.values)), np.unwrap(np.angle(response.values)), []
    peaks, shape = signal.find_peaks(gain, prominence=math.log(math.sqrt(2)))
    for peak, left, right, prominence in zip(
        peaks, shape["left_bases"], shape["right_bases"], shape["prominences"], strict=True
    ):
        lower = np.flatnonzero(gain < gain[peak] - math.log(math.sqrt(2)))
        first, last = min(lower[lower < peak].max(), peak - 2), max(lower[lower > peak].min(), peak + 2)
        near = response.part(slice(max(first, 0), last + 1))
        spread, pole = float(np.median(near.spread)), _pole(near)
        is_clear = prominence > COVERAGE * (spread + response.spread[[left, right]].max())
        is_inside = (
            gain[peak] == gain[max(first, 0) : last + 1].max() and near.frequency[0] < abs(pole) < near.frequency[-1]
        )
        damping, turn = pole.imag / abs(pole), phase[max(first, 0)] - phase[min(last, len(phase) - 1)]
        if is_clear and is_inside and abs(damping) < _MOST_DAMPING and turn > math.pi / 4:
            share = (COVERAGE * spread + abs(damping)) * abs(damping) + (STEP - 1)
            found.append(Figure(abs(pole), share * abs(pole)))
    return found
