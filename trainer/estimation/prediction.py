"""What a finished model gives on a log, through the real step function."""

import math
from dataclasses import replace

import numpy as np

from lpvff.cdriver import kernels
from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.controller import Controller, Status
from lpvff.runtime.functions import Polynomial
from lpvff.runtime.model import Model
from lpvff.runtime.safety import Safety
from lpvff.runtime.signals import features, signal_values
from lpvff.trainer.estimation.dataset import Stretch, usable_rows
from lpvff.trainer.estimation.lowpass import lowpass, wider
from lpvff.trainer.estimation.objective import best_state, drive_and_gains
from lpvff.trainer.estimation.play import in_contact, taken_by
from lpvff.trainer.logs.experiment import Experiment

_DRIFT = 0.25  # the mean of a free response over its peak, from which it is a drift and no transient
_UNCROSSED = 0.1  # the share of what play does that a crossing leaves, in the median of simulated machines
_HORIZON = 4096  # samples over which that is told, since a short piece of any swing looks like a drift


def _filter_start(model: AxisModel, values: Array, residual: Array) -> Array:
    """Returns the free response of 1/B that explains most of `residual`, continued to the horizon."""
    form, count = model.structure, len(residual)
    inputs = features(model.inputs, values)
    stretch = Stretch(0, slice(count), inputs, np.zeros((count, form.na)), residual)
    gains = drive_and_gains(model.packed_function, stretch, np.empty((count, form.nb)))[2]
    longer = np.pad(gains, ((0, max(_HORIZON - count, 0)), (0, 0)), "edge")
    return kernels.simulate(longer, np.zeros(len(longer)), best_state(stretch, gains, residual))[:, 0]


def _without_transients(model: AxisModel, y: Array, axis: int, rho: Array, rows: slice, residual: Array) -> Array:
    """Returns the residual less what the unknown first states of 1/B and of the friction explain, since a log may start
    in motion.

    A response that neither swings nor dies out is left in. It would lend the model an offset that it lacks on the
    machine.
    """

    def less(response: Array) -> Array:
        is_transient = abs(response.mean()) < _DRIFT * np.abs(response).max()
        return residual - response[: len(residual)] if is_transient else residual

    ahead = y[np.minimum(np.arange(len(y)) + model.structure.preview, len(y) - 1)]
    if model.structure.nb > 1:
        residual = less(
            _filter_start(model, signal_values(model.inputs, ahead, rho, model.sample_time, axis)[rows], residual)
        )
    memories = [signal for signal in model.signals if signal.hysteresis]
    if memories and np.isfinite(residual).all():
        ends = [
            [s.values(s.source(ahead, axis, model.sample_time), model.sample_time, state)[rows] for s in memories]
            for state in (1.0, -1.0)
        ]
        responses = (np.array(ends[0]) - np.array(ends[1])).T
        residual = less(responses @ np.linalg.lstsq(responses, residual, rcond=1e-3)[0])
    return residual


def past_of(model: AxisModel) -> int:
    """Returns how many samples before the present a model reads, through any delay or tap."""
    reads = [
        len(term.taps) + math.ceil(f.signal.delay) + f.signal.differences
        for term in model.terms
        for f in term.factors
        if term.is_coupling or term.taps
    ]
    return max(
        [
            0,
            *(samples - 1 - model.structure.preview for samples in reads),
            model.lag + model.structure.na - 1 - model.structure.preview,
        ]
    )


def among_axes(model: AxisModel, axis: int, count: int) -> Model:
    """Returns a model of `count` axes with this one in its place, and others that give no u."""
    nothing, form = Polynomial((np.zeros((1, 1)),), features=0), Structure(1, 1, model.structure.preview)
    axes = [AxisModel(model.sample_time, form, (), nothing, adaptation=model.adaptation)] * count
    axes[axis] = model
    return Model(tuple(axes))


def response(model: AxisModel, experiment: Experiment, outputs: Array | None = None) -> Array:
    """Returns the u of the model's equation for the experiment's outputs, or for other (N, axes) positions.

    It is infinite if that diverges. The limits are off. For a position command, this is the correction.
    """
    bare = replace(model, safety=Safety(), input_kind="force", output_kind="position", adaptation=None)
    controller = Controller(among_axes(bare, experiment.axis, experiment.outputs.shape[1]))
    u = controller.run(experiment.outputs if outputs is None else outputs, experiment.rho_of(model.columns))
    u = u[:, experiment.axis]
    return np.full(len(u), np.inf) if controller.run_status & Status.FAULT else u


def left_of_u(model: AxisModel, experiment: Experiment, outputs: Array) -> Array:
    """Returns what the model leaves of the input, on these (N, axes) outputs."""
    equation = replace(model, dead_zone=None, play=None, friction_hold=0.0)  # an output shows how its friction relaxes
    left = model.effective(experiment.u) - response(equation, experiment, outputs)
    if not (model.play and np.isfinite(left).all()):
        return left
    y, sample_time = outputs[:, experiment.axis], model.sample_time
    return (left - taken_by(model.play, y, sample_time)) * np.maximum(
        in_contact(model.play, y, sample_time), _UNCROSSED
    )


def deployed_residual(model: AxisModel, experiment: Experiment, cutoff: float | None) -> tuple[slice, Array]:
    """Runs the controller with y for its reference. Returns the rows that this leaves, and u − û in them, unfiltered.

    y is cleaned of sensor noise an octave above `cutoff`, and the output limits are off, since the rest of that noise
    would meet them. The residual is infinite if the controller diverged. It is that of the input beyond any dead zone.
    Where the motor crosses any play, it is the share that the controller's own crossing is likely to leave.
    """
    y = lowpass(experiment.outputs.T, wider(cutoff)).T
    rows = usable_rows(len(y), model.structure, model.uncoupled.signals, wider(cutoff), past_of(model))
    residual = left_of_u(model, experiment, y)[rows]
    if not (len(residual) and np.isfinite(residual).all()):
        return rows, np.abs(residual)
    with np.errstate(all="ignore"):
        return rows, _without_transients(model, y, experiment.axis, experiment.rho_of(model.columns), rows, residual)
