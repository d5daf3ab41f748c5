"""Takes signals and derivatives at the instant that a fractional delay asks for."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.signal import lfilter

from lpvff.cdriver.library import Array
from lpvff.runtime.signals import MAX_DELAY, Signal, derivative_weights
from lpvff.trainer.regression.space import SearchSpace

DIFFERENCE = Polynomial([0, 1, -1 / 2, 1 / 6])  # the backward difference 1 − exp(−s), up to the third power of s


class Timing(NamedTuple):
    """The differences and the preview that the step has, and in samples the times of the model structure."""

    na: int
    preview: int
    delay: float
    lead: float = 0.0
    lag: float = 0.0
    integral_time: float = 0.0


@lru_cache(maxsize=1024)
def derivative(order: int, timing: Timing) -> Array:
    """Returns the (na,) weights of the differences at the previewed sample that give a derivative at the delay."""
    return derivative_weights(order, timing.na, timing.preview - timing.delay)


def trailing(signal: Signal) -> float:
    """Returns the samples by which a signal trails: n / 2 for a difference of order n, and 0 for a friction state."""
    return signal.order / 2 if signal.hysteresis is None else 0.0


def drives_friction(signal: Signal, space: SearchSpace) -> bool:
    """Returns whether the signal drives friction, which may run ahead of the motion or behind it."""
    return signal.order == 1 and signal.clamped and signal not in space.named


@lru_cache(maxsize=4096)
def timed(signal: Signal, timing: Timing, space: SearchSpace) -> Signal:
    """Returns the signal at the delayed instant."""
    if signal.column is not None or signal in space.pinned:
        return signal
    lead, lag = (timing.lead, timing.lag) if drives_friction(signal, space) else (0.0, 0.0)
    delay = min(max(timing.preview - timing.delay - trailing(signal) + lag, 0), MAX_DELAY)
    return replace(signal, delay=float(delay), lead=lead * space.sample_time**2)


def gains_up_to_jerk(numerator: Polynomial, denominator: Polynomial, advance: float) -> list[float]:
    """Returns the gains from position to jerk of numerator / denominator, `advance` samples ahead.

    Both are polynomials in s, in radians a sample. `DIFFERENCE` turns one in backward differences into that.
    """
    ahead = Polynomial([advance**order / math.factorial(order) for order in range(4)])
    return list(lfilter((numerator * ahead).coef.tolist(), denominator.coef.tolist(), np.eye(4)[0]).tolist())
