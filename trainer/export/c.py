"""The C export: a folder that builds with `cc -std=c99 *.c -lm`."""

import math
from collections.abc import Iterable
from functools import partial
from importlib import resources

import numpy as np

from lpvff.cdriver.library import PAD, Array, padded
from lpvff.runtime.controller import Controller, Status
from lpvff.runtime.errors import InputError
from lpvff.trainer.analysis.exercise import sweep
from lpvff.trainer.export.request import Request

_TEST_SAMPLES = 200
_TOLERANCE = {"double": 1e-9, "single": 5e-4}  # of the peak of u
_SINGLE_RANGE = (1e-30, 1e34)


def _literal(value: float, precision: str = "double") -> str:
    if not math.isfinite(value):
        return "NAN"
    if precision == "double":
        return repr(float(value))
    return (str(np.float32(value)) if abs(value) > 1e-37 else "0.0") + "f"


def _rows(values: Array, precision: str) -> list[str]:
    return [", ".join(_literal(value, precision) for value in row) for row in values.reshape(-1, PAD // 2)]


def _fields(struct: Iterable[float], precision: str) -> str:
    """A struct of ints and lpvff_reals."""
    return ", ".join(str(value) if isinstance(value, int) else _literal(value, precision) for value in struct)


def _recorded(request: Request) -> dict[str, object]:
    """A sweep through the installed step function, with one bad sample and then a run of them."""
    model = request.model
    r, rho = sweep(model, _TEST_SAMPLES)
    r[_TEST_SAMPLES // 3] = math.nan
    r[-10:] = math.nan
    controller, rows, peak = Controller(model), [], 0.0
    for ahead, point in zip(r.tolist(), rho.tolist(), strict=True):
        u = controller.step(ahead, point)
        peak = max(peak, abs(u))
        rows.append((_literal(ahead), ", ".join(map(_literal, point or [0])), _literal(u), int(controller.status)))
    return {"samples": rows, "tolerance": _literal(_TOLERANCE[request.precision] * peak)}


def sources(request: Request) -> dict[str, bytes]:
    """The header, the model, and the core that it includes."""
    packed, name = request.model.pack(), request.name
    function = packed.function
    largest = np.abs([*np.abs(function.layers[-1]).max(axis=0), *(entry.weight for entry in packed.terms.entries)])
    if request.precision == "single" and (
        max(np.abs(function.weights).max(), *largest) > _SINGLE_RANGE[1]
        or ((largest > 0) & (largest < _SINGLE_RANGE[0])).any()
    ):
        raise InputError("a coefficient is out of the range of single precision at this sample time. Use double.")
    values = {
        "packed": packed,
        "flags": Status,
        "fields": partial(_fields, precision=request.precision),
        "weights": _rows(function.weights, request.precision),
        "limits": [_literal(limit, request.precision) for limit in (packed.u_min, packed.u_max)],
        "width": padded(max(1, packed.features, *function.widths)),
        "real": "float" if request.precision == "single" else "double",
    }
    core = (resources.files("lpvff.cdriver") / "core").iterdir()
    return {
        f"{name}.h": request.render("controller.h.jinja", **values),
        f"{name}.c": request.render("controller.c.jinja", **values),
        **({f"{name}_smoother.c": request.render("smoother.c.jinja")} if request.has_smoother else {}),
        **{header.name: header.read_bytes() for header in sorted(core, key=str) if header.name.endswith(".h")},
    }


def files(request: Request) -> dict[str, bytes]:
    return sources(request) | {
        f"{request.name}.cmake": request.render("snippet.cmake.jinja"),
        f"selftest/{request.name}_selftest.c": request.render("selftest.c.jinja", **_recorded(request)),
    }
