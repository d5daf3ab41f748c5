"""The fit of a model on logs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.errors import InputError
from lpvff.runtime.files import PathLike
from lpvff.runtime.model import Model
from lpvff.runtime.signals import signal_values
from lpvff.trainer.analysis.run_errors import contour_errors, settling_time
from lpvff.trainer.analysis.scale import wrong_scale
from lpvff.trainer.analysis.tracking import has_reference, logged_error, rms
from lpvff.trainer.drives.target import all_behind
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.estimation.prediction import deployed_residual, past_of
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.layout import Layout
from lpvff.trainer.logs.loading import MODELS, Stretches, has_column, load_logs
from lpvff.trainer.search.account import plain_gains_of
from lpvff.trainer.search.record import PlainGains, Record, Units, drive_of

_BEYOND_RANGE = 0.02  # of the span, for a warning


@dataclass(frozen=True, eq=False)
class AxisEvaluation:
    """The step's output for the logged y, beside the logged input. Both have passed the low-pass of training."""

    model: AxisModel
    logs: Logs
    dataset: Dataset
    predictions: Sequence[Array]
    warnings: Sequence[str] = ()
    tracking_error: float | None = None  # the RMS of r − y, where the log has the reference
    peak_error: float | None = None  # and its largest size
    settling_time: float | None = None  # the longest, in seconds, where a band was given and a move ends in a rest
    wrong_scale: str | None = None  # why the log cannot be of the model's machine in the model's units, if so

    @cached_property
    def plain_gains(self) -> PlainGains:
        """Returns the model's plain gains. If it holds none, they are fitted to these logs."""
        return Record.of(self.model).physical or plain_gains_of(self.logs, self.dataset.cutoff)

    @cached_property
    def physical(self) -> "AxisEvaluation":
        """Returns the fit of the plain gains on the same logs."""
        return evaluate_logs(self.plain_gains.controller, self.logs.with_columns(()), self.dataset.cutoff)

    @property
    def residuals(self) -> list[Array]:
        return [stretch.u - u for stretch, u in zip(self.dataset.stretches, self.predictions, strict=True)]

    @cached_property
    def cost(self) -> float:
        """Returns the mean squared residual, which is infinite if the controller diverged."""
        with np.errstate(all="ignore"):
            cost = float(sum(residual @ residual for residual in self.residuals)) / self.dataset.count
        return cost if math.isfinite(cost) else math.inf

    @property
    def rms(self) -> float:
        return math.sqrt(self.cost)

    @cached_property
    def input_spread(self) -> float:
        """Returns the standard deviation of u. It is 0 for a constant, whatever rounding the low-pass has added."""
        u = np.concatenate([stretch.u for stretch in self.dataset.stretches])
        return float(u.std()) if u.std() > 1e-9 * np.abs(u).max() else 0.0

    @property
    def relative(self) -> float:
        """Returns the RMS residual over the standard deviation of u."""
        return self.rms / self.input_spread if self.input_spread else math.inf

    def to_dict(self) -> dict[str, Any]:
        return {"cost": self.cost, "rms": self.rms, "relative": self.relative, "samples": self.dataset.count}


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The fit of each axis. The arrays of coupled axes have a column for each, over the rows that all share."""

    axes: Sequence[AxisEvaluation]
    contour_error: float | None = None  # the largest distance from the planned path, for two axes in one unit

    def _joined(self, parts: Sequence[Sequence[Array]]) -> list[Array]:
        if len(parts) == 1:
            return list(parts[0])
        own = [
            {stretch.experiment: (stretch.rows, x) for stretch, x in zip(axis.dataset.stretches, part, strict=True)}
            for axis, part in zip(self.axes, parts, strict=True)
        ]
        tables = []
        for pieces in ([axis[index] for axis in own] for index in own[0] if all(index in axis for axis in own)):
            start, stop = max(rows.start for rows, _ in pieces), min(rows.stop for rows, _ in pieces)
            tables.append(np.column_stack([x[start - rows.start :][: max(stop - start, 0)] for rows, x in pieces]))
        return tables

    @property
    def predictions(self) -> list[Array]:
        return self._joined([axis.predictions for axis in self.axes])

    @property
    def residuals(self) -> list[Array]:
        return self._joined([axis.residuals for axis in self.axes])

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(warning for axis in self.axes for warning in axis.warnings))

    @property
    def physical(self) -> "Evaluation":
        return Evaluation([axis.physical for axis in self.axes])

    @property
    def cost(self) -> float:
        """Returns the mean of the axes' costs."""
        return sum(axis.cost for axis in self.axes) / len(self.axes)

    @property
    def rms(self) -> float:
        return math.sqrt(self.cost)

    @property
    def relative(self) -> float:
        """Returns the relative residual of the worst axis."""
        return max(axis.relative for axis in self.axes)

    def to_dict(self) -> dict[str, Any]:
        samples = min(axis.dataset.count for axis in self.axes)
        return {"cost": self.cost, "rms": self.rms, "relative": self.relative, "samples": samples}


