"""Scores a model on held-out stretches, through the real step, on the one scale that all models share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.runtime.model import Model
from lpvff.trainer.estimation.lowpass import lowpass_gain
from lpvff.trainer.estimation.prediction import deployed_residual
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics.design import Emphasis
from lpvff.trainer.physics.loop import Loop

CLEARLY = 2.0  # standard errors
_EXACT = 1e-4  # the relative error below which no difference counts
_SLOW = 4.0  # without a known loop, errors count less from this far below the top of the band


@dataclass(frozen=True, eq=False)
class Score:
    """The weighted residual in the held-out rows, in units of the size of u on the same scale."""

    residual: Array
    blocks: NDArray[np.intp]  # where each unbroken block of those rows starts
    planned: Array | None = None  # the controller's u for the logged reference, less the logged u, on the same scale

    @cached_property
    def error(self) -> float:
        error = math.sqrt(self.residual @ self.residual)
        return error if math.isfinite(error) else math.inf

    def beats(self, other: "Score", confidence: float = CLEARLY) -> bool:
        """Whether it gains that many standard errors, and more than nothing at all.

        In closed loop a model can lower its residual by learning how the feedback meets disturbances, which is of no
        use to a feedforward. So a clear gain must also lie in the way that the two differ on the reference, which
        knows of no disturbance: that difference is an instrumental variable.
        """
        if math.inf in (self.error, other.error):
            return self.error < other.error
        changes = [other.residual - self.residual]
        if confidence and self.planned is not None and other.planned is not None:
            changes.append(self.planned - other.planned)
        for change in changes:
            chance = 2 * np.add.reduceat(change * self.residual, self.blocks)
            if not change @ (other.residual + self.residual) > confidence * math.sqrt(chance @ chance) + _EXACT**2:
                return False
        return True


FAILED = Score(np.full(1, np.inf), np.zeros(1, np.intp))


@dataclass(frozen=True, eq=False)
class Judge:
    logs: Logs
    columns: tuple[str, ...]  # of the logs' rho
    scored: Sequence[NDArray[np.bool_]]  # held-out rows that every model can predict
    cutoff: float | None  # above this, y is sensor noise
    top: float | None  # above this, either that holds or u is silent
    trust: Emphasis  # how much of the motion at each frequency was asked for
    loop: Loop | None = None

    def _weighted(self, x: Array) -> Array:
        """As tracking error, as far as the loop is known. Or else slow errors count most, as they do in any loop."""
        size = fft.next_fast_len(len(x), real=True)
        frequency = np.arange(size) / (2 * size)
        shape = self.loop(frequency) if self.loop else 1 / np.hypot(1, _SLOW * frequency / (self.top or 0.5))
        spectrum = fft.dct(np.pad(x, (0, size - len(x)), "symmetric"))
        return np.asarray(fft.idct(spectrum * shape * self.trust(frequency) * lowpass_gain(frequency, self.top))[: len(x)])

    @cached_property
    def _size(self) -> float:
        mean = np.concatenate([experiment.u for experiment in self.logs.experiments]).mean()
        weighted = np.concatenate([self._weighted(experiment.u - mean) for experiment in self.logs.experiments])
        return float(np.sqrt(np.mean(weighted**2) * sum(mask.sum() for mask in self.scored))) or 1.0

    def __call__(self, model: Model) -> Score:
        parts, planned, wanted = [], [], [self.columns.index(name) for name in model.columns]
        for experiment, mask in zip(self.logs.experiments, self.scored, strict=True):
            if mask.any():
                rho = experiment.rho[:, wanted]
                rows, residual = deployed_residual(model, experiment, rho, self.cutoff)
                if not len(residual) or not np.isfinite(residual).all():
                    return FAILED
                spare = rows.start, len(mask) - rows.stop
                parts.append(np.pad(self._weighted(residual), spare)[mask])
                if experiment.r is not None:
                    # As a residual too: that spares it the start's transient, and u cancels between two models.
                    left = deployed_residual(model, replace(experiment, y=experiment.r), rho, self.cutoff)[1]
                    planned.append(-np.pad(self._weighted(np.nan_to_num(left, posinf=0)), spare)[mask])
        held = np.flatnonzero(np.concatenate(self.scored))
        instrument = np.concatenate(planned) / self._size if len(planned) == len(parts) else None
        return Score(np.concatenate(parts) / self._size, np.flatnonzero(np.diff(held, prepend=-2) > 1), instrument)
