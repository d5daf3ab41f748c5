"""Finds the period of a force that repeats with position, from the residual's periodogram over position."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from lpvff.cdriver.library import Array
from lpvff.trainer.regression.settings import SETTINGS

_MOST_CYCLES = 2**14  # over the stroke: it bounds the size of the periodogram
_OVERSAMPLING = 16  # of the periodogram, so that a line is placed well enough for tuning to start


def _periodogram(unit: Array, residual: Array, cycles: int) -> Array:
    """Returns it at `_OVERSAMPLING` points for each cycle over the stroke. `unit` is the position, from 0 to 1."""
    cells = 8 * cycles
    sums = np.bincount(np.rint(unit * cells).astype(int), residual - residual.mean(), cells + 1)
    size = fft.next_fast_len(_OVERSAMPLING * cells, real=True)
    lines = np.arange(_OVERSAMPLING * cycles) * size / (_OVERSAMPLING * cells)
    return np.asarray(np.interp(lines, np.arange(size // 2 + 1), np.abs(fft.rfft(sums, size)) ** 2))


def shortest_wave(positions: Sequence[Array], band: float) -> float:
    """Returns the shortest wavelength that lies within `band` cycles per sample, at the usual speed of the motion."""
    steps = np.concatenate([np.abs(np.diff(x)) for x in positions])
    return max(float(np.median(steps[steps >= 0.5 * steps.mean()])), 1e-300) / band


def _best_comb(excess: Array, noise: Array, peak: int, lowest: int) -> tuple[float, list[int]]:
    """Returns the whole fraction of the `peak` line whose harmonics explain the most, and those that stand out.

    Each harmonic that a comb could have costs its noise, so that a fine comb cannot win on chance lines.
    """
    fractions = np.arange(1, min(peak // lowest, SETTINGS.most_harmonics) + 1)
    fundamentals = np.outer(peak + np.linspace(-1, 1, 5), 1 / fractions).ravel()
    bins = np.minimum(np.rint(np.outer(fundamentals, np.arange(1, SETTINGS.most_harmonics + 1))), len(excess)).astype(
        int
    )
    worth = np.append(excess - np.minimum(noise, excess[peak] / SETTINGS.term_penalty), 0)[bins].sum(axis=1)
    best = np.lexsort((fundamentals, worth))[-1]
    lines = np.append(excess, 0)[bins[best]]
    return float(fundamentals[best]), (np.argsort(-lines, kind="stable")[: np.count_nonzero(lines)] + 1).tolist()


def find_period(
    positions: Sequence[Array],
    residuals: Sequence[Array],
    band: float,
    known: Sequence[float],
) -> tuple[float, list[int]] | None:
    """Returns the period that explains the most and its harmonics, strongest first, or None if no line stands out.

    The arrays are one for each unbroken stretch, and `band` is in cycles per sample. The strongest line may itself be
    a harmonic, as cogging is of a motor's turn. What is left beside a `known` wavelength is a drift of that line, and
    no period of its own.
    """
    steps = np.concatenate([np.abs(np.diff(x, append=x[-1])) for x in positions])
    position, shortest = np.concatenate(positions), shortest_wave(positions, band)
    stroke, lowest = np.ptp(position), SETTINGS.least_cycles * _OVERSAMPLING
    cycles = int(min(stroke / shortest, _MOST_CYCLES))
    if cycles <= 2 * SETTINGS.least_cycles:
        return None
    # A machine that stands still shows one position many times over, and says nothing of a period.
    moving = np.concatenate(residuals) * np.minimum(steps / (shortest * band), 1)
    power = _periodogram((position - position.min()) / stroke, moving, cycles)
    noise = ndimage.median_filter(power[::_OVERSAMPLING], 2 * SETTINGS.smoothing[0] + 1).repeat(_OVERSAMPLING) / np.log(
        2
    )
    excess = np.maximum(power - SETTINGS.term_penalty / 2 * noise, 0)
    excess[:lowest] = 0
    for line in (round(stroke / period * _OVERSAMPLING) for period in known):
        excess[max(line - lowest, 0) : line + lowest] = 0
    if not excess[peak := int(excess.argmax())]:
        return None
    fundamental, lines = _best_comb(excess, noise, peak, lowest)
    return (float(stroke * _OVERSAMPLING / fundamental), lines) if lines else None
