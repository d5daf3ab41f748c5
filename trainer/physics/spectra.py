"""How much each frequency counts in the regression, and how many independent rows that leaves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.estimation.prior import repetitions
from lpvff.trainer.physics.design import Emphasis, flat
from lpvff.trainer.physics.regression import Solution

_LINES, _SHARE = 20, 0.25  # a spectrum is averaged over that many lines or that share of the frequency, each way
LEAST_COUNT = 100  # of rows: a residual that looks like fewer is misfit, which a tenth less of is always worth having
_UNEXPLAINED = 3.0  # a frequency counts half where a third of u is unexplained: bias lets a fit explain the rest
_PASSBAND = 0.75  # of the cut-off: above it the spectra show the low-pass, and not the machine
# Half of the whitening that generalised least squares would take. A residual is part noise, which calls for all of
# it, and part misfit, which calls for none: the fit would give up the very frequencies at which it is wrong.
_WHITENING = 0.25


def smoothed_spectrum(parts: Sequence[Array]) -> Array:
    """Smoothed powers of the parts end to end, at as many frequencies from 0 to half the rate as they have samples."""
    x = np.concatenate(parts)
    lines = np.arange(len(x))
    reach = np.maximum(_LINES, (_SHARE * lines).astype(int))
    first, last = np.maximum(lines - reach, 0), np.minimum(lines + reach + 1, len(x))
    tails = np.append(np.cumsum(fft.dct(x, norm="ortho")[::-1] ** 2)[::-1], 0)
    return np.asarray(np.maximum(tails[first] - tails[last], 1e-14 * tails[0] + 1e-100) / (last - first))


def redundancy(residual: Array, rows: int) -> float:
    """How many of `rows` count as one: by Satterthwaite's degrees of freedom for this residual, less its repeats."""
    power = smoothed_spectrum([residual])
    return max(min(float(np.mean((power / power.mean()) ** 2)) * repetitions([residual]), rows / LEAST_COUNT), 1.0)


def reweighted(solution: Solution, emphasis: Emphasis) -> Solution:
    whole = Solution(replace(solution.design, emphasis=emphasis, held_out=()), solution.sketch)
    alike = redundancy(whole.residual, len(solution.residual))
    return Solution(replace(solution.design, emphasis=emphasis, redundancy=alike), solution.sketch)


def _unplanned(solution: Solution) -> Array:
    """At each frequency, the motion that disturbances and noise cause over that which was asked for.

    Where it is large, y tells of the feedback and the sensor, and would bias the fit towards a controller that does
    nothing. It shows in the share of u that a plain fit leaves unexplained. On a machine that comes to rest, it also
    shows in motion beyond the reference's. On one that never does, such motion is the friction's own doing.
    """
    motion = solution.design.motion

    def bends(signals: Sequence[Array]) -> Array:
        pairs = zip(signals, motion.rows, strict=True)
        return smoothed_spectrum([motion.trimmed(np.diff(x, 2, prepend=x[[0, 0]])[rows]) for x, rows in pairs])

    plain = Solution(replace(solution.design, emphasis=flat), solution.sketch)
    logged = [motion.trimmed(lowpass(u - u.mean(), motion.cutoff, "even")) for u in motion.u]
    ratio = _UNEXPLAINED * smoothed_spectrum(motion.residuals(plain.sketch, plain.weights)) / smoothed_spectrum(logged)
    planned = [experiment.r for experiment in motion.experiments if experiment.r is not None]
    if motion.scope.rests and len(planned) == len(motion.experiments):
        ratio += bends([experiment.y for experiment in motion.experiments]) / bends(planned)
    return ratio


def _emphasis(gains: Array, cutoff: float | None) -> Emphasis:
    frequency = np.arange(len(gains)) / (2 * len(gains))
    inside = frequency <= _PASSBAND * (cutoff or 1)
    return lambda wanted: np.interp(wanted, frequency[inside], gains[inside] / gains[inside].max())


def followed(r: Array, y: Array) -> Emphasis:
    """At each frequency, 1 less the tracking error's share of y. Second differences keep slow motion from leaking."""
    error, motion = (smoothed_spectrum([np.diff(x, 2)]) for x in (r - y, y))
    shares = np.clip(1 - np.sqrt(error / motion), 0, 1)
    return lambda wanted: np.interp(wanted, np.arange(len(shares)) / (2 * len(shares)), shares)


def unweighted(solution: Solution) -> Solution:
    """Every frequency of the band counts alike."""
    return reweighted(solution, flat)


def trusted(solution: Solution) -> Solution:
    """A frequency counts by how much of its motion was asked for."""
    return reweighted(solution, _emphasis(1 / (1 + _unplanned(solution)), solution.design.motion.cutoff))


def whitened(solution: Solution) -> Solution:
    """The same, and it counts more the less residual it has."""
    motion = solution.design.motion
    gains = smoothed_spectrum(motion.residuals(solution.sketch, solution.weights)) ** -_WHITENING / (
        1 + _unplanned(solution)
    )
    return reweighted(solution, _emphasis(gains, motion.cutoff))


def fully_whitened(solution: Solution) -> Solution:
    """Generalised least squares, for regressors that no disturbance reaches. Each test then has the noise right."""
    motion = solution.design.motion
    power = smoothed_spectrum(motion.residuals(solution.sketch, solution.weights))
    return reweighted(solution, _emphasis(power**-0.5, motion.cutoff))
