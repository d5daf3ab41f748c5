"""A better model from the runs so far, if they show one beyond their noise."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.chain import Chain
from lpvff.runtime.errors import InputError
from lpvff.runtime.files import PathLike
from lpvff.runtime.model import Model
from lpvff.runtime.section import Section
from lpvff.trainer.analysis.doubts import by_axis
from lpvff.trainer.analysis.forecast import forecast_after
from lpvff.trainer.analysis.tuned_gains import with_tuned_gains
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.runs.comparison import expected_gain
from lpvff.trainer.runs.learning_data import LearningData
from lpvff.trainer.runs.logged_runs import (
    MOSTLY_MODEL_ERROR,
    WORSE,
    errors_by_run,
    expectation,
    load_runs,
    require_sound,
    runs_of_axes,
    tracking_error,
    warnings_of,
)
from lpvff.trainer.runs.retraining import retrained
from lpvff.trainer.runs.rounding import with_smooth_references
from lpvff.trainer.runs.warm_start import updated_model
from lpvff.trainer.search.account import plain_gains_of
from lpvff.trainer.search.record import Record, behind_drive, drive_of
from lpvff.trainer.search.workers import Workers, open_workers

_COVERED = 0.8  # of the range of training: a model from runs that span less would hold for less than the old one
_BEFORE, _ORIGIN = "before_refining", "refined_from"  # models in the record
_REWRITTEN = ("forecast", "physical", "tuned", "drive_gains", _ORIGIN)  # the keys that an undoing must restore
_KEPT = "so the old model is kept."


@dataclass(frozen=True, eq=False)
class Refinement:
    model: Model
    expected_gains: list[float]  # for each axis: the measured tracking error of the old model over that of this one
    errors: list[list[float]]  # the RMS tracking error of each run, for each axis
    changed: bool
    notes: list[str]
    warnings: list[str]

    def summary(self) -> str:
        return "\n".join(self.notes)

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "model"}


def _uncovered(model: AxisModel, runs: Sequence[Logs]) -> Iterator[str]:
    """Yields the names of the signals that the runs span much less of than training did."""
    record = Record.of(model)
    ranges = {str(model.output_kind): record.output_range} if record.samples else {}
    ranges |= {signal.column: (signal.low, signal.high) for signal in model.signals if signal.column}
    table = np.concatenate(
        [np.column_stack([run.as_measured(e.y)[1 - len(e) :], e.rho[1:]]) for run in runs for e in run.experiments]
    )
    for name, x in zip((model.output_kind, *model.columns), table.T, strict=True):
        low, high = ranges.get(name, (x.min(), x.max()))
        if min(x.max(), high) - max(x.min(), low) < _COVERED * (high - low):
            yield name


def _is_last_worse(runs: Sequence[Logs], errors: Sequence[float]) -> bool:
    """Returns whether the last run was clearly worse than an earlier one, also after allowing for the pace of its
    moves.
    """
    paces = [np.concatenate([np.diff(e.as_planned().y, 2) for e in run.experiments]).std() for run in runs]
    return any(
        errors[-1] > WORSE * error * max(paces[-1] / (pace or math.inf), 1)
        for error, pace in zip(errors, paces, strict=True)
    )


def _stored(model: AxisModel) -> dict[str, Any]:
    return {key: value for key, value in model.to_dict().items() if key != "record"}


def _earlier(model: AxisModel, key: str, chain: Chain | None) -> AxisModel | None:
    """Returns the earlier model that the record holds under that key, if any."""
    record = dict(model.record)
    stored = record.pop(key, None)
    if not stored:
        return None
    if "record" in stored:
        record.pop(_ORIGIN, None)
        record |= stored["record"]
    earlier = AxisModel.from_section(Section({**stored, "record": record}, f"record.{key}."), chain)
    return _in_place_of(model, earlier, record)


def _undone(model: AxisModel, last: Logs, chain: Chain | None) -> tuple[AxisModel, float] | None:
    """Returns the model before the last refinement and its expected gain, if it would have done clearly better in this
    run.
    """
    if not (old := _earlier(model, _BEFORE, chain)):
        return None
    gain = expected_gain(LearningData.of(model, [last]), model, old)
    return (old, gain) if gain > WORSE else None


def _in_place_of(old: AxisModel, new: AxisModel, record: dict[str, Any]) -> AxisModel:
    """Returns the new equation with all else of the old model."""
    driven = replace(behind_drive(new, drive_of(old)), friction_hold=old.friction_hold)
    return replace(driven, safety=old.safety, record=record, adaptation=old.adaptation, hazards=old.hazards)


def _best(model: AxisModel, runs: Sequence[Logs], chain: Chain | None, workers: Workers) -> tuple[AxisModel, float]:
    """Returns the best new model, and its expected gain.

    It starts from the last model that was fitted to y. A refined one may have terms that act on a reference and
    average out on y. They would seem to be missing still, and grow from round to round.

    What a run needed is known only to first order in its tracking error. Where the model is far off, its runs are
    therefore also trained on as they are. That model is judged on the y that it was fitted to, so it must win clearly.
    """
    origin = _earlier(model, _ORIGIN, chain) or model
    data = LearningData.of(origin, runs)
    if (new := updated_model(data, chain, workers)) is origin:
        return model, 1.0
    before = _stored(model) | {"record": {key: model.record[key] for key in _REWRITTEN if key in model.record}}
    record = {key: value for key, value in model.record.items() if key != _ORIGIN} | {_BEFORE: before}
    record["drive_gains"] = list(data.drive.added)
    if Record.of(model).physical:  # the machine may have changed, and the exported gains must be its present ones
        record["physical"] = plain_gains_of(data.measured, Record.of(model).cutoff(model.sample_time)).model_dump(
            mode="json"
        )
    gain = expected_gain(data, model, new)
    if gain > MOSTLY_MODEL_ERROR:
        rival = retrained(model, data.measured, "auto", chain, workers)
        data = replace(LearningData.of(rival, runs), sensitivity=data.sensitivity)
        if expected_gain(data, new, rival) > WORSE:
            return with_tuned_gains(_in_place_of(model, rival, record), data.measured), expected_gain(
                data, model, rival
            )
    return with_tuned_gains(_in_place_of(model, new, record | {_ORIGIN: _stored(origin)}), data.measured), gain


def _refined(
    model: AxisModel, runs: Sequence[Logs], errors: Sequence[float], chain: Chain | None, workers: Workers
) -> tuple[AxisModel, float, list[str]]:
    """Returns the model to go on with, its expected gain, and the notes for the user."""
    notes = [errors_by_run(errors, model)]
    if _is_last_worse(runs, errors):
        notes.append(f"The last run was worse than run {np.argmin(errors) + 1}.")
        if undone := _undone(model, runs[-1], chain):
            return *undone, [*notes, "The last refinement is undone."]
    if narrow := " and the ".join(_uncovered(model, runs)):
        remedy = "Add the log that it was trained on, or a run that covers as much."
        return model, 1.0, [*notes, f"The runs span too little of the {narrow}, {_KEPT} {remedy}"]
    try:
        new, gain = _best(model, runs, chain, workers)
    except InputError as refusal:
        return model, 1.0, [*notes, f"The runs give no model ({str(refusal).split('. ')[0]}), {_KEPT}"]
    if not gain > 1:
        return model, 1.0, [*notes, f"What could be gained is within the noise, {_KEPT}"]
    forecast = forecast_after(Record.of(model).forecast, errors[-1], errors[-1] / gain)
    new = replace(new, record={**new.record, "forecast": forecast.model_dump()})
    better = f"{gain:.3g} times" if gain >= 2 else f"{100 * (gain - 1):.2g} %"
    return new, gain, [*notes, f"The new model is expected to track {better} better. {expectation(forecast, model)}"]


def refine(model: Model | PathLike, logs: Any) -> Refinement:
    """Learns a better model from runs.

    It minimises the measured tracking error, and is as stable as the old config demanded.

    Parameters
    ----------
    model
        The controller of the last run.
    logs
        All runs so far, oldest first: files, mappings of arrays or data frames. Each holds the reference.

    Returns
    -------
    Refinement
        Its `model` is the old one if the runs show no better. A new one may need another preview.

    Raises
    ------
    InputError
        If a log lacks the reference, has a fault that cannot be mended, or does not match the model.
    """
    model = model if isinstance(model, Model) else Model.load(model)
    runs = with_smooth_references(model, load_runs(model, logs))
    require_sound(model, runs, runs[-1])
    of_axes = runs_of_axes(model, runs)
    errors = [[max(tracking_error(run), 1e-300) for run in own] for own in of_axes]
    with open_workers() as workers:
        results = [_refined(*each, model.chain, workers) for each in zip(model.axes, of_axes, errors, strict=True)]
    axes, gains, notes = zip(*results, strict=True)
    changed = any(new is not old for new, old in zip(axes, model.axes, strict=True))
    refined, warnings = Model.of(*axes), warnings_of(runs)
    if refined.preview != model.preview:
        warnings.append(f"The new model needs a preview of {refined.preview} samples, and the old one {model.preview}.")
    return Refinement(refined, list(gains), errors, changed, by_axis(model.axes, notes), warnings)
