"""Scores a model on held-out stretches, through the real step, on the one scale that all models share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.runtime.model import Model
from lpvff.trainer.estimation.lowpass import lowpass_gain
from lpvff.trainer.estimation.prediction import deployed_residual
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics.loop import Loop

CLEARLY = 2.0  # standard errors
_EXACT = 1e-4  # the relative error below which no difference counts
_SLOW = 4.0  # without a known loop, errors count less from this far below the top of the band


@dataclass(frozen=True, eq=False)
class Score:
    """The weighted residual in the held-out rows, in units of the size of u on the same scale."""

    residual: Array
    blocks: NDArray[np.intp]  # where each unbroken block of those rows starts

    @cached_property
    def error(self) -> float:
        error = math.sqrt(self.residual @ self.residual)
        return error if math.isfinite(error) else math.inf

    def beats(self, other: "Score", confidence: float = CLEARLY) -> bool:
        """Whether it gains that many standard errors. Chance is the change of the prediction times the noise."""
        if math.inf in (self.error, other.error):
            return self.error < other.error
        chance = 2 * np.add.reduceat((other.residual - self.residual) * self.residual, self.blocks)
        return other.error**2 - self.error**2 > confidence * math.sqrt(chance @ chance) + _EXACT**2


FAILED = Score(np.full(1, np.inf), np.zeros(1, np.intp))


@dataclass(frozen=True, eq=False)
class Judge:
    logs: Logs
    columns: tuple[str, ...]  # of the logs' rho
    scored: Sequence[NDArray[np.bool_]]  # held-out rows that every model can predict
    cutoff: float | None  # above this, y is sensor noise
    top: float | None  # above this, either that holds or u is silent
    loop: Loop | None = None

    def _weighted(self, x: Array) -> Array:
        """As tracking error, as far as the loop is known. Or else slow errors count most, as they do in any loop."""
        size = fft.next_fast_len(len(x), real=True)
        frequency = np.arange(size) / (2 * size)
        shape = self.loop(frequency) if self.loop else 1 / np.hypot(1, _SLOW * frequency / (self.top or 0.5))
        spectrum = fft.dct(np.pad(x, (0, size - len(x)), "symmetric"))
        return np.asarray(fft.idct(spectrum * shape * lowpass_gain(frequency, self.top))[: len(x)])

    @cached_property
    def _size(self) -> float:
        mean = np.concatenate([experiment.u for experiment in self.logs.experiments]).mean()
        weighted = np.concatenate([self._weighted(experiment.u - mean) for experiment in self.logs.experiments])
        return float(np.sqrt(np.mean(weighted**2) * sum(mask.sum() for mask in self.scored))) or 1.0

    def __call__(self, model: Model) -> Score:
        parts, wanted = [], [self.columns.index(name) for name in model.columns]
        for experiment, mask in zip(self.logs.experiments, self.scored, strict=True):
            if mask.any():
                rows, residual = deployed_residual(model, experiment, experiment.rho[:, wanted], self.cutoff)
                if not len(residual) or not np.isfinite(residual).all():
                    return FAILED
                parts.append(np.pad(self._weighted(residual), (rows.start, len(mask) - rows.stop))[mask])
        held = np.flatnonzero(np.concatenate(self.scored))
        return Score(np.concatenate(parts) / self._size, np.flatnonzero(np.diff(held, prepend=-2) > 1))
