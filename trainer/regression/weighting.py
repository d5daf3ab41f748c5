"""How much each frequency counts in the regression, and how many independent rows that leaves."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.estimation.lowpass import lowpass_gain, power_spectrum
from lpvff.trainer.estimation.prior import repetitions
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.rows import Rows, Weighting
from lpvff.trainer.regression.settings import SETTINGS


def smoothed(power: Array) -> Array:
    """Returns the mean of the power around each line, over a band that widens with the frequency.

    It is never zero, so that one may divide by it.
    """
    lines, (least, share) = np.arange(len(power)), SETTINGS.smoothing
    reach = np.maximum(least, (share * lines).astype(int))
    first, last = np.maximum(lines - reach, 0), np.minimum(lines + reach + 1, len(power))
    tails = np.append(np.cumsum(power[::-1])[::-1], 0)
    return np.asarray(np.maximum(tails[first] - tails[last], 1e-14 * power.sum() + 1e-100) / (last - first))


def smoothed_spectrum(parts: Sequence[Array]) -> Array:
    """Returns the smoothed power of the parts end to end, at as many frequencies from 0 to ½ as they have samples."""
    return smoothed(power_spectrum(np.concatenate(parts)))


def variance_inflation(residual: Array) -> float:
    """Returns how many rows count as one: by Satterthwaite's degrees of freedom for the residual, less its repeats."""
    power = smoothed_spectrum([residual])
    inflation = float(np.mean((power / power.mean()) ** 2)) * repetitions([residual])
    return max(min(inflation, len(residual) / SETTINGS.least_count), 1.0)


def reweighted(fit: LeastSquaresFit, weighting: Weighting) -> LeastSquaresFit:
    """Returns the fit of the same structure under another weighting, with the rows counted anew."""
    regression = replace(fit.regression, weighting=weighting, inflation=1.0)
    inflation = variance_inflation(LeastSquaresFit(regression, fit.structure).residual)
    return LeastSquaresFit(replace(regression, inflation=inflation), fit.structure)


def _power(rows: Rows, signal: Array, order: int) -> Array:
    """Returns the smoothed power in the band. Differences of that `order` keep slow motion from leaking upwards."""
    differences = np.zeros(len(signal))
    for part in rows.stretches:
        differences[part] = np.diff(signal[part], order, prepend=[signal[part.start]] * order)
    spectrum = rows.spectra([differences])[0] * lowpass_gain(rows.frequencies, rows.motion.cutoff)
    return smoothed(spectrum**2)


def _beyond_the_motion(fit: LeastSquaresFit) -> Array:
    """Returns s · ω² / ω_m² at each frequency ω.

    The band of the motion ends at ω_m, and s is the share of the power of u in that band that the fit leaves.
    A fit that has yet to explain the slow motion would otherwise go for the fast, where u is the feedback's answer to
    noise and so is easily explained by y.
    """
    rows, motion = fit.regression.rows, fit.motion
    velocity = motion.joined(np.gradient(experiment.y) for experiment in motion.experiments)
    centred = [x - np.average(x, weights=rows.window) for x in (velocity, fit.misfit, fit.regression.u)]
    moving, left, whole = np.cumsum((rows.spectra(centred) * rows.gains(np.ones_like)) ** 2, axis=1)
    top = max(int(np.searchsorted(moving, SETTINGS.motion_share * moving[-1])), 1)
    return np.asarray(left[top] / (whole[top] or 1.0) * (rows.frequencies / rows.frequencies[top]) ** 2)


def _unplanned(fit: LeastSquaresFit) -> Array:
    """Returns, at each frequency, the motion that disturbances and noise cause over that which was asked for.

    Where it is large, y tells of the feedback and the sensor, and would bias the fit towards a controller that does
    nothing. It shows in the share of u that the fit leaves unexplained. Fast motion is suspect too, but for what the
    logged reference asked for.
    """
    rows, plain = fit.regression.rows, LeastSquaresFit(replace(fit.regression, weighting=np.ones_like), fit.structure)
    unexplained = _power(rows, plain.misfit, 1) / _power(rows, fit.regression.u, 1)
    motion, fast = fit.motion, _beyond_the_motion(fit) / SETTINGS.unexplained
    if motion.planned:
        moved, asked = (_power(rows, m.joined(e.y for e in m.experiments), 2) for m in (motion, motion.planned))
        fast = np.minimum(fast, moved / asked)
    return np.asarray(unexplained / SETTINGS.unexplained + fast)


def _at(frequencies: Array, gains: Array, wanted: Array) -> Array:
    return np.interp(wanted, frequencies, gains)


def _interpolated(rows: Rows, gains: Array) -> Weighting:
    inside = rows.frequencies <= SETTINGS.passband * (rows.motion.cutoff or 1)
    frequencies, scaled = (
        rows.frequencies[inside],
        np.maximum(gains[inside] / gains[inside].max(), 1 / SETTINGS.weighting_range),
    )
    return partial(_at, frequencies, scaled)


def trusted(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the fit in which a frequency counts by how much of its motion was asked for."""
    return reweighted(fit, _interpolated(fit.regression.rows, 1 / (1 + _unplanned(fit))))


def partly_whitened(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the same as `trusted`, but a frequency also counts more the less residual it has."""
    whitening = _power(fit.regression.rows, fit.misfit, 0) ** (-SETTINGS.whitening / 2)
    return reweighted(fit, _interpolated(fit.regression.rows, whitening / (1 + _unplanned(fit))))


def whitened(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the fit by generalised least squares, which suits regressors that no disturbance reaches."""
    return reweighted(fit, _interpolated(fit.regression.rows, _power(fit.regression.rows, fit.misfit, 0) ** -0.5))
