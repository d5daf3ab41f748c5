"""How much each frequency counts in the regression, and how many independent rows that leaves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.physics.design import flat
from lpvff.trainer.physics.regression import Solution

_LINES, _SHARE = 20, 0.25  # a spectrum is averaged over that many lines or that share of the frequency, each way
_PASSBAND = 0.75  # of the cut-off: above it the spectra show the low-pass, and not the machine
# Half of the whitening that generalised least squares would take. A residual is part noise, which calls for all of
# it, and part misfit, which calls for none: the fit would give up the very frequencies at which it is wrong.
_WHITENING = 0.25


def _spectrum(parts: Sequence[Array]) -> Array:
    """Smoothed powers of the parts end to end, at as many frequencies from 0 to half the rate as they have samples."""
    x = np.concatenate(parts)
    lines = np.arange(len(x))
    reach = np.maximum(_LINES, (_SHARE * lines).astype(int))
    first, last = np.maximum(lines - reach, 0), np.minimum(lines + reach + 1, len(x))
    tails = np.append(np.cumsum(fft.dct(x, norm="ortho")[::-1] ** 2)[::-1], 0)
    return np.asarray(np.maximum(tails[first] - tails[last], 1e-14 * tails[0] + 1e-100) / (last - first))


def calibrated(solution: Solution) -> Solution:
    """With Satterthwaite's count of the degrees of freedom in a sum of squares that is not white."""
    power = _spectrum([solution.residual])
    redundancy = float(np.mean((power / power.mean()) ** 2))
    return Solution(replace(solution.design, redundancy=redundancy), solution.sketch)


def _unplanned(solution: Solution) -> Array:
    """At each frequency, the motion that disturbances and noise cause over that which was asked for.

    Where it is large, y tells of the feedback and the sensor, and would bias the fit towards a controller that does
    nothing. Without the reference, the share of u that a plain fit leaves unexplained stands for it.
    """
    motion = solution.design.motion

    def bends(signals: Sequence[Array]) -> Array:
        pairs = zip(signals, motion.rows, strict=True)
        return _spectrum([motion.trimmed(np.diff(x, 2, prepend=x[[0, 0]])[rows]) for x, rows in pairs])

    planned = [experiment.r for experiment in motion.experiments if experiment.r is not None]
    if len(planned) == len(motion.experiments):
        return bends([experiment.y for experiment in motion.experiments]) / bends(planned)
    plain = Solution(replace(solution.design, emphasis=flat), solution.sketch)
    logged = [motion.trimmed(lowpass(u - u.mean(), motion.cutoff, "even")) for u in motion.u]
    return 3 * _spectrum(motion.residuals(plain.sketch, plain.weights)) / _spectrum(logged)


def reweighted(solution: Solution) -> Solution:
    """A frequency counts more the less residual it has, and the more of its motion was asked for."""
    motion = solution.design.motion
    gains = _spectrum(motion.residuals(solution.sketch, solution.weights)) ** -_WHITENING / (1 + _unplanned(solution))
    frequency = np.arange(len(gains)) / (2 * len(gains))
    inside = frequency <= _PASSBAND * (motion.cutoff or 1)
    emphasis = partial(np.interp, xp=frequency[inside], fp=gains[inside] / gains[inside].max())
    return calibrated(Solution(replace(solution.design, emphasis=emphasis), solution.sketch))
