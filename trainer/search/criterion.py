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
from lpvff.trainer.estimation.lowpass import lowpass, lowpass_gain, wider, zero_phase
from lpvff.trainer.estimation.prediction import deployed_residual, response
from lpvff.trainer.logs.experiment import Experiment
from lpvff.trainer.regression.band import HIGHEST_CUTOFF, Band
from lpvff.trainer.regression.closed_loop import ClosedLoopModel, tracking_weighting
from lpvff.trainer.regression.holdout import Blocks, Labels
from lpvff.trainer.regression.regressor import HIGHEST_ORDER
from lpvff.trainer.regression.rows import Weighting
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.validation import ValidationError
from lpvff.trainer.regression.weighting import filtered_as, smoothed_spectrum

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class ExpectedError:
    """A model's error on the held-out moves: as a tracking error, and in u."""

    tracking: ValidationError
    input: ValidationError

    @property
    def size(self) -> float:
        return self.tracking.size

    def beats(self, other: "ExpectedError", standard_errors: float = SETTINGS.standard_errors) -> bool:
        """Returns whether it is clearly the smaller as a tracking error, or else, where those tie, in u.

        The tracking error of a slow loop has few independent samples, and so ties even where the gain is real.
        """
        if other.tracking.beats(self.tracking):
            return False
        return self.tracking.beats(other.tracking, standard_errors) or self.input.beats(other.input, standard_errors)

    def refutes(self, other: "ExpectedError") -> bool:
        """Returns whether it is the smaller on both scales, by twice the usual margin."""
        margin = 2 * SETTINGS.standard_errors
        return self.tracking.beats(other.tracking, margin) and self.input.beats(other.input, margin)


