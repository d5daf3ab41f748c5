"""Gives a trained model what it needs to adapt, and tries that out on its training log."""

from dataclasses import replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.cdriver.stepper import Stepper
from lpvff.runtime.adaptation import FACTORS, OFFSET, Adaptation
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.controller import Controller
from lpvff.runtime.safety import Safety
from lpvff.trainer.analysis.parts import Parts
from lpvff.trainer.analysis.tracking import TrackingModel, rms
from lpvff.trainer.config import Config
from lpvff.trainer.estimation.prediction import among_axes
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.regression.band import HIGHEST_CUTOFF
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.search.record import Record

_NEGLIGIBLE = 0.01  # of the largest part: a smaller one gets no factor, since noise would drive it to its bounds
# The error on the log with adaptation over that without, from which it is not advised. On new moves adaptation can
# cost three times as much, since the fit has left a residual in which the factors find little to follow.
_MOST_COST = 1.05


def _bare(model: AxisModel, adaptation: Adaptation) -> AxisModel:
    """Returns the model's equation with this adaptation, on positions and without limits."""
    return replace(model, safety=Safety(), input_kind="force", output_kind="position", adaptation=adaptation)


def _sizes(model: AxisModel, adaptation: Adaptation, parts: Parts) -> dict[str, float]:
    """Returns the RMS of each factor's part of u, from what the step does when that factor is doubled."""
    axis, sizes = parts.experiment.axis, {}
    controller = Controller(among_axes(_bare(model, replace(adaptation, bound=1.0)), axis, parts.paths.shape[1]))
    names = [name for name in controller.adaptation if parts.paths.shape[1] == 1 or name.endswith(str(axis + 1))]
    fixed = controller.run(parts.paths, parts.experiment.rho)[parts.rows, axis]
    for plain, name in zip(FACTORS[:-1], names, strict=False):
        controller.adaptation = {each: 2.0 if each == name else 1.0 for each in names}
        sizes[plain] = rms(controller.run(parts.paths, parts.experiment.rho)[parts.rows, axis] - fixed)
    if not np.isfinite(list(sizes.values())).all():
        return {}
    return {name: size for name, size in sizes.items() if size > _NEGLIGIBLE * max(sizes.values())}


def _replayed(model: AxisModel, experiment: Experiment, residual: Array) -> Array:
    """Returns what adaptation would add to u if the machine tracked exactly, and its feedback supplied the residual."""
    assert model.adaptation
    r = experiment.as_planned().outputs
    bare = _bare(model, replace(model.adaptation, added=(0.0, 0.0, 0.0)))
    whole = among_axes(bare, experiment.axis, r.shape[1])
    ahead = r[np.minimum(np.arange(len(r)) + whole.preview, len(r) - 1)]
    fixed, adapting, needed = np.empty(r.shape), np.empty(r.shape), np.zeros(r.shape)
    Stepper(whole.pack()).run(ahead, np.ascontiguousarray(experiment.rho), fixed)
    needed[:, experiment.axis] = residual
    Stepper(whole.pack()).replay(ahead, np.ascontiguousarray(experiment.rho), fixed + needed, r.copy(), adapting)
    return np.asarray((adapting - fixed)[:, experiment.axis])


def _caution(model: AxisModel, logs: Logs) -> str:
    """Returns why adaptation should not be used on this machine, or nothing."""
    if not Record.of(model).forecast:
        return "Whether adaptation suits this machine is unknown, since the log has no reference. Try it with care."
    tracking = TrackingModel(model, logs)
    residuals = [tracking.residual(model, experiment) for experiment in logs.experiments]
    left = [x - _replayed(model, e, x) for e, x in zip(logs.experiments, residuals, strict=True)]
    before, after = (np.hypot(rms(tracking.from_errors_in_u(x)), tracking.sensor_noise) for x in (residuals, left))
    if after > _MOST_COST * before:
        return (
            "Do not adapt unless the machine really changes. In a replay of the log, the factors follow disturbances "
            f"and raise the tracking error by {after / before - 1:.0%}. A longer adaptation.memory costs less."
        )
    return ""


def with_adaptation(model: AxisModel, logs: Logs, config: Config) -> AxisModel:
    """Returns the model with an adaptation, if the search has made it of physical parts."""
    record, drive = Record.of(model), logs.drive
    if not (record.selection and record.physical):
        return model
    parts = Parts(model, max(logs.experiments, key=len))
    constant, spring, viscous, inertia, behind_loop = parts.weights.tolist()
    plain = [record.physical.gains.get(name, (0.0,))[0] for name in ("position", "velocity", "acceleration")]
    added = (0.0, *(drive.added or (0.0, 0.0)))
    mass = behind_loop if model.integral_time else inertia + added[2]
    speed = float(np.abs(np.diff(parts.paths[parts.rows, logs.axis])).max()) / model.sample_time
    adaptation = Adaptation(
        sizes=dict.fromkeys(FACTORS, 1.0),
        # Behind a drive, what goes with the velocity is mostly its own scale or lag, which does not change.
        gains=(spring, viscous + added[1] if model.input_kind == "force" else 0.0, mass),
        constant=constant,
        inverse_plant=(
            plain[0] + (drive.scale if model.commands_position else 0.0),
            plain[1] + added[1],
            plain[2] + added[2],
        ),
        added=added,
        delay=max(record.physical.delay, 0.0),
        band=(record.lowpass or HIGHEST_CUTOFF / model.sample_time) / 2,
        rest_speed=SETTINGS.moving_speed * speed,
        memory=config.adaptation.memory,
        bound=config.adaptation.bound,
        is_requested="adaptation" in config.model_fields_set,
    )
    if not (sizes := _sizes(model, adaptation, parts)):
        return model
    adaptation = replace(adaptation, sizes=sizes | {OFFSET: float(np.linalg.norm(list(sizes.values())))})
    caution = _caution(replace(model, adaptation=adaptation), logs)
    return replace(model, adaptation=replace(adaptation, caution=caution))
