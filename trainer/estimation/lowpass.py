"""Zero-phase filters, among them the low-pass that is applied to input and output alike."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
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


def power_spectrum(x: Array) -> Array:
    """Returns the power of the last axis at as many frequencies from 0 to ½ as it has samples."""
    return np.asarray(fft.dct(x, norm="ortho") ** 2)


def zero_phase(x: Array, gain: Callable[[Array], Array], lines: int | None = None) -> Array:
    """Filters the last axis with that gain at each frequency, in cycles per sample. The signal is mirrored at its ends.

    Keeping only the first `lines` of the spectrum decimates the result to that many samples, at the same energy.
    """
    spectrum = fft.dct(x, norm="ortho")[..., :lines]
    return np.asarray(fft.idct(spectrum * gain(np.arange(spectrum.shape[-1]) / (2 * x.shape[-1])), norm="ortho"))


def lowpass(x: Array, cutoff: float | None, ends: Literal["odd", "even"] = "odd") -> Array:
    """Filters the last axis by a fourth-order Butterworth, forwards and backwards. `cutoff` is in cycles per sample.

    Beyond its `ends`, an odd signal keeps its slope, as a motion does. An even one is mirrored, which suits noise.
    """
    if cutoff is None:
        return x
    if ends == "even":
        return zero_phase(x, partial(lowpass_gain, cutoff=cutoff))
    # Each pass starts as if the signal were constant, so a ramp is taken out first and put back afterwards.
    line = x[..., :1] + (x[..., -1:] - x[..., :1]) * np.linspace(0, 1, x.shape[-1])
    padding = min(2 * settling(cutoff), x.shape[-1] - 1)
    return np.asarray(line + signal.sosfiltfilt(_sections(cutoff), x - line, padlen=padding))


def _first_order(corner: float, frequency: Array) -> Array:
    return np.asarray(1 / np.hypot(1, frequency / corner))


def slow_errors_first(band: float | None) -> Callable[[Array], Array]:
    """Returns a cautious gain from an error in u to a tracking error, for a loop that is not known."""
    return partial(_first_order, (band or 0.5) / 4)
