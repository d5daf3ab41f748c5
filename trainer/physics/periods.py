"""Finds the period of a force that repeats with position, from the residual's periodogram over position."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from lpvff.cdriver.library import Array
from lpvff.trainer.physics.regression import SIGNIFICANT

MOST_HARMONICS = 200  # each costs the step two operations
_LEAST_CYCLES = 3  # over the stroke. Fewer do not show that anything repeats.
_MOST_CYCLES = 2**14  # over the stroke: it bounds the size of the periodogram
_OVERSAMPLING = 16  # of the periodogram, so that a line is placed well enough for tuning to start
_NEIGHBOURS = 41  # independent frequencies that give the level of the noise around a line


def _periodogram(unit: Array, residual: Array, cycles: int) -> Array:
    """At `_OVERSAMPLING` points for each cycle over the stroke. `unit` is the position, from 0 to 1."""
    cells = 8 * cycles
    sums = np.bincount(np.rint(unit * cells).astype(int), residual - residual.mean(), cells + 1)
    return np.asarray(np.abs(fft.rfft(sums, _OVERSAMPLING * cells)[: _OVERSAMPLING * cycles]) ** 2)


def shortest_wave(positions: Sequence[Array], band: float) -> float:
    """The shortest wavelength that lies within `band` cycles per sample, at the usual speed of the motion."""
    steps = np.concatenate([np.abs(np.diff(x)) for x in positions])
    return max(float(np.median(steps[steps >= 0.5 * steps.mean()])), 1e-300) / band


def find_period(
    positions: Sequence[Array], residuals: Sequence[Array], band: float, known: Sequence[float]
) -> tuple[float, list[int]] | None:
    """The period that explains the most, and its harmonics that stand out, strongest first. None if no line does.

    The arrays are one for each experiment, and `band` is in cycles per sample. The strongest line may itself be a
    harmonic, as cogging is of a motor's turn. So each of its whole fractions is tried as the fundamental.
    What is left beside a `known` wavelength is a drift of that line, and no period of its own.
    """
    steps = np.concatenate([np.abs(np.diff(x, append=x[-1])) for x in positions])
    position, stroke = np.concatenate(positions), np.ptp(np.concatenate(positions))
    shortest = shortest_wave(positions, band)
    cycles, pace = int(min(stroke / shortest, _MOST_CYCLES)), shortest * band
    if cycles <= 2 * _LEAST_CYCLES:
        return None
    # A machine that stands still shows one position many times over, and says nothing of a period.
    power = _periodogram(
        (position - position.min()) / stroke, np.concatenate(residuals) * np.minimum(steps / pace, 1), cycles
    )
    noise = ndimage.median_filter(power[::_OVERSAMPLING], _NEIGHBOURS).repeat(_OVERSAMPLING) / np.log(2)
    excess = np.maximum(power - SIGNIFICANT / 2 * noise, 0)
    excess[: _LEAST_CYCLES * _OVERSAMPLING] = 0
    for period in known:
        line = round(stroke / period * _OVERSAMPLING)
        excess[max(line - _LEAST_CYCLES * _OVERSAMPLING, 0) : line + _LEAST_CYCLES * _OVERSAMPLING] = 0
    peak = int(excess.argmax())
    if not excess[peak]:
        return None

    # Each harmonic that a comb could have is charged, so that a fine comb cannot win on chance lines.
    def worth(fundamental: float) -> tuple[float, float, list[int]]:
        bins = np.rint(fundamental * np.arange(1, MOST_HARMONICS + 1)).astype(int)
        bins = bins[bins < len(power)]
        lines = np.argsort(-excess[bins], kind="stable")[: np.count_nonzero(excess[bins])] + 1
        return (
            float(excess[bins].sum() - np.minimum(noise, excess[peak] / SIGNIFICANT)[bins].sum()),
            fundamental,
            lines.tolist(),
        )

    fractions = range(1, min(peak // (_LEAST_CYCLES * _OVERSAMPLING), MOST_HARMONICS) + 1)
    _, fundamental, lines = max(worth(line / n) for n in fractions for line in peak + np.linspace(-1, 1, 5))
    return (float(stroke * _OVERSAMPLING / fundamental), lines) if lines else None
