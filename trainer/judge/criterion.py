"""The one criterion that ranks all models: the error to expect on a new run, through the real step."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.trainer.estimation.dataset import usable_rows
from lpvff.trainer.estimation.lowpass import lowpass, lowpass_gain, slow_errors_first, wider, zero_phase
from lpvff.trainer.estimation.prediction import deployed_residual, response
from lpvff.trainer.logs.experiment import Experiment
from lpvff.trainer.loop.closed_loop import ClosedLoopModel
from lpvff.trainer.regression.band import HIGHEST_CUTOFF, Band
from lpvff.trainer.regression.holdout import Blocks, Labels
from lpvff.trainer.regression.regressor import HIGHEST_ORDER
from lpvff.trainer.regression.rows import Weighting
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.validation import ValidationError

Mask = NDArray[np.bool_]

DIVERGED = ValidationError(np.full(1, np.inf), np.zeros(1, np.intp))


@dataclass(frozen=True, eq=False)
class Criterion:
    """Runs a model on the logged y, and weighs its error in u on the held-out moves as a tracking error.

    An error is in units of the size of u on the same scale, so that a controller that does nothing has about 1.
    """

    blocks: Blocks
    usable: Sequence[Mask]  # the rows that every model can predict
    band: Band
    trust: Weighting  # how much of the motion at each frequency was asked for
    closed_loop: ClosedLoopModel | None = None

    @cached_property
    def _scored(self) -> list[tuple[Experiment, Mask, Labels]]:
        """Returns each experiment that has held-out rows, with those rows and the block that each row's error counts
        for.
        """
        scored, blocks = [], self.blocks
        for experiment, held, usable, labels in zip(
            blocks.logs.experiments, blocks.held_out, self.usable, blocks.labels, strict=True
        ):
            if len(rows := np.flatnonzero(mask := np.logical_and(held, usable))):
                nearest = np.rint(np.interp(np.arange(len(mask)), rows, np.arange(len(rows)))).astype(int)
                scored.append((experiment, mask, labels[rows[nearest]].astype(np.intp)))
        return scored

    @property
    def has_rows(self) -> bool:
        return bool(self._scored)

    def _in_band(self, error: Array, first: int, mask: Mask) -> Array:
        """Returns an error that starts in row `first` as it is within the band, with zeros outside the mask."""
        filtered = zero_phase(error, lambda f: self.trust(f) * lowpass_gain(f, self.band.scored))
        return np.where(mask, np.pad(filtered, (first, len(mask) - first - len(error))), 0.0)

    def _tracked(self, error: Array) -> Array:
        return zero_phase(error, self.closed_loop or slow_errors_first(self.band.scored))

    @cached_property
    def _size(self) -> float:
        mean = np.concatenate([experiment.u for experiment in self.blocks.logs.experiments]).mean()
        inputs = [self._tracked(self._in_band(e.u - mean, 0, mask)) for e, mask, _ in self._scored]
        return float(np.linalg.norm(np.concatenate(inputs))) or 1.0

    def _errors_in_u(self, model: AxisModel) -> list[Array] | None:
        """Returns the error on the held-out moves of each scored experiment, or None if the model diverges."""
        errors = []
        for experiment, mask, _ in self._scored:
            rows, residual = deployed_residual(model, experiment, self.band.output)
            if not (len(residual) and np.isfinite(residual).all()):
                return None
            errors.append(self._in_band(residual, rows.start, mask) / self._size)
        return errors

    @cached_property
    def _labels(self) -> Labels:
        """Returns the block of each row of an error. Its last row holds what the model does above the band."""
        return np.concatenate([*(labels for *_, labels in self._scored), [0]])

    @cached_property
    def _references(self) -> list[Array]:
        """Returns the (N, axes) references of the scored experiments, or else paths like them."""
        cutoff = self.band.output or HIGHEST_CUTOFF
        return [
            _like_a_reference(e.outputs, cutoff) if e.r is None else e.as_planned().outputs for e, _, _ in self._scored
        ]

    def _above_the_band(self, model: AxisModel) -> float:
        """Returns the size of the model's u above the band, on a reference and at the least weight of a frequency.

        A reference has corners that y lacks. No row checks what a model makes of them, and a pole up there can ring
        until u saturates. Friction, a dead zone and play are left out, since they rightly turn fast.
        """
        if self.band.output is None:
            return 0.0
        terms = tuple(term for term in model.terms if not term.is_friction)
        smooth = replace(model, terms=terms, dead_zone=None, play=None)
        energy = 0.0
        for (experiment, mask, _), reference in zip(self._scored, self._references, strict=True):
            u = response(smooth, experiment, reference)
            rows = usable_rows(len(u), model.structure, (), self.band.output)
            if not np.isfinite(u).all():
                return math.inf
            if rows.stop > rows.start:
                energy += float(np.sum((u[rows] - lowpass(u[rows], wider(self.band.output)))[mask[rows]] ** 2))
        return math.sqrt(energy) / SETTINGS.weighting_range / self._size

    def __call__(self, model: AxisModel) -> ValidationError:
        """Returns the tracking error to expect, with the blocks that give its standard error."""
        if (errors := self._errors_in_u(model)) is None:
            return DIVERGED
        return ValidationError(np.hstack([*map(self._tracked, errors), self._above_the_band(model)]), self._labels)

    def in_u(self, model: AxisModel) -> float:
        """Returns the size of the same error as it is in u, before the loop filters it."""
        errors = self._errors_in_u(model)
        return math.inf if errors is None else float(np.linalg.norm(np.hstack([*errors, self._above_the_band(model)])))


def _like_a_reference(outputs: Array, cutoff: float) -> Array:
    """Returns a path through the (N, axes) outputs whose snap is constant from knot to knot, as a planner's is."""
    rows = np.arange(len(outputs))
    points = np.linspace(0, rows[-1], max(round(2 * cutoff * len(rows)), HIGHEST_ORDER + 1)).astype(int)
    # The knots lie between the points. SciPy chooses these itself for an even degree only from 1.15 on.
    between = ((points[1:] + points[:-1]) / 2)[HIGHEST_ORDER // 2 : -HIGHEST_ORDER // 2]
    knots = np.pad(between, HIGHEST_ORDER + 1, constant_values=(0, rows[-1]))
    return np.asarray(make_interp_spline(points, lowpass(outputs.T, cutoff).T[points], HIGHEST_ORDER, knots)(rows))
