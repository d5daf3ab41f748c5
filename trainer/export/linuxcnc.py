"""A LinuxCNC HAL component around the C export, and the wiring that goes with it."""

import shlex
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lpvff.runtime.controller import Controller
from lpvff.runtime.csvfile import axis_names
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.exercise import sweep
from lpvff.trainer.export import c, gains, vendors
from lpvff.trainer.export.hal_names import require_hal_name
from lpvff.trainer.export.predictor import WIDEST, least_width
from lpvff.trainer.export.request import AxisLabels, Request
from lpvff.trainer.search.record import Record

_PLACES = 200  # along the stroke, at which the load is taken
_FREE_PREVIEW = 1  # period; motion expects a joint to be where it was commanded in the period before


class _IdleGains(NamedTuple):
    """The pid's own feedforward, for the time before homing, when nothing that depends on position can be used."""

    bias: float
    velocity: float = 0.0
    acceleration: float = 0.0


def _mean_load(model: Model) -> list[float]:
    """Returns what each axis needs at rest, as a mean over its stroke, which leaves the weight and no cogging."""
    ranges = np.array([Record.of(axis).output_range for axis in model.axes])
    positions, (_, rho, _) = np.linspace(ranges[:, 0], ranges[:, 1], _PLACES), sweep(model, 3)[1]
    controller = Controller(model)
    return list(np.mean([controller.run([position], [rho])[0] for position in positions], axis=0).tolist())


def _idle_gains(axis: AxisLabels, load: float) -> _IdleGains:
    """Returns the plain gains for a pid with error-previous-target on, with the load as its bias."""
    if not axis.record.physical:
        return _IdleGains(load)
    plain = gains.plain_gains(axis)
    of_pid = vendors.pid_gains(plain | {"preview": plain["preview"] - _FREE_PREVIEW}, axis.model)
    return _IdleGains(load, *of_pid[1:3])


def files(request: Request) -> dict[str, bytes]:
    """Returns the component and its wiring. The sources get a folder, since halcompile makes a NAME.c of its own."""
    name, model = request.name, request.model
    require_hal_name(name, model.factor_bounds)
    request = replace(request, smooth=request.smooth if request.smooths else True)  # the component always holds one
    values = {
        "inputs": axis_names("rho", len(model.columns)) if model.columns else [],
        "idle_gains": [_idle_gains(*pair) for pair in zip(request.axes, _mean_load(model), strict=True)],
        "is_joint": not model.takes_velocity,
        "horizon": model.preview - _FREE_PREVIEW,
        "width": 1 if model.takes_velocity else least_width(model, model.preview - _FREE_PREVIEW),
        "widest": WIDEST,
    }
    install = shlex.join(["sudo", "halcompile", "--install", f"{request.out / name}.comp"])
    request.notes.append(f"Read {request.out / name}.hal. To install it:\n  {install}")
    return {
        f"{name}.comp": request.render("component.comp.jinja", **values),
        f"{name}.hal": request.render("speed_loop.hal.jinja" if model.takes_velocity else "joints.hal.jinja", **values),
        **{f"{name}_sources/{path}": content for path, content in c.sources(request).items()},
    }
