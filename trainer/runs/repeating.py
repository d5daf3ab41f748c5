"""Iterative learning for one trajectory, on top of a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.controller import Controller
from lpvff.runtime.csvfile import numbered, write_csv
from lpvff.runtime.errors import InputError
from lpvff.runtime.files import PathLike
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.doubts import by_axis
from lpvff.trainer.analysis.forecast import forecast_after
from lpvff.trainer.analysis.signal_checks import checked_signal
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.logs.timebase import seconds
from lpvff.trainer.runs.correction import correction_for
from lpvff.trainer.runs.logged_runs import (
    WORSE,
    errors_by_run,
    expectation,
    load_runs,
    require_sound,
    runs_of_axes,
    tracking_error,
    warnings_of,
)
from lpvff.trainer.runs.rounding import with_smooth_references
from lpvff.trainer.search.workers import open_workers

_SAME_PATH = 1e-5  # of the stroke
_SAME_POINT = 0.05  # of the range of a measured column


@dataclass(frozen=True, eq=False)
class Repetition:
    """The signal for the next run. `r` and `u` are (N,), or (N, axes)."""

    sample_time: float
    r: Array
    u: Array
    errors: list[list[float]]  # the RMS tracking error of each run, for each axis
    notes: list[str]
    warnings: list[str]

    def save(self, path: PathLike) -> None:
        write_csv(
            path, {"t": np.arange(len(self.r)) * self.sample_time} | numbered("r", self.r) | numbered("u", self.u)
        )

    def summary(self) -> str:
        return "\n".join(self.notes)

    def to_dict(self) -> dict[str, Any]:
        return {"samples": len(self.u), "errors": self.errors, "notes": self.notes, "warnings": self.warnings}


def _require_one_path(runs: Sequence[Experiment], sample_time: float) -> None:
    first = runs[0].as_planned().outputs
    for run in runs[1:]:
        r, other = run.as_planned().outputs, f"{run.name}: is not the trajectory of {runs[0].name}"
        if len(r) != len(first):
            raise InputError(
                f"{other}: it has {len(r)} samples, and that has {len(first)}. Start and end all logs alike."
            )
        if (apart := np.flatnonzero((np.abs(r - first) > _SAME_PATH * np.ptp(first, axis=0)).any(axis=1))).size:
            raise InputError(
                f"{other}: the references part after {seconds(apart[0] * sample_time)}. For other moves, use refine."
            )


def _whole(runs: Sequence[Sequence[Logs]]) -> tuple[list[Sequence[Logs]], list[str]]:
    """Returns the runs that are in one piece, and a warning for each other.

    After a hole, the place in the trajectory is unknown.
    """
    whole = [run for run in runs if len(run[0].experiments) == 1]
    if not whole:
        raise InputError(f"no run is in one piece. {' '.join(warnings_of(runs))}")
    names = [run[0].experiments[0].name for run in runs if run not in whole]
    return whole, [f"{name}: is not in one piece, and was left out." for name in names]


def _references(run: Logs) -> Array:
    """Returns the (N, axes) references of a run that is in one piece, as the step takes them."""
    path = run.experiments[0].as_planned().outputs
    r = run.as_measured(path)
    return np.pad(r, ((len(path) - len(r), 0), (0, 0)), "edge")


def _notes(errors: Sequence[float], correction: Array, u: Array, model: AxisModel) -> list[str]:
    notes = [errors_by_run(errors, model)]
    if errors[-1] > WORSE * min(errors):
        notes.append(f"The last run was worse than run {np.argmin(errors) + 1}, so the signal backs off towards that.")
    if correction.any():
        return [*notes, f"The correction to the model's u is {correction.std() / (u.std() or 1):.2%} of it, in RMS."]
    return [*notes, "Nothing repeats above the noise so far, so the signal is the model's own."]


def repeat(model: Model | PathLike, logs: Any, force: bool = False) -> Repetition:
    """Learns a better feedforward signal for one trajectory that repeats.

    Parameters
    ----------
    model
        The controller of the first run.
    logs
        All runs so far, oldest first: files, mappings of arrays or data frames. Each holds the reference.
    force
        Takes a model that may not be deployed too.

    Returns
    -------
    Repetition
        With `r` and the `u` for the next run, both (N,) or (N, axes), within the model's output limits.

    Raises
    ------
    InputError
        If the model may not be deployed, or a log lacks the reference, has a fault that cannot be mended, or does not
        match the model or the first run.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    model.require_deployable(force)
    given = load_runs(model, logs)
    require_sound(model, given, given[0])
    runs, warnings = _whole(given)
    _require_one_path([run[0].experiments[0] for run in runs], model.sample_time)
    columns = {
        name: [run[i].experiments[0].rho[:, j] for run in runs]
        for i, axis in enumerate(model.axes)
        for j, name in enumerate(axis.columns)
    }
    for name, values in columns.items():
        if np.ptp(values, axis=0).max() > _SAME_POINT * np.ptp(next(s.span for s in model.signals if s.column == name)):
            warnings.append(f"{name!r} differs from run to run. The signal is for its course in the last run alone.")
    r, controller = _references(runs[-1][0]), Controller(model)
    runs, rho = with_smooth_references(model, runs), [columns[name][-1] for name in model.columns]
    u = controller.run(_references(runs[-1][0]), np.reshape(rho, (-1, len(r))).T)
    warnings += checked_signal(controller.run_status, force)
    errors, notes = [[tracking_error(run[i]) for run in runs] for i in range(len(model.axes))], []
    with open_workers() as workers:
        pairs = zip(model.axes, runs_of_axes(model, runs), strict=True)
        corrections = [correction_for(*pair, model.chain, workers) for pair in pairs]
    for axis, path, own, (correction, left), by_run in zip(model.axes, r.T, u.T, corrections, errors, strict=True):
        forecast = forecast_after(None, by_run[-1], left * by_run[0])
        learned = own - axis.command_scale * path if axis.commands_position else own
        notes.append([*_notes(by_run, correction, learned, axis), expectation(forecast, axis)])
        low, high = axis.safety.output_limits or (-np.inf, np.inf)
        own[:] = np.clip(own + correction, low, high)
        if own.min() == low or own.max() == high:
            warnings.append("u was cut to the model's output limits. Plan a gentler move.")
    r, u = (x if len(model.axes) > 1 else x[:, 0] for x in (r, u))
    warnings = list(dict.fromkeys([*warnings_of([*given, *runs]), *warnings]))
    return Repetition(model.sample_time, r, u, errors, by_axis(model.axes, notes), warnings)