def _range_warnings(model: AxisModel, logs: Logs) -> list[str]:
    signals = [s for s in model.signals if s.column or (s.clamped and not s.order and s.period is None)]
    values = np.concatenate(
        [signal_values(signals, e.outputs, e.rho, logs.sample_time, e.axis) for e in logs.experiments]
    )
    warnings = []
    for signal, x in zip(signals, values.T, strict=True):
        slack = _BEYOND_RANGE * (signal.high - signal.low)
        share = np.mean((x < signal.low - slack) | (x > signal.high + slack))
        if signal.period is None and share:
            warnings.append(
                f"{signal.name!r} leaves its training range, {signal.low:.4g} to {signal.high:.4g}, in {share:.1%} of "
                "the samples, and is clamped there. Train on a log that covers it."
            )
    return warnings


def evaluate_logs(model: AxisModel, logs: Logs, cutoff: float | None) -> AxisEvaluation:
    """Evaluates one axis on logs."""
    dataset = build_dataset(logs, model.structure, model.uncoupled.signals, cutoff, past=past_of(model))
    predictions = []
    for stretch in dataset.stretches:
        experiment = logs.experiments[stretch.experiment]
        rows, residual = deployed_residual(model, experiment, cutoff)
        with np.errstate(invalid="ignore"):
            filtered = lowpass(residual, cutoff, "even")
        predictions.append(stretch.u - filtered[stretch.rows.start - rows.start :][: len(stretch)])
    return AxisEvaluation(model, logs, dataset, predictions, [*logs.warnings, *_range_warnings(model, logs)])


def layouts_of(model: Model) -> list[Layout]:
    return [Record.of(axis).layout for axis in model.axes]


def read_for(
    model: Model,
    sources: Sequence[Any],
    layouts: Sequence[Layout],
    folder: Path = Path(),
    references: Sequence[str] | None = None,
    keep: Stretches | None = None,
    first: int = 1,
) -> list[Logs]:
    """Returns each axis of the logs as it was logged, with the columns that its model reads.

    Raises InputError for logs whose sample time, units or kind of output are not the model's.
    """
    if len(layouts) != len(model.axes):
        raise InputError(f"data.output has {len(layouts)} axes, but the model has {len(model.axes)}")
    if (given := layouts[0].output.kind) != model.axes[0].output_kind:
        raise InputError(f"data.output.kind is {given}, but the model is for a {model.axes[0].output_kind}")
    timed = [layout.model_copy(update={"sample_time": model.sample_time}) for layout in layouts]
    units = Record.of(model.axes[0]).units
    logs = load_logs(sources, timed, model.columns, folder, MODELS, units, references, keep, first)
    return [own.with_columns(axis.columns) for axis, own in zip(model.axes, logs, strict=True)]


def load_for(
    model: Model,
    sources: Sequence[Any],
    layouts: Sequence[Layout],
    folder: Path = Path(),
    references: Sequence[str] | None = None,
    keep: Stretches | None = None,
) -> list[Logs]:
    """Returns the same as `read_for`, with the part of u that the model's equation is to give."""
    return list(all_behind(map(drive_of, model.axes), read_for(model, sources, layouts, folder, references, keep)))


def evaluate(model: Model | PathLike, log: Any, settle: float | None = None) -> Evaluation:
    """Returns the fit on other data, which are read with the columns, gains and low-pass of training.

    Parameters
    ----------
    model
        A model, or its file.
    log
        A file, a mapping of (N,) arrays or a data frame, or a list of them.
    settle
        The band of the tracking error, to either side and in the unit of y, that the settling time is for.

    Returns
    -------
    Evaluation
        With `rms` in the units of u, and the `physical` model's fit beside it. Each of its `axes` has the measured
        `tracking_error`, `peak_error` and `settling_time`, if the log holds the reference. Two axes in one unit also
        have a `contour_error`.

    Raises
    ------
    InputError
        If a log cannot be read, or its columns, units or sample time are not the model's, or if `settle` is given for a
        log without the reference.
    """
    if settle is not None and not 0 < settle < math.inf:
        raise InputError("the band to settle in must be a positive number, in the unit of the output")
    model = model if isinstance(model, Model) else Model.load(model)
    sources, layouts = log if isinstance(log, (list, tuple)) else [log], layouts_of(model)
    named = [name for axis in model.axes if (name := Record.of(axis).reference)]
    has_named = all(has_column(source, name, layouts[0], Path()) for source in sources for name in named)
    logged, fits = read_for(model, sources, layouts, references=named if has_named else None), []
    for axis, own, as_logged in zip(model.axes, all_behind(map(drive_of, model.axes), logged), logged, strict=True):
        fit = evaluate_logs(axis, own, Record.of(axis).cutoff(model.sample_time))
        if cause := wrong_scale(axis, own):
            fit = replace(fit, warnings=[cause, *fit.warnings], wrong_scale=cause)
        if has_reference(as_logged):
            error, time = logged_error(as_logged), settling_time(as_logged, settle) if settle else None
            fit = replace(fit, tracking_error=rms(error), peak_error=float(np.abs(error).max()), settling_time=time)
        elif settle:
            raise InputError("a settling time needs the reference. Log the planned motion as a column r.")
        fits.append(fit)
    units = {Units.of(axis).output for axis in model.axes}
    is_path = (
        len(logged) == 2 and len(units) == 1 and has_reference(logged[0]) and model.axes[0].output_kind == "position"
    )
    return Evaluation(fits, float(contour_errors(logged).max()) if is_path else None)
