"""The gains to type into a drive: the plain gains, tuned on the learned model for the least tracking error.

Plain gains are fitted to the measured y, where they must also explain the friction that holds the axis at rest, and
the motion that disturbances cause. Neither matters to a feedforward. An expert tunes on the reference instead, and with
the model in the place of the machine, so does this.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.play import Crossing
from lpvff.trainer.analysis.doubts import compared
from lpvff.trainer.analysis.envelope import has_presliding
from lpvff.trainer.analysis.tracking import TrackingModel, has_reference
from lpvff.trainer.estimation.lowpass import lowpass, lowpass_gain
from lpvff.trainer.estimation.prediction import response
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.search.gain_values import LINEAR
from lpvff.trainer.search.record import Record, TunedGains

_COULOMB_SPEEDS = (0.002, 0.007, 0.02, 0.06)  # of the top speed: the widths that are tried for the sign of the velocity
_RELAXING = 20  # samples. Plain gains drop their friction at a stop, and the contact then loses its tension at once.


def advanced(gains: Sequence[float], seconds: float) -> list[float]:
    """Returns the gains from position to snap that act as these would that much earlier, by Taylor's series."""
    series = [seconds**order / math.factorial(order) for order in range(len(gains))]
    return list(np.convolve(gains, series)[: len(gains)].tolist())


def _lost_range(model: AxisModel) -> tuple[float, float] | None:
    """Returns the range of u that is lost in a dead zone, or in the backlash of a position command."""
    if isinstance(model.play, Crossing) and (half := model.play.position_gain * model.play.distance / 2):
        return -half, half
    return model.dead_zone


def _as_fitted(model: AxisModel) -> TunedGains:
    """Returns the model's plain gains at a whole number of samples of preview, with the rest in the higher gains."""
    physical = Record.of(model).physical
    assert physical
    preview = max(round(physical.delay / model.sample_time), 0)
    values = {name: physical.gains.get(name, (0.0, 0.0))[0] for name in (*LINEAR, "coulomb", "offset")}
    shifted = advanced([values[name] for name in LINEAR], physical.delay - preview * model.sample_time)
    values |= dict(zip(LINEAR, shifted, strict=True))
    speed = period = None
    for term in physical.controller.terms:
        if (factor := term.factors[0]).signal.period:
            values[factor.shape], period = term.force, factor.signal.period
        elif factor.shape == "tanh":
            speed = factor.argument
    gains = TunedGains(values=values, preview=preview, coulomb_speed=speed, period=period)
    if not (lost := _lost_range(model)):
        return gains
    low, high = lost
    left = {"coulomb": max(values["coulomb"] - (high - low) / 2, 0.0), "offset": values["offset"] - (high + low) / 2}
    return gains.model_copy(update={"if_compensated": gains.model_copy(update={"values": values | left})})


def gains_to_type(model: AxisModel) -> TunedGains:
    """Returns the tuned gains of a model that holds plain gains, or those as they were fitted if it has none."""
    return Record.of(model).tuned or _as_fitted(model)


def _signals(gains: TunedGains, r: Array, logs: Logs) -> dict[str, Array]:
    """Returns what each gain multiplies, with central differences for the derivatives."""
    ahead = np.minimum(np.arange(len(r)) + gains.preview, len(r) - 1)
    derivatives = [r[ahead]]
    if logs.drive.output_kind == "velocity":  # r is then the running sum of the reference
        derivatives.append(np.pad(logs.as_measured(r), (1, 0), "edge")[ahead])
    while len(derivatives) < len(LINEAR):
        derivatives.append(np.gradient(derivatives[-1], logs.sample_time))
    signals = dict(zip(LINEAR, derivatives, strict=True)) | {"offset": np.ones(len(r))}
    signals["coulomb"] = np.tanh(signals["velocity"] / (gains.coulomb_speed or 1.0))
    angle = math.tau * signals["position"] / (gains.period or 1.0)
    return signals | ({"sin": np.sin(angle), "cos": np.cos(angle)} if gains.period else {})


