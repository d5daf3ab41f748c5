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
from lpvff.trainer.runs.evidence import FAR_OFF, Evidence, band_of, tracking_error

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


def _is_significant(before: Array, after: Array, by_chance: float) -> bool:
    """Whether it gains more noise variances than that: at each frequency in its own noise, or else as they come.

    The first view is the keener where the error is noise. Where it is misfit, that view dwells on frequencies that
    hardly matter.
    """
    inside = slice(len(after) // _OVERSAMPLING)
    gained = (fft.dct(before, norm="ortho") ** 2 - fft.dct(after, norm="ortho") ** 2)[inside]
    noise = smoothed_spectrum([after])[inside]
    variances = np.sum(gained / noise), gained.sum() / np.average(noise, weights=noise)
    return bool(max(variances) > by_chance * repetitions([after]))


@dataclass(frozen=True, eq=False)
class Comparison:
    evidence: Sequence[Evidence]
    sensitivity: Array  # at even steps from 0 to half the rate
    trust: Sequence[float]  # in each experiment, from 0 to 1
    runs: int
    trusted: float  # how many of them

    @classmethod
    def of(cls, model: AxisModel, runs: Sequence[Logs]) -> "Comparison":
        """With `model` for the inverse plant.

        What is missing holds only to first order in the tracking error: a run that was far off turned at other times
        than its reference, and would teach the wrong friction. Such a run speaks for the model instead.
        """
        of_runs = [[Evidence(model, experiment) for experiment in run.experiments] for run in runs]
        errors = np.array([tracking_error(run) or 1e-300 for run in runs])
        trust = np.minimum(FAR_OFF * errors.min() / errors, 1) ** 2
        evidence, of_each = [each for own in of_runs for each in own], np.repeat(trust, list(map(len, of_runs)))
        return cls(evidence, _sensitivity(of_runs[-1]), of_each.tolist(), len(runs), float(trust.sum()))

    @property
    def step(self) -> float:
        """Of the way from the model to what the runs show. It counts as one run at least, being about as uncertain."""
        return self.trusted / max(self.runs, self.trusted + 1)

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
        """The references, and an input that is a step nearer to what they needed.

        No disturbance reaches a reference. Regressors of it are thus their own instrumental variables, and the feedback
        does not bias a fit to them as it biases one to y (Boeren and Oomen, 2013).
        """
        shares = np.multiply(self.trust, self.step * self.runs / self.trusted)
        return self._logs([each.needed(share) for each, share in zip(self.evidence, shares, strict=True)])

    @property
    def needed_each_time(self) -> Logs:
        """For runs of one trajectory: the mean of all that they needed."""
        parts, weights = [each.needed(1) for each in self.evidence], np.multiply(self._weights, self.trust) ** 2
        mean = np.average([part.u for part in parts], axis=0, weights=weights)
        return Logs([replace(parts[-1], u=mean)], self.evidence[0].model.sample_time)

    def _tracking_error(self, model: AxisModel) -> Array:
        """That the runs would have had with it, but for a factor. At a lower rate, and without the ends."""
        parts, known = [], np.arange(len(self.sensitivity)) / (2 * len(self.sensitivity))
        for each, weight in zip(self.evidence, np.multiply(self._weights, self.trust), strict=True):
            missing, band = each.missing - each.steadied(each.input_for(model) - each.own), band_of(each.model)
            lines = min(len(missing), math.ceil(_OVERSAMPLING * 2 * band * len(missing)))
            frequency = np.arange(lines) / (2 * len(missing))
            edge = min(math.ceil(settling(band) * lines / len(missing)), lines // 4)
            gains = weight * lowpass_gain(frequency, band) * np.interp(frequency, known, self.sensitivity)
            parts.append(fft.idct(fft.dct(missing, norm="ortho")[:lines] * gains, norm="ortho")[edge:-edge])
        return np.concatenate(parts)

    def gain(self, old: AxisModel, new: AxisModel, is_refined: bool = False) -> float:
        """The old model's tracking error on these runs over the new one's. It is 1 if they differ only by noise.

        A fit to pure noise gains χ² times a share. An old model that `is_refined` has gained that on all runs but one.
        """
        before, after = self._tracking_error(old), self._tracking_error(new)
        share = (1 - (1 - self.step) ** 2) / (self.trusted if is_refined else 1)
        if not _is_significant(before, after, share * float(special.chdtri(_parameters(new), _CHANCE))):
            return 1.0
        return float(np.linalg.norm(before) / (np.linalg.norm(after) or 1e-300))
