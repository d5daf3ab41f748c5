"""Tells whether a later run is on the scale of the model's training, or has another unit in u or in y.

A model would take a wrong unit for a change of the machine, and learn it.
"""

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.errors import shown
from lpvff.trainer.analysis.tracking import TrackingModel, rms
from lpvff.trainer.analysis.wording import number
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.regression.band import HIGHEST_CUTOFF
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.search.record import Record

_USUAL = 1.5  # the factor by which a change of load may scale u without any further sign of it
_MOST = 4.0  # and by which it may at the most. The same holds for the travel and the speed of a task.
_PACES = np.geomspace(0.25, 1.4, 6)  # the top speed that a run may truly have had, over that of training
_REMEDY = "No change of the machine explains that: check the run's units and gains against those of the training logs."


def _ratio(logged: Array, expected: Array) -> float:
    """Returns how many times the expected signal the logged one is, as near to 1 as the samples allow.

    What does not go with the expected signal may be a disturbance, so it cannot make the logged one too large. Nor can
    a misfit make it too small.
    """
    logged, expected = logged - logged.mean(), expected - expected.mean()
    if not 0 < (power := expected @ expected) < np.inf:
        return 1.0
    return float(np.clip(1.0, abs(logged @ expected) / power, np.sqrt(logged @ logged / power)))


def _factor(ratio: float) -> float:
    return max(ratio, 1 / (ratio or 1e-300))


def _inputs(model: AxisModel, logs: Logs, cutoff: float, scale: float = 1.0) -> tuple[Array, Array]:
    """Returns the logged input, and the one that the model gives for `scale` times the motion, below that cut-off."""
    pairs = []
    for experiment in logs.experiments:
        path, edge = scale * lowpass(experiment.outputs.T, cutoff).T, min(round(2 / cutoff), len(experiment) // 4)
        expected = response(model, experiment, path)
        expected += scale * (experiment.logged_input - experiment.u)
        with np.errstate(all="ignore"):
            pairs.append([lowpass(x[edge:-edge], cutoff, "even") for x in (experiment.logged_input, expected)])
    logged, expected = np.hstack(pairs)
    return logged, expected


def _size_of_motion(model: AxisModel, logs: Logs, cutoff: float) -> tuple[float, float]:
    """Returns the travel and the top speed of the logs, each over that of training, or 1 where that is unknown."""
    record, logged_speed = Record.of(model), model.safety.logged_peaks[0] * model.sample_time
    travel = max(np.ptp(logs.as_measured(experiment.y)) for experiment in logs.experiments)
    speed = max(np.abs(np.diff(lowpass(experiment.y, cutoff))).max() for experiment in logs.experiments)
    farther = float(travel / np.ptp(record.output_range)) if record.samples else 1.0
    return farther, float(speed / logged_speed) if logged_speed else farther


def _fits_when_rescaled(model: AxisModel, logs: Logs, cutoff: float, faster: float) -> bool:
    """Returns whether the input is far better explained by a motion of about the size that training had."""
    as_logged, *rescaled = (np.std(np.subtract(*_inputs(model, logs, cutoff, s))) for s in (1, *(_PACES / faster)))
    return bool(_USUAL * min(rescaled) < as_logged)


def _tracks_too_well(model: AxisModel, logs: Logs) -> bool:
    """Returns whether the logged tracking error is far below what the model's error in u would have caused."""
    tracking = TrackingModel(model, logs)
    return bool(Record.of(model).loop) and _MOST**2 * rms(tracking.logged) < rms(tracking.predicted)


def wrong_scale(model: AxisModel, logs: Logs, ran_with_model: bool = False) -> str | None:
    """Returns the cause and the remedy if no change of the machine could have given these logs, and otherwise None.

    A run that was made with the model tells more: a true change would have raised its tracking error.
    """
    record, logs = Record.of(model), logs.excerpt(SETTINGS.most_samples)
    u, y = shown(record.layout.input.column), shown(record.layout.output.column)
    cutoff = (record.cutoff(model.sample_time) or HIGHEST_CUTOFF) / 4
    models = [model, record.physical.controller] if record.physical else [model]
    ratio = min((_ratio(*_inputs(each, logs, cutoff)) for each in models), key=_factor)
    farther, faster = _size_of_motion(model, logs, cutoff)
    is_off = faster > 0 and min(_factor(farther), _factor(faster)) > _MOST
    if is_off and (min(farther, faster) > 1 or _fits_when_rescaled(models[-1], logs, cutoff, faster)):
        return f"{y} seems to have another unit: its travel is {number(farther, 2)} times that of training. {_REMEDY}"
    needs = f"{u} is {number(ratio, 2)} times what the model and its plain gains need for that motion"
    if _factor(ratio) > (_USUAL if model.commands_position else _MOST):
        return f"{u} or {y} seems to have another unit or scale: {needs}. {_REMEDY}"
    if _factor(ratio) > _USUAL and ran_with_model and _tracks_too_well(model, logs):
        return f"{u} or {y} seems to have another unit or scale: {needs}, yet the model has tracked well. {_REMEDY}"
    low, high = model.safety.correction_limits or (-np.inf, np.inf)
    if not low <= (offset := np.median(np.concatenate([experiment.u for experiment in logs.experiments]))) <= high:
        return f"{u} or {y} seems to have another zero: they differ by {number(float(offset), 2)}. {_REMEDY}"
    return None
