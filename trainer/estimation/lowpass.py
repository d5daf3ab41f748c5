"""The zero-phase low-pass that is applied to input and output alike."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import fft, signal

from lpvff.cdriver.library import Array


@lru_cache(maxsize=256)
def _sections(cutoff: float) -> Array:
    return np.asarray(signal.butter(4, 2 * cutoff, output="sos"))


def settling(cutoff: float | None) -> int:
    """Returns the number of samples at each end that depend on the filter's guess at the signal beyond the log."""
    return 0 if cutoff is None else math.ceil(2 / cutoff)


def wider(cutoff: float | None) -> float | None:
    """Returns a cut-off an octave up, which leaves the band below `cutoff` as it is and still takes out most sensor
    noise.
    """
    return 2 * cutoff if cutoff is not None and cutoff < 0.225 else None


def lowpass_gain(frequency: Array, cutoff: float | None) -> Array:
    """Returns the gain of `lowpass`, at frequencies in cycles per sample."""
    return np.asarray(1 / (1 + (np.tan(np.pi * frequency) / np.tan(np.pi * cutoff) if cutoff else 0 * frequency) ** 8))


def zero_phase(x: Array, gain: Callable[[Array], Array]) -> Array:
    """Returns the (N,) signal through a filter with that gain at each frequency, in cycles per sample."""
    size = fft.next_fast_len(len(x), real=True)
    spectrum = fft.dct(np.pad(x, (0, size - len(x)), "symmetric"))
    return np.asarray(fft.idct(spectrum * gain(np.arange(size) / (2 * size)))[: len(x)])


def lowpass(x: Array, cutoff: float | None, ends: Literal["odd", "even"] = "odd") -> Array:
    """Filters the last axis by a fourth-order Butterworth, forwards and backwards. `cutoff` is in cycles per sample.

    Beyond its `ends`, an odd signal keeps its slope, as a motion does. An even one is mirrored, which suits noise.
    """
    if cutoff is None:
        return x
    if ends == "even":
        spectrum = fft.dct(x) * lowpass_gain(np.arange(x.shape[-1]) / (2 * x.shape[-1]), cutoff)
        return np.asarray(fft.idct(spectrum))
    # Each pass starts from zero, so take out the line through the end points and put it back after.
    line = x[..., :1] + (x[..., -1:] - x[..., :1]) * np.linspace(0, 1, x.shape[-1])
    pad = min(2 * settling(cutoff), x.shape[-1] - 1)
    bare = x - line
    mirrored = np.concatenate([-bare[..., pad:0:-1], bare, -bare[..., -2 : -pad - 2 : -1]], axis=-1)
    for _ in range(2):
        mirrored = signal.sosfilt(_sections(cutoff), mirrored)[..., ::-1]
    return np.asarray(line + mirrored[..., pad : pad + x.shape[-1]])
