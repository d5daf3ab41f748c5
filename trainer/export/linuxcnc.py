"""A LinuxCNC HAL component around the C export."""

import shlex
import warnings
from dataclasses import replace

from lpvff.runtime.csvfile import axis_names
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.export import c
from lpvff.trainer.export.request import Request

_HAL_NAME = 47  # characters at most
_LONGEST_NAME = _HAL_NAME - len("-feedforward8")  # less the most that a pin or a signal adds


def files(request: Request) -> dict[str, bytes]:
    """The sources get a folder, since halcompile makes a NAME.c of its own."""
    name, columns = request.name, request.model.columns
    longest = min([_LONGEST_NAME, *(_HAL_NAME - len(f".{factor}") for factor in request.model.factor_bounds)])
    if len(name) > longest or name.startswith("hal_") or name.endswith("_"):
        raise InputError(
            f"the name {shown(name)} does not suit HAL. Use up to {longest} characters, without hal_ at the "
            "start or _ at the end."
        )
    if not request.has_smoother:
        warnings.warn(
            "The model does not say how much smoothing suits it, so the component only delays r. A trapezoidal "
            "planner needs smoothing: give --smooth SECONDS, or train again.",
            stacklevel=2,
        )
        request = replace(request, model=request.model.with_smoothing(0.0))
    values = {"inputs": axis_names("rho", len(columns)) if columns else []}
    install = shlex.join(["sudo", "halcompile", "--install", f"{request.out / name}.comp"])
    request.notes.append(f"Read {request.out / name}.hal. To install it:\n  {install}")
    return {
        f"{name}.comp": request.render("component.comp.jinja", **values),
        f"{name}.hal": request.render("example.hal.jinja", **values),
        **{f"{name}_sources/{path}": content for path, content in c.sources(request).items()},
    }
