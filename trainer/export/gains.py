"""Exports the plain gains, for a drive that takes only numbers."""

import json
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.errors import InputError
from lpvff.trainer.analysis.description import beyond_the_sensor, flaws_of
from lpvff.trainer.analysis.doubts import doubts_of
from lpvff.trainer.analysis.tuned_gains import gains_to_type
from lpvff.trainer.analysis.wording import quantity
from lpvff.trainer.export import vendors
from lpvff.trainer.export.request import AxisLabels, Request, printable
from lpvff.trainer.search.gain_values import LINEAR
from lpvff.trainer.search.record import TunedGains, Units

_GAINS = (*LINEAR, "coulomb", "offset")


def _with_gravity(gains: TunedGains, stroke: tuple[float, float]) -> dict[str, Any]:
    """Returns the keys for gravity.

    The other gains must hold without that term, so they get the straight line that is nearest to it.
    """
    if not gains.period:
        return {}
    values, positions = gains.values, np.linspace(*stroke, 201)
    sine, cosine, angle = values.get("sin", 0.0), values.get("cos", 0.0), math.tau * positions / gains.period
    line = np.polynomial.Polynomial.fit(positions, sine * np.sin(angle) + cosine * np.cos(angle), 1)
    offset, slope = line.convert().coef.tolist()
    return {
        "position": values["position"] + slope,
        "offset": values["offset"] + offset,
        "with_gravity": {
            "position": values["position"],
            "offset": values["offset"],
            "gravity": math.hypot(sine, cosine),
            "phase": math.atan2(sine, cosine),
            "period": gains.period,
        },
    }


def _benefit(axis: AxisLabels, error: float | None) -> dict[str, float | None]:
    """Returns how much of the learned controller's benefit the plain gains keep.

    Both held-out errors are relative to no feedforward.
    """
    learned = axis.record.selection[0].error if axis.record.selection else None
    if error is None or learned is None or not 0 < learned < 1:
        return {"benefit_kept": None, "error_ratio": None}
    return {"benefit_kept": (1 - error) / (1 - learned), "error_ratio": error / learned}


def _as_exported(gains: TunedGains, axis: AxisLabels) -> dict[str, Any]:
    plain = {name: gains.values[name] for name in _GAINS} | {"preview": gains.preview}
    return plain | _with_gravity(gains, axis.record.output_range) | {"coulomb_speed": gains.coulomb_speed}


def plain_gains(axis: AxisLabels) -> dict[str, Any]:
    """Returns the plain gains of a model that holds them, for a whole number of samples of preview."""
    return _as_exported(gains_to_type(axis.model), axis)


def _flaws(axis: AxisLabels) -> dict[str, Any]:
    """Returns the dead band and the backlash, and the gains for a drive that compensates them itself."""
    model, compensated = axis.model, gains_to_type(axis.model).if_compensated
    return {
        "dead_band": model.dead_zone and list(model.dead_zone),
        "backlash": model.play and model.play.distance,
        "if_compensated": compensated and _as_exported(compensated, axis),
    }


def _gains_of(axis: AxisLabels) -> dict[str, Any]:
    if not (physical := axis.record.physical):
        raise InputError("the model's file holds no plain gains. Retrain it.")
    gains = plain_gains(axis)
    return {
        **gains,
        **_flaws(axis),
        **vendors.vendor_gains(gains, axis.model),
        "sample_time": axis.model.sample_time,
        "input_kind": axis.model.input_kind,
        "output_kind": axis.model.output_kind,
        "command_scale": axis.model.command_scale if axis.model.commands_position else None,
        "input": axis.record.layout.input.column,
        "output": axis.record.layout.output.column,
        "units": {name: axis.units.gain(name) for name in _GAINS} | {"preview": "samples"},
        **_benefit(axis, physical.error),
        "forecast": axis.record.forecast and axis.record.forecast.model_dump(),
        "doubts": doubts_of(axis.model),
    }


def _described(gains: dict[str, Any], model: AxisModel) -> Iterator[str]:
    scaled = "" if model.command_scale == 1 else f"{model.command_scale:.9g} times "
    what = f"What to add to {scaled}the reference, to get " if model.commands_position else ""
    yield printable(f"{what}{gains['input']} from the reference of {gains['output']}:")
    yield from (
        f"  {name:<13}{gains[name]:>13.6g}  {printable(unit)}".rstrip() for name, unit in gains["units"].items()
    )
    if gains["coulomb_speed"]:
        yield f"Coulomb friction is coulomb · tanh(velocity / {gains['coulomb_speed']:.3g}), or else its sign."
    if joint := gains.get("with_gravity"):
        yield (
            f"If the drive can, add {joint['gravity']:.6g} · cos(2π r / {joint['period']:.6g} − {joint['phase']:.4g}) "
            f"for gravity, and set position to {joint['position']:.6g} and offset to {joint['offset']:.6g}. The plain "
            "gains have only a straight line for it, and the figures below count on that term."
        )
    if flaws := " and ".join(flaws_of(model)):
        yield printable(f"The log shows {flaws}.")
    if compensated := gains["if_compensated"]:
        names = [name for name in (*_GAINS, "coulomb_speed") if compensated[name] is not None]
        yield (
            "The gains above make up for that as far as they can. If you turn on the drive's own compensation, use "
            f"these instead: {vendors.listed(compensated, names)}."
        )
    if not model.play:
        yield from filter(None, [beyond_the_sensor(model)])
    yield from vendors.described(gains, model)
    if forecast := gains["forecast"]:
        plain, own = (quantity(forecast[key], Units.of(model).output, 2) for key in ("plain_gains", "expected"))
        yield printable(f"Expected tracking error: {plain} with these gains, and {own} with the full controller.")


def files(request: Request) -> dict[str, bytes]:
    request.refuse_smoother("gains")
    sets = [_gains_of(axis) for axis in request.axes]
    request.notes.extend(line for pair in zip(sets, request.model.axes, strict=True) for line in _described(*pair))
    content = sets[0] if len(sets) == 1 else {"axes": sets, "doubts": request.doubts}
    return {f"{request.name}.json": (json.dumps(content, indent=2) + "\n").encode()}
