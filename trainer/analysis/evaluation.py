"""The fit of a model on logs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.files import PathLike
from lpvff.runtime.model import Model
from lpvff.runtime.signals import signal_values
from lpvff.trainer.config.data import Layout
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.prediction import predict
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.loading import load_logs
from lpvff.trainer.record import Record

_BEYOND_RANGE = 0.02  # of the span, for a warning


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Input and output have passed the low-pass that the model was trained with."""

    dataset: Dataset
    predictions: Sequence[Array]
    warnings: Sequence[str] = ()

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


def evaluate_logs(model: Model, logs: Logs, cutoff: float | None) -> Evaluation:
    dataset = build_dataset(logs, model.structure, model.signals, cutoff)
    return Evaluation(dataset, predict(model, dataset), [*logs.warnings, *_range_warnings(model, logs)])


def load_for(model: Model, sources: Sequence[Any], layout: Layout, folder: Path = Path()) -> Logs:
    """Refuses logs whose sample time or units are not the model's."""
    timed = layout.model_copy(update={"sample_time": model.sample_time})
    return load_logs(sources, timed, model.columns, folder, "the model's", Record.of(model).units)


def evaluate(model: Model | PathLike, log: Any) -> Evaluation:
    """The fit on a log, or on a list of logs, with the columns and gains that the model was trained with.

    A log is a file, a mapping of arrays or a data frame.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    record = Record.of(model)
    logs = load_for(model, log if isinstance(log, (list, tuple)) else [log], record.layout)
    return evaluate_logs(model, logs, record.cutoff(model.sample_time))
