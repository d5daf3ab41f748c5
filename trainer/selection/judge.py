"""Scores a model on held-out stretches, through the real step, on the one scale that all models share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.estimation.lowpass import lowpass_gain
from lpvff.trainer.estimation.prediction import deployed_residual
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.physics.design import Emphasis
from lpvff.trainer.physics.loop import Loop
from lpvff.trainer.physics.spectra import followed

CLEARLY = 2.0  # standard errors
_EXACT = 1e-4  # the relative error below which no difference counts
_SLOW = 4.0  # without a known loop, errors count less from this far below the top of the band


@dataclass(frozen=True, eq=False)
class Score:
    """The weighted residual of the held-out rows, in units of the size of u on the same scale."""

    residual: Array
    blocks: NDArray[np.intp]  # where each independent block starts
    planned: Array | None = None  # the controller's u for the logged reference, less the logged u, on the same scale
    overall: float = math.inf  # the error in all rows, those that the model was fitted to included

    @cached_property
    def error(self) -> float:
        error = math.sqrt(self.residual @ self.residual)
        return error if math.isfinite(error) else math.inf

    def exposure(self, other: "Score") -> float:
        """How many times more the two differ on the reference than on y, where that was put to the test. At least 1."""
        if self.planned is None or other.planned is None:
            return 1.0
        tested = float(np.linalg.norm(self.residual - other.residual))
        return max(1.0, float(np.linalg.norm(self.planned - other.planned)) / (tested + _EXACT))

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
    held_out: Sequence[NDArray[np.bool_]]
    usable: Sequence[NDArray[np.bool_]]  # the rows that every model can predict
    cutoff: float | None  # above this, y is sensor noise
    top: float | None  # above this, either that holds or u is silent
    trust: Emphasis  # how much of the motion at each frequency was asked for
    loop: Loop | None = None

    def _filtered(self, x: Array, gain: Emphasis) -> Array:
        size = fft.next_fast_len(len(x), real=True)
        spectrum = fft.dct(np.pad(x, (0, size - len(x)), "symmetric"))
        return np.asarray(fft.idct(spectrum * gain(np.arange(size) / (2 * size)))[: len(x)])

    def _band(self, frequency: Array) -> Array:
        return self.trust(frequency) * lowpass_gain(frequency, self.top)

    def _tracking(self, frequency: Array) -> Array:
        """As tracking error, as far as the loop is known. Or else slow errors count most, as they do in any loop."""
        return self.loop(frequency) if self.loop else 1 / np.hypot(1, _SLOW * frequency / (self.top or 0.5))

    def _in_band(self, x: Array, first: int, count: int) -> Array:
        """(count,), of an `x` that starts in row `first`."""
        return np.pad(self._filtered(x, self._band), (first, count - first - len(x)))

    def _weighted(self, x: Array, mask: NDArray[np.bool_]) -> Array:
        """The other rows are zeroed before the slow filter, or it would smear them in."""
        return self._filtered(x * mask, self._tracking)

    @cached_property
    def _experiments(self) -> list[tuple[Experiment, NDArray[np.bool_], NDArray[np.bool_]]]:
        """Each with the rows that are scored, and all its usable ones."""
        each = zip(self.logs.experiments, self.held_out, self.usable, strict=True)
        return [(e, held & usable, usable) for e, held, usable in each if (held & usable).any()]

    @cached_property
    def _size(self) -> float:
        mean = np.concatenate([experiment.u for experiment in self.logs.experiments]).mean()
        parts = (self._weighted(self._in_band(e.u - mean, 0, len(e)), mask) for e, mask, _ in self._experiments)
        return math.hypot(*map(np.linalg.norm, parts)) or 1.0

    @cached_property
    def _blocks(self) -> NDArray[np.intp]:
        """Each block of held-out rows, with the rows around it that its error spreads into."""
        held = np.flatnonzero(np.concatenate([mask for _, mask, _ in self._experiments]))
        gaps = np.flatnonzero(np.diff(held) > 1)
        return np.append(0, (held[gaps] + held[gaps + 1]) // 2)

    def _residual(self, model: AxisModel, experiment: Experiment) -> Array:
        """In the band, with a value for each row. All NaN if the model diverges."""
        rho = experiment.rho[:, [self.columns.index(name) for name in model.columns]]
        rows, residual = deployed_residual(model, experiment, rho, self.cutoff)
        if not len(residual) or not np.isfinite(residual).all():
            return np.full(len(experiment), np.nan)
        return self._in_band(residual, rows.start, len(experiment))

    def _planned(self, model: AxisModel, experiment: Experiment) -> Array:
        """On r, as a residual too: that spares it the start's transient, and u cancels between two models."""
        return np.nan_to_num(self._residual(model, experiment.as_planned()))

    def __call__(self, model: AxisModel) -> Score:
        parts, planned, overall = [], [], []
        for experiment, mask, usable in self._experiments:
            if np.isnan(residual := self._residual(model, experiment)).any():
                return FAILED
            parts.append(self._weighted(residual, mask))
            overall.append(np.linalg.norm(self._weighted(residual, usable)))
            if experiment.r is not None:
                planned.append(-self._weighted(self._planned(model, experiment), mask))
        instrument = np.concatenate(planned) / self._size if len(planned) == len(parts) else None
        return Score(np.concatenate(parts) / self._size, self._blocks, instrument, math.hypot(*overall) / self._size)

    def untested(self, model: AxisModel, other: AxisModel) -> float:
        """The part of their difference on the reference that y did not show, at frequencies where y followed it.

        Coefficients that vary can turn fast content, which the reference has and y lacks, into a slow force.
        """
        sizes = []
        for experiment, _, usable in self._experiments:
            if experiment.r is not None:
                new, old = (self._planned(m, experiment) - self._residual(m, experiment) for m in (model, other))
                change = self._weighted(np.nan_to_num(new - old), usable)
                sizes.append(np.linalg.norm(self._filtered(change, followed(experiment.r, experiment.y))))
        return math.hypot(*sizes) / self._size
