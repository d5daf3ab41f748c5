"""The zero-phase low-pass that is applied to input and output alike."""

import math
from functools import lru_cache

import numpy as np
from scipy import signal

from lpvff.cdriver.library import Array


@lru_cache(maxsize=256)
def _sections(cutoff: float) -> Array:
    return np.asarray(signal.butter(4, 2 * cutoff, output="sos"))


def settling(cutoff: float | None) -> int:
    """Samples at each end that the filter's guess at the signal beyond the log has spoilt."""
    return 0 if cutoff is None else math.ceil(2 / cutoff)


def lowpass(x: Array, cutoff: float | None) -> Array:
    """A fourth-order Butterworth along the last axis, forwards and backwards. `cutoff` is in cycles per sample."""
    if cutoff is None:
        return x
    # Each pass starts from zero, so take out the line through the end points and put it back after.
    line = x[..., :1] + (x[..., -1:] - x[..., :1]) * np.linspace(0, 1, x.shape[-1])
    pad = min(2 * settling(cutoff), x.shape[-1] - 1)
    bare = x - line
    mirrored = np.concatenate([-bare[..., pad:0:-1], bare, -bare[..., -2 : -pad - 2 : -1]], axis=-1)
    for _ in range(2):
        mirrored = signal.sosfilt(_sections(cutoff), mirrored)[..., ::-1]
    return np.asarray(line + mirrored[..., pad : pad + x.shape[-1]])
