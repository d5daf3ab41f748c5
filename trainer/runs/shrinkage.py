"""Tells what repeats from run to run from what does not, octave by octave and moment by moment."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import special
from scipy.ndimage import uniform_filter1d

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.lowpass import lowpass, zero_phase
from lpvff.trainer.runs.logged_runs import WORSE

_LOWEST_LINE = 8  # of the spectrum: all below it is one band
_CYCLES = (1, 4, 16, np.inf)  # over which power is averaged: a reversal is short, and a ripple long
_CHANCE = 1e-6  # that noise passes for a signal in one such stretch
_QUIET = 0.9  # the quantile of a single run's power that stands for its noise


def _octaves(count: int, highest: float) -> Iterator[tuple[float, Callable[[Array], Array]]]:
    """Yields the centre and the filter of each octave up to `highest`. The squares of their gains sum to 1."""
    lowest = _LOWEST_LINE / (2 * count)

    def gain(octave: int, frequency: Array) -> Array:
        return np.asarray(np.cos(np.pi / 2 * np.clip(np.log2(np.maximum(frequency / lowest, 1)) - octave, -1, 1)))

    for octave in range(int(np.log2(max(min(highest, 1) / lowest, 1))) + 1):
        yield lowest * 2.0**octave, partial(gain, octave)


def _around(x: Array, width: float) -> Array:
    if width >= len(x):
        return np.full(len(x), x.mean())
    return np.asarray(uniform_filter1d(uniform_filter1d(x, round(width) + 1), round(width) + 1))


def _share(mean: Array, noise: Array, frequency: float) -> Array:
    """Returns Wiener's gain where the mean stands clear of the power of one run's `noise`, and elsewhere 0.

    The mean has less noise than that. But disturbances change what friction does on average, and that repeats too.
    """
    share = np.zeros(len(mean))
    for cycles in _CYCLES:
        freedom = 2 * min(cycles, frequency * len(mean))
        bar = float(special.chdtri(freedom, _CHANCE)) / freedom
        power, floor = (
            _around(mean**2, cycles / frequency),
            np.maximum(_around(noise, cycles / frequency), noise.mean()),
        )
        share = np.maximum(share, 1 - bar * floor / np.maximum(power, 1e-300))
    return _around(share, 1 / (2 * frequency))


def next_step(errors: Sequence[float]) -> float:
    """Returns the share of the correction to apply next, from the tracking errors of the runs so far.

    It is a bisection. Each run goes half of the way to the whole correction, or to the least share that made a run
    worse, and after such a run half of the way back to the best one. The weights of the octaves cannot do that work:
    a fast correction can shake friction loose, and so do its harm in a slow octave.
    """
    step, best_step, best_error, most = 0.0, 0.0, np.inf, 1.0
    for error in errors:
        if error > WORSE * best_error:
            step, most = (best_step + step) / 2, step
            continue
        if WORSE * error < best_error:  # learning goes on, so a worse run may have had another cause
            most = (most + 1) / 2
        if error < best_error:
            best_step, best_error = step, error
        step = (step + most) / 2
    return step


def repeating_part(missing: Array, errors: Array, cutoff: float) -> Array:
    """Returns the (N,) part of the (runs, N) feedforward errors that repeats. `errors` are the runs' tracking errors.

    In each octave a run counts by how well it tracked. One that made matters worse there is thus taken back.
    """
    count = missing.shape[1]
    total = np.zeros(count)
    for frequency, gain in _octaves(count, 4 * cutoff):
        parts, powers = zero_phase(missing, gain), np.sum(zero_phase(errors, gain) ** 2, axis=1) + 1e-300
        weights = powers.min() / powers
        mean = weights @ parts / weights.sum()
        if len(parts) > 1:  # a change of signal adds to the difference of two runs, so the likest two show the noise
            noise = min(np.diff(parts, axis=0) ** 2 / 2, key=np.sum)
        else:
            noise = np.full(count, np.quantile(mean**2, _QUIET) / special.chdtri(1, 1 - _QUIET))
        total += zero_phase(mean * _share(mean, noise, frequency), gain)
    return next_step(np.linalg.norm(errors, axis=1).tolist()) * lowpass(total, cutoff, "even")
