"""The fit of a model on logs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.files import PathLike
from lpvff.runtime.model import Model
from lpvff.runtime.signals import signal_values
from lpvff.trainer.config.data import Layout
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.lowpass import lowpass, settling
from lpvff.trainer.estimation.prediction import deployed_residual
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.loading import Stretches, load_logs
from lpvff.trainer.physics.growth import PHYSICAL, grow
from lpvff.trainer.physics.origin import rigid_body, survey
from lpvff.trainer.record import Physical, Record
from lpvff.trainer.selection.band import find_band
from lpvff.trainer.selection.plan import MAX_SAMPLES

_BEYOND_RANGE = 0.02  # of the span, for a warning


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The step's output for the logged y, beside the logged input. Both have passed the low-pass of training."""

    dataset: Dataset
    predictions: Sequence[Array]
    warnings: Sequence[str] = ()
    _yardstick: "_Yardstick | None" = None

    @cached_property
    def physical_model(self) -> Physical:
        assert self._yardstick
        logs, cutoff, source = self._yardstick
        if isinstance(source, Evaluation):
            return source.physical_model
        return (Record.of(source).physical if isinstance(source, Model) else source) or fit_physical(logs, cutoff)

    @cached_property
    def physical(self) -> "Evaluation":
        """The physical model's fit on the same logs."""
        assert self._yardstick
        logs, cutoff, _ = self._yardstick
        return evaluate_logs(self.physical_model.controller, logs.without_columns(), cutoff, self.physical_model)

    @property
    def residuals(self) -> list[Array]:
        return [stretch.u - u for stretch, u in zip(self.dataset.stretches, self.predictions, strict=True)]

    @cached_property
    def cost(self) -> float:
        """The mean squared residual; infinite if the controller diverged."""
        with np.errstate(all="ignore"):
            cost = float(sum(residual @ residual for residual in self.residuals)) / self.dataset.count
        return cost if math.isfinite(cost) else math.inf

    @property
    def rms(self) -> float:
        return math.sqrt(self.cost)

    @property
    def relative(self) -> float:
        """The RMS residual over the standard deviation of u."""
        spread = float(np.concatenate([stretch.u for stretch in self.dataset.stretches]).std())
        return self.rms / spread if spread else math.inf

    def to_dict(self) -> dict[str, Any]:
        return {"cost": self.cost, "rms": self.rms, "relative": self.relative, "samples": self.dataset.count}


class _Yardstick(NamedTuple):
    """What it takes to measure the physical model, which is done only when it is asked for."""

    logs: Logs
    cutoff: float | None
    source: Physical | Evaluation | Model  # that model itself, or what has it


def _range_warnings(model: Model, logs: Logs) -> list[str]:
    values = np.concatenate([signal_values(model.signals, e.y, e.rho, logs.sample_time) for e in logs.experiments])
    warnings = []
    for signal, x in zip(model.signals, values.T, strict=True):
        slack = _BEYOND_RANGE * (signal.high - signal.low)
        share = np.mean((x < signal.low - slack) | (x > signal.high + slack))
        if signal.period is None and not signal.order and share:
            warnings.append(
                f"{signal.name!r} leaves its training range, {signal.low:.4g} to {signal.high:.4g}, in {share:.1%} of "
                "the samples, and is clamped there. Train on a log that covers it."
            )
    return warnings


def evaluate_logs(
    model: Model, logs: Logs, cutoff: float | None, physical: Physical | Evaluation | None = None
) -> Evaluation:
    """`physical` gives the physical model. Left out, it is the record's, or else it is fitted to these very logs."""
    dataset = build_dataset(logs, model.structure, model.signals, cutoff)
    predictions = []
    for stretch in dataset.stretches:
        experiment = logs.experiments[stretch.experiment]
        rows, residual = deployed_residual(model, experiment, experiment.rho, cutoff)
        with np.errstate(invalid="ignore"):
            filtered = lowpass(residual, cutoff, "even")
        predictions.append(stretch.u - filtered[stretch.rows.start - rows.start :][: len(stretch)])
    yardstick = _Yardstick(logs, cutoff, physical or model)
    return Evaluation(dataset, predictions, [*logs.warnings, *_range_warnings(model, logs)], yardstick)


def fit_physical(logs: Logs, cutoff: float | None) -> Physical:
    """For a model that has none in its record. It needs a low-pass for a noisy sensor, and one that leaves it rows."""
    excerpt = logs.without_columns().excerpt(MAX_SAMPLES)
    if not cutoff or settling(cutoff) > max(map(len, excerpt.experiments)) / 4:
        cutoff = find_band(excerpt).output
    return Physical.of(grow(rigid_body(excerpt, survey(excerpt, (), cutoff), cutoff), PHYSICAL))


def load_for(
    model: Model,
    sources: Sequence[Any],
    layout: Layout,
    folder: Path = Path(),
    reference: str | None = None,
    keep: Stretches | None = None,
) -> Logs:
    """Refuses logs whose sample time or units are not the model's."""
    timed = layout.model_copy(update={"sample_time": model.sample_time})
    return load_logs(sources, timed, model.columns, folder, "the model's", Record.of(model).units, reference, keep)


def evaluate(model: Model | PathLike, log: Any) -> Evaluation:
    """The fit on a log, or on a list of logs, with the columns and gains that the model was trained with.

    A log is a file, a mapping of arrays or a data frame.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    record = Record.of(model)
    logs = load_for(model, log if isinstance(log, (list, tuple)) else [log], record.layout)
    return evaluate_logs(model, logs, record.cutoff(model.sample_time))
