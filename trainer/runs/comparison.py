"""Compares two models by the tracking error that they would have had on the runs of one axis."""

import math

import numpy as np
from scipy import special

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.estimation.lowpass import lowpass_gain, power_spectrum, settling, zero_phase
from lpvff.trainer.estimation.prior import repetitions
from lpvff.trainer.regression.weighting import smoothed_spectrum
from lpvff.trainer.runs.learning_data import LearningData
from lpvff.trainer.runs.logged_runs import band_of

_CHANCE = 0.01  # that noise passes for a better model
_OVERSAMPLING = 4  # of the rows that are compared, over what the band needs


def _tracking_error(data: LearningData, model: AxisModel) -> Array:
    """Returns the tracking error that the runs would have had with this model, up to a factor.

    It is decimated, and lacks the ends.
    """
    parts, band = [], band_of(data.model)
    for each, needed, change, weight in zip(
        data.trusted, data.feedforward_error, data.changes(model), data.weights, strict=True
    ):
        missing = (needed - change)[each.settling_samples :]
        lines = min(len(missing), math.ceil(_OVERSAMPLING * 2 * band * len(missing)))
        edge = min(math.ceil(settling(band) * lines / len(missing)), lines // 4)
        error = zero_phase(missing, lambda f: lowpass_gain(f, band) * data.sensitivity(f), lines)
        parts.append(weight * error[edge:-edge])
    return np.concatenate(parts)


def expected_gain(data: LearningData, old: AxisModel, new: AxisModel) -> float:
    """Returns the old model's tracking error on these runs over the new one's."""
    before, after = (float(np.linalg.norm(_tracking_error(data, model))) or 1e-300 for model in (old, new))
    return before / after


def is_beyond_noise(data: LearningData, new: AxisModel) -> bool:
    """Returns whether the new model gains more than a fit to pure noise would, either after whitening or as the error
    is.

    The first view is the keener where the error is noise. Where it is misfit, that view dwells on frequencies that
    hardly matter.
    """
    before, after = _tracking_error(data, data.model), _tracking_error(data, new)
    inside = slice(len(after) // _OVERSAMPLING)
    gained = (power_spectrum(before) - power_spectrum(after))[inside]
    noise = smoothed_spectrum([after])[inside]
    variances = np.sum(gained / noise), gained.sum() / np.average(noise, weights=noise)
    by_chance = (1 - (1 - data.step) ** 2) * special.chdtri(new.size, _CHANCE / len(variances))
    return bool(max(variances) > by_chance * repetitions([after]))
