"""Reads runs under feedback, and finds the feedforward error in each: the needed input, less the model's.

The needed input is the logged u, plus the inverse plant times the tracking error. The feedback's share is in u
already, so no model of it is needed, and it does not matter which feedforward the run had.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.csvfile import axis_names
from lpvff.runtime.errors import InputError
from lpvff.runtime.model import Model
from lpvff.runtime.poles import constant_rates, with_rates
from lpvff.trainer.analysis.evaluation import layouts_of, read_for
from lpvff.trainer.analysis.scale import wrong_scale
from lpvff.trainer.analysis.tracking import logged_error, rms
from lpvff.trainer.analysis.wording import quantity, span
from lpvff.trainer.drives.coupling import has_own_loops
from lpvff.trainer.drives.target import behind, with_cascade
from lpvff.trainer.estimation.lowpass import lowpass, wider
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.logs.findings import messages_about
from lpvff.trainer.regression.band import HIGHEST_CUTOFF
from lpvff.trainer.search.record import Forecast, Record, Units, drive_of

WORSE = 1.25  # in RMS tracking error: beyond what disturbances do from run to run
MOSTLY_MODEL_ERROR = math.sqrt(2)  # times the least that it can be: from there an error is more misfit than noise
_LEAST_DAMPING = 0.25  # of the poles of the inverse plant: a peak of 2
_FORGOTTEN = 8  # widths of travel, which leave 2 % of a rounded friction state


def load_runs(model: Model, sources: Any) -> list[list[Logs]]:
    """Returns, for each log, what each axis sees of it.

    What a drive adds by itself is taken from the last run that shows it, since the next run will be like that one.
    """
    sources = list(sources) if isinstance(sources, (list, tuple)) else [sources]
    if not sources:
        raise InputError("there are no logs. Give those of all runs so far, oldest first.")
    pairs = zip(model.axes, axis_names("r", len(model.axes)), strict=True)
    references = [Record.of(axis).reference or usual for axis, usual in pairs]
    runs = [
        read_for(model, [log], layouts_of(model), references=references, first=n) for n, log in enumerate(sources, 1)
    ]
    axes = []
    for axis, own in zip(model.axes, zip(*runs, strict=True), strict=True):
        drive, showing = drive_of(axis), [run for run in own if run.experiments[0].ff is not None]
        if showing:
            found = with_cascade(drive, showing[-1])
            if found.hazards:
                raise InputError(f"{showing[-1].experiments[0].name}: {found.hazards[0]}")
            drive = found.drive
        axes.append([behind(drive, run) for run in own])
    return list(map(list, zip(*axes, strict=True)))


def runs_of_axes(model: Model, runs: Sequence[Sequence[Logs]]) -> list[list[Logs]]:
    """Returns the runs of each axis. Drives with their own loops that were trained without coupling stay so."""
    stays_apart = has_own_loops(axis.drive for axis in runs[0]) and not any(signal.mix for signal in model.signals)
    return [[run.alone() if stays_apart else run for run in own] for own in zip(*runs, strict=True)]


def tracking_error(run: Logs) -> float:
    """Returns its RMS, in the unit of the output."""
    return rms(logged_error(run))


def errors_by_run(errors: Sequence[float], model: AxisModel) -> str:
    return f"RMS tracking error by run: {', '.join(quantity(error, Units.of(model).output) for error in errors)}."


def expectation(forecast: Forecast, model: AxisModel) -> str:
    """Returns what the next run should give, as a sentence."""
    unit = Units.of(model).output
    return (
        f"Expect an RMS tracking error of {quantity(forecast.expected, unit, 2)} "
        f"({span(forecast.low, forecast.high, unit, 2)}), disturbances included."
    )


def warnings_of(runs: Sequence[Sequence[Logs]]) -> list[str]:
    return messages_about(remarks for run in runs for axis in run for remarks in axis.remarks)


def require_sound(model: Model, runs: Sequence[Sequence[Logs]], with_model: Sequence[Logs]) -> None:
    """Refuses runs that would teach the wrong input: those with a harmful fault, and those on another scale.

    `with_model` is the run that the model has driven.
    """
    for run in runs:
        for axis, logs in zip(model.axes, run, strict=True):
            faults = [text for found in logs.findings for text in found.texts(only_hazards=True)]
            if cause := next(iter(faults), None) or wrong_scale(axis, logs, run is with_model):
                raise InputError(f"{logs.experiments[0].name}: {cause} Mend this run, or leave it out.")


def step_after(runs: int) -> float:
    """Returns the step size after so many runs: ½ for the first, and half of the rest for each further one."""
    return 1 - 0.5**runs


def cutoff_of(model: AxisModel) -> float:
    """Returns the low-pass of training, in cycles per sample.

    A new model is fitted up to there too, or it could lose a mode.
    """
    return Record.of(model).cutoff(model.sample_time) or HIGHEST_CUTOFF


def band_of(model: AxisModel) -> float:
    """Returns half of that low-pass.

    Above it, the model is too uncertain to compare models or to learn a free signal.
    """
    return cutoff_of(model) / 2


def _damped(model: AxisModel) -> AxisModel:
    """Returns the model without the sharp peaks of a constant 1/B. Learning diverges where the inverse is twice too
    large.

    The machine's damping is seldom known that well, and u does little at such a peak anyway.
    """
    form, bias = model.structure, model.function.layers[-1].copy()
    if model.inputs or form.nb < 3 or len(model.function.layers) > 1:
        return model
    s = constant_rates(model)
    damped = np.abs(s) * (-_LEAST_DAMPING + 1j * np.sign(s.imag) * math.sqrt(1 - _LEAST_DAMPING**2))
    b = with_rates(np.where(s.real > damped.real, damped, s))
    bias[:, form.b] = b / form.per_sample(model.sample_time)[form.b]
    return replace(model, function=model.function.with_layers([bias]))


@dataclass(frozen=True, eq=False)
class LoggedRun:
    """One experiment under feedback, and the feedforward error that it shows for the model of one axis."""

    model: AxisModel
    experiment: Experiment

    def input_for(self, model: AxisModel, references: Array | None = None) -> Array:
        """Returns the u of a model's equation, without dead zone and play, by default for the logged references."""
        experiment, hold = self.experiment, self.model.friction_hold
        u = response(replace(model, dead_zone=None, play=None, friction_hold=hold), experiment.as_planned(), references)
        if not np.isfinite(u).all():
            raise InputError(f"{experiment.name}: the controller diverges on this reference. Run `lpvff check` on it.")
        return u

    @cached_property
    def model_input(self) -> Array:
        """Returns the model's (N,) u for the logged references."""
        return self.input_for(self.model)

    @cached_property
    def feedback(self) -> Array:
        """Returns what the run had beyond the model's u, as far as the dead zone lets it through."""
        if not self.model.play:
            return self.model.effective(self.experiment.u) - self.model_input
        planned = self.experiment.as_planned()
        return self.model.effective(self.experiment.u) - response(replace(self.model, dead_zone=None), planned)

    @property
    def inner(self) -> slice:
        """Returns the rows without the ends: the step takes the first sample to be at rest, and cannot see beyond the
        last.
        """
        form = self.model.structure
        edge = min(form.preview + form.na + round(1 / band_of(self.model)), len(self.experiment) // 4)
        return slice(edge, -edge)

    @property
    def settling_samples(self) -> int:
        """Returns the samples until the friction states no longer depend on where they started, which no log shows."""
        width = max([0.0, *(signal.hysteresis or 0.0 for signal in self.model.signals)])
        travel = np.cumsum(np.abs(np.diff(self.experiment.as_planned().y)))
        return min(int(np.searchsorted(travel, _FORGOTTEN * width)), len(self.experiment) // 4)

    def with_flat_ends(self, x: Array) -> Array:
        """Returns the signal with each end held at its median, which the step's spikes there do not move."""
        edge = self.inner.start
        return np.pad(x[self.inner], edge, constant_values=(np.median(x[:edge]), np.median(x[-edge:])))

    @cached_property
    def _unfaded_input(self) -> Array:
        """Returns `model_input` with a friction that stays on at rest, as that of a fit's regressors does."""
        if not self.model.friction_hold:
            return self.model_input
        return LoggedRun(replace(self.model, friction_hold=0.0), self.experiment).model_input

    def planned(self, added: Array | float) -> Experiment:
        """Returns an experiment with the references in place of the outputs, and `added` on top of the model's u."""
        return replace(self.experiment.as_planned(), u=self._unfaded_input + added).part(self.inner)

    @cached_property
    def errors(self) -> Array:
        """Returns the (N, axes) tracking errors."""
        return np.asarray(self.experiment.as_planned().outputs - self.experiment.outputs)

    @cached_property
    def feedforward_error(self) -> Array:
        """Returns the (N,) input that was needed, less the model's. Disturbances are in it too.

        The inverse plant is the model. Its friction takes out what disturbances do to the real one on average, and is
        left out only if it follows the noise in y so much that this would be most of the result.
        """
        model, r, band = _damped(self.model), self.experiment.as_planned().outputs, band_of(self.model)
        smooth = [term for term in model.terms if not term.is_friction]
        y = r - lowpass(self.errors.T, wider(band)).T
        shifts = [self.input_for(m) - self.input_for(m, y) for m in (replace(model, terms=tuple(smooth)), model)]
        plain, whole = (self.with_flat_ends(self.feedback + shift) for shift in shifts)
        return (
            plain
            if lowpass(whole, band, "even").std() > MOSTLY_MODEL_ERROR * lowpass(plain, band, "even").std()
            else whole
        )
