"""The runs of one axis together: as logs to train on, and as the judge between two models."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft, special

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.estimation.lowpass import lowpass, lowpass_gain, settling
from lpvff.trainer.estimation.prior import repetitions
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.physics.spectra import smoothed_spectrum
from lpvff.trainer.runs.evidence import Evidence, band_of

# Of the way from a model to what its runs show. The two are about equally uncertain, so their mean is better than
# either, and the noise of one run cannot do much harm.
_STEP = 0.5
_CHANCE = 0.01  # that noise passes for a better model
_OVERSAMPLING = 4  # of the rows that are compared, over what the band needs


def _sensitivity(evidence: Sequence[Evidence]) -> Array:
    """From a missing input to tracking error, as the run that this model had shows it. Its peak is 1."""
    errors = [each.errors[:, each.experiment.axis] for each in evidence]
    ratio = smoothed_spectrum(errors) / smoothed_spectrum([each.missing - each.missing.mean() for each in evidence])
    inside = max(round(2 * band_of(evidence[0].model) * len(ratio)), 2)
    return np.asarray(np.sqrt(ratio / ratio[:inside].max()).clip(max=1))


def _parameters(model: AxisModel) -> int:
    """Its weights, its delay, and the settings of its signals."""
    settings = [(s.hysteresis, s.rounding, s.stiction, s.stribeck, s.period, s.lead) for s in model.signals]
    return model.size + 1 + sum(bool(value) for values in settings for value in values)


def _is_significant(before: Array, after: Array, parameters: int) -> bool:
    """Whether it gains more than a fit to pure noise would, which is χ² times a share. Each frequency has its noise."""
    gained = (fft.dct(before, norm="ortho") ** 2 - fft.dct(after, norm="ortho") ** 2) / smoothed_spectrum([after])
    by_chance = (1 - (1 - _STEP) ** 2) * special.chdtri(parameters, _CHANCE) * repetitions([after])
    return bool(gained[: len(after) // _OVERSAMPLING].sum() > by_chance)


@dataclass(frozen=True, eq=False)
class Comparison:
    evidence: Sequence[Evidence]
    sensitivity: Array  # at even steps from 0 to half the rate

    @classmethod
    def of(cls, model: AxisModel, runs: Sequence[Logs]) -> "Comparison":
        """With `model` for the inverse plant."""
        of_runs = [[Evidence(model, experiment) for experiment in run.experiments] for run in runs]
        return cls([each for own in of_runs for each in own], _sensitivity(of_runs[-1]))

    @cached_property
    def _weights(self) -> list[float]:
        """An experiment counts by how little was missing in it, since that holds its noise."""
        sizes = [float(lowpass(each.missing, band_of(each.model), "even").std()) or 1e-300 for each in self.evidence]
        return [min(sizes) / size for size in sizes]

    def _logs(self, experiments: Sequence[Experiment]) -> Logs:
        weighted = [replace(e, weight=weight) for e, weight in zip(experiments, self._weights, strict=True)]
        return Logs(weighted, self.evidence[0].model.sample_time)

    @property
    def measured(self) -> Logs:
        return self._logs([each.experiment for each in self.evidence])

    @property
    def needed(self) -> Logs:
        """The references, and an input that is half-way to what they needed.

        No disturbance reaches a reference. Regressors of it are thus their own instrumental variables, and the feedback
        does not bias a fit to them as it biases one to y (Boeren and Oomen, 2013).
        """
        return self._logs([each.needed(_STEP) for each in self.evidence])

    def _tracking_error(self, model: AxisModel) -> Array:
        """That the runs would have had with it, but for a factor. At a lower rate, and without the ends."""
        parts, known = [], np.arange(len(self.sensitivity)) / (2 * len(self.sensitivity))
        for each, weight in zip(self.evidence, self._weights, strict=True):
            missing, band = each.missing - each.steadied(each.input_for(model) - each.own), band_of(each.model)
            lines = min(len(missing), math.ceil(_OVERSAMPLING * 2 * band * len(missing)))
            frequency = np.arange(lines) / (2 * len(missing))
            edge = min(math.ceil(settling(band) * lines / len(missing)), lines // 4)
            gains = weight * lowpass_gain(frequency, band) * np.interp(frequency, known, self.sensitivity)
            parts.append(fft.idct(fft.dct(missing, norm="ortho")[:lines] * gains, norm="ortho")[edge:-edge])
        return np.concatenate(parts)

    def gain(self, old: AxisModel, new: AxisModel) -> float:
        """The old model's tracking error on these runs over the new one's. It is 1 if they differ only by noise."""
        before, after = self._tracking_error(old), self._tracking_error(new)
        if not _is_significant(before, after, _parameters(new)):
            return 1.0
        return float(np.linalg.norm(before) / (np.linalg.norm(after) or 1e-300))
