"""The runs of one axis as the judge between two models."""

import math

import numpy as np
from scipy import fft, special

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.estimation.lowpass import lowpass_gain, settling
from lpvff.trainer.estimation.prior import repetitions
from lpvff.trainer.regression.weighting import smoothed_spectrum
from lpvff.trainer.runs.evidence import band_of
from lpvff.trainer.runs.lesson import Lesson

_CHANCE = 0.01  # that noise passes for a better model
_OVERSAMPLING = 4  # of the rows that are compared, over what the band needs


def _tracking_error(lesson: Lesson, model: AxisModel) -> Array:
    """Returns the tracking error that the runs would have had with this model, up to a factor.

    It is decimated, and lacks the ends.
    """
    parts, band = [], band_of(lesson.model)
    for each, needed, change, weight in zip(
        lesson.trusted, lesson.missing, lesson.changes(model), lesson.weights, strict=True
    ):
        missing = (needed - change)[each.forgetting :]
        lines = min(len(missing), math.ceil(_OVERSAMPLING * 2 * band * len(missing)))
        frequency = np.arange(lines) / (2 * len(missing))
        edge = min(math.ceil(settling(band) * lines / len(missing)), lines // 4)
        gains = weight * lowpass_gain(frequency, band) * lesson.sensitivity(frequency)
        parts.append(fft.idct(fft.dct(missing, norm="ortho")[:lines] * gains, norm="ortho")[edge:-edge])
    return np.concatenate(parts)


def expected_gain(lesson: Lesson, old: AxisModel, new: AxisModel) -> float:
    """Returns the old model's tracking error on these runs over the new one's."""
    before, after = (float(np.linalg.norm(_tracking_error(lesson, model))) or 1e-300 for model in (old, new))
    return before / after


def is_beyond_noise(lesson: Lesson, new: AxisModel) -> bool:
    """Returns whether the new model gains more than a fit to pure noise would, either after whitening or as the error
    is.

    The first view is the keener where the error is noise. Where it is misfit, that view dwells on frequencies that
    hardly matter.
    """
    before, after = _tracking_error(lesson, lesson.model), _tracking_error(lesson, new)
    inside = slice(len(after) // _OVERSAMPLING)
    gained = (fft.dct(before, norm="ortho") ** 2 - fft.dct(after, norm="ortho") ** 2)[inside]
    noise = smoothed_spectrum([after])[inside]
    variances = np.sum(gained / noise), gained.sum() / np.average(noise, weights=noise)
    by_chance = (1 - (1 - lesson.step) ** 2) * special.chdtri(new.size, _CHANCE / len(variances))
    return bool(max(variances) > by_chance * repetitions([after]))