def feedforward(gains: TunedGains, experiment: Experiment, logs: Logs) -> Array:
    """Returns what a drive with these gains adds for the experiment's reference."""
    signals = _signals(gains, experiment.as_planned().y, logs)
    return np.asarray(np.sum([value * signals[name] for name, value in gains.values.items()], axis=0))


def _tuned(model: AxisModel, logs: Logs) -> TunedGains:
    """Returns the gains for which the model predicts the least tracking error on the logged references."""
    start, tracking = _as_fitted(model), TrackingModel(model, logs)
    cutoff = Record.of(model).cutoff(model.sample_time)
    machine = replace(model, friction_hold=_RELAXING * model.sample_time) if has_presliding(model, logs) else model
    # A logged reference may be rounded, and its derivatives would then be noise.
    parts = [(replace(e, r=lowpass(e.as_planned().y, cutoff)), rows) for e, rows in tracking.rows]
    top_speed = max(np.abs(np.diff(e.as_planned().y)).max() for e, _ in parts) / model.sample_time

    def tracked(errors_in_u: Sequence[Array]) -> Array:
        """Returns the spectrum of the tracking error, but for a constant factor."""
        spectra = []
        for error, (experiment, rows) in zip(errors_in_u, parts, strict=True):
            spectrum = fft.dct(tracking.while_moving(error, experiment)[rows], norm="ortho")
            frequency = np.arange(len(spectrum)) / len(spectrum) / 2
            spectra.append(spectrum * tracking.loop(frequency) * lowpass_gain(frequency, cutoff))
        return np.concatenate(spectra)

    # A gain on position or on the direction is tuned only where there is one, since it would not hold on other moves.
    rubs = bool(start.coulomb_speed or model.dead_zone or model.play) or any(term.is_friction for term in model.terms)
    target, trials = tracked([response(machine, experiment.as_planned()) for experiment, _ in parts]), []
    for speed in [None, *(float(share * top_speed) for share in _COULOMB_SPEEDS if rubs)]:
        gains = start.model_copy(update={"coulomb_speed": speed})
        absent = {"position": not start.values["position"], "coulomb": not speed}
        names = [name for name in start.values if not absent.get(name)]
        signals = [_signals(gains, experiment.as_planned().y, logs) for experiment, _ in parts]
        columns = np.array([tracked([own[name] for own in signals]) for name in names])
        weights = fit_columns(columns, target)
        values = dict.fromkeys(start.values, 0.0) | dict(zip(names, weights.tolist(), strict=True))
        if values["coulomb"] >= 0:  # else it would push along the motion
            trials.append((np.linalg.norm(target - weights @ columns), gains.model_copy(update={"values": values})))
    return min(trials, key=lambda trial: trial[0])[1]


def with_tuned_gains(model: AxisModel, logs: Logs) -> AxisModel:
    """Returns the model with tuned gains in its record, or with none if the model is no safe guide to them.

    The model must beat the plain gains, and the logged moves must differ, or the gains would suit one move alone.
    A position command with backlash is not tuned either: tuning takes the loop as linear, and would count an error
    within the backlash, which does not reach the load.
    """
    model = replace(model, record={**model.record, "tuned": None})
    record = Record.of(model)
    if not (record.selection and record.physical and record.loop and has_reference(logs)) or logs.has_few_moves:
        return model
    is_better = compared(record.selection[0].error, record.physical.error or 0.0)[1] == "good"
    if model.hazards or not is_better or (model.commands_position and model.play):
        return model
    compensated = _tuned(replace(model, dead_zone=None), logs) if model.dead_zone else None
    tuned = _tuned(model, logs).model_copy(update={"if_compensated": compensated})
    return replace(model, record={**model.record, "tuned": tuned.model_dump(mode="json")})