_INFINITE = ValidationError(np.full(1, np.inf), np.zeros(1, np.intp))
FAILED = ExpectedError(_INFINITE, _INFINITE)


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

    def _in_band(self, frequency: Array) -> Array:
        return self.trust(frequency) * lowpass_gain(frequency, self.band.scored)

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

    def _weighted(self, error: Array, first: int, mask: Mask) -> Array:
        """Returns (2, N): an error that starts in row `first` as a tracking error, and as it is within the band.

        The rows outside the mask are zeroed before the slow filter, or it would smear them in.
        """
        in_band = np.where(mask, np.pad(zero_phase(error, self._in_band), (first, len(mask) - first - len(error))), 0.0)
        return np.array([zero_phase(in_band, tracking_weighting(self.closed_loop, self.band.scored)), in_band])

    @cached_property
    def _size(self) -> float:
        mean = np.concatenate([experiment.u for experiment in self.blocks.logs.experiments]).mean()
        return (
            math.hypot(*(np.linalg.norm(self._weighted(e.u - mean, 0, mask)[0]) for e, mask, _ in self._scored)) or 1.0
        )

    def _error(self, model: AxisModel, experiment: Experiment, mask: Mask) -> Array:
        """Returns (2, N) as `_weighted` does. It is infinite if the model diverges."""
        rows, residual = deployed_residual(model, experiment, self.band.output)
        if not (len(residual) and np.isfinite(residual).all()):
            return np.full((2, len(mask)), np.inf)
        return self._weighted(residual, rows.start, mask) / self._size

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
        until u saturates. Friction is left out, since it rightly turns fast.
        """
        if self.band.output is None:
            return 0.0
        smooth = replace(model, terms=tuple(term for term in model.terms if not term.is_friction))
        energy = 0.0
        for (experiment, mask, _), reference in zip(self._scored, self._references, strict=True):
            u = response(smooth, experiment, reference)
            rows = usable_rows(len(u), model.structure, (), self.band.output)
            if not np.isfinite(u).all():
                return math.inf
            if rows.stop > rows.start:
                energy += float(np.sum((u[rows] - lowpass(u[rows], wider(self.band.output)))[mask[rows]] ** 2))
        return math.sqrt(energy) / SETTINGS.weighting_range / self._size

    def __call__(self, model: AxisModel) -> ExpectedError:
        errors = np.hstack([self._error(model, experiment, mask) for experiment, mask, _ in self._scored])
        errors = np.pad(errors, ((0, 0), (0, 1)), constant_values=self._above_the_band(model))
        return ExpectedError(*(ValidationError(residual, self._labels) for residual in errors))

    def _change(self, new: AxisModel, old: AxisModel, experiment: Experiment, mask: Mask) -> Array:
        """Returns the new model's u less the old one's, as a tracking error. The logged u cancels."""
        with np.errstate(invalid="ignore"):
            return np.asarray(self._error(old, experiment, mask)[0] - self._error(new, experiment, mask)[0])

    def _instrument(self, new: AxisModel, old: AxisModel, experiment: Experiment, mask: Mask) -> Array:
        """Returns the part of `_change` that the reference causes.

        That is the change on r, through the response from r to y: without feedforward, y lags far behind r.
        """
        planned = experiment.as_planned()
        residuals = np.full((2, len(mask)), np.nan)
        for row, model in zip(residuals, (old, new), strict=True):
            rows, residual = deployed_residual(model, planned, self.band.output)
            if not np.isfinite(residual).all():
                return np.full(len(mask), np.inf)
            row[rows] = residual
        change = filtered_as(np.diff(planned.y, 2), np.diff(experiment.y, 2), np.nan_to_num(np.subtract(*residuals)))
        return np.asarray(self._weighted(change, 0, mask)[0] / self._size)

    def _untested(self, new: AxisModel, old: AxisModel) -> float:
        """Returns the energy of their difference on the reference that y did not show, where y followed it.

        Coefficients that vary can turn fast content, which the reference has and y lacks, into a slow force. That
        needs no u to be seen, so it is taken over all moves, and scaled to the share that is held out.
        """
        energy, rows = 0.0, 0
        for experiment, usable in zip(self.blocks.logs.experiments, self.usable, strict=True):
            if usable.any():
                on_r, on_y = (self._change(new, old, run, usable) for run in (experiment.as_planned(), experiment))
                energy += float(np.sum(zero_phase(on_r - on_y, _followed(experiment)) ** 2))
                rows += int(usable.sum())
        return energy * sum(int(mask.sum()) for _, mask, _ in self._scored) / rows

    def helps(self, flexible: AxisModel, linear: AxisModel, least_gain: float = SETTINGS.feedback_gain) -> bool:
        """Returns whether a flexible model should track better than a linear one, and does not just fit y better.

        It does if the error falls by the factor `least_gain`, which is more than imitating the feedback could give.

        A smaller gain needs the reference. With the residuals e₀ and e₁, the gain is δ·(e₀ + e₁), where δ is the change
        in u. A δ that is worked out on y follows the disturbances. No disturbance reaches the reference, so with δ on
        the reference, as the loop passes it on, that part is gone: it is an instrumental variable (Boeren and Oomen,
        2013). That gain must stand two standard errors clear, after paying for what is untested.
        """
        new, old = self(flexible), self(linear)
        if math.inf in (new.size, old.size) or not new.beats(old):
            return new.size < math.inf == old.size
        if least_gain * new.size < old.size:
            return True
        if any(experiment.r is None for experiment in self.blocks.logs.experiments):
            return False
        change = np.concatenate([*(self._instrument(flexible, linear, e, mask) for e, mask, _ in self._scored), [0.0]])
        if not np.isfinite(change).all():
            return False
        before, after = old.tracking.residual, new.tracking.residual
        gain = min(old.size**2 - new.size**2, change @ (before + after)) - self._untested(flexible, linear)
        standard_error = 2 * np.linalg.norm(np.bincount(self._labels, change * after))
        return bool(gain > 2 * SETTINGS.standard_errors * standard_error)


def _like_a_reference(outputs: Array, cutoff: float) -> Array:
    """Returns a path through the (N, axes) outputs whose snap is constant from knot to knot, as a planner's is."""
    rows = np.arange(len(outputs))
    points = np.linspace(0, rows[-1], max(round(2 * cutoff * len(rows)), HIGHEST_ORDER + 1)).astype(int)
    # The knots lie between the points. SciPy chooses these itself for an even degree only from 1.15 on.
    between = ((points[1:] + points[:-1]) / 2)[HIGHEST_ORDER // 2 : -HIGHEST_ORDER // 2]
    knots = np.pad(between, HIGHEST_ORDER + 1, constant_values=(0, rows[-1]))
    return np.asarray(make_interp_spline(points, lowpass(outputs.T, cutoff).T[points], HIGHEST_ORDER, knots)(rows))


def _followed(experiment: Experiment) -> Weighting:
    """Returns 1 less the tracking error's share of y at each frequency. Differences keep slow motion from leaking."""
    error, motion = (
        smoothed_spectrum([np.diff(x, 2)]) for x in (experiment.as_planned().y - experiment.y, experiment.y)
    )
    shares = np.clip(1 - np.sqrt(error / motion), 0, 1)
    return lambda wanted: np.interp(wanted, np.arange(len(shares)) / (2 * len(shares)), shares)
