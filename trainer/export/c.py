"""The C export: a folder that builds with `cc -std=c99 *.c -lm`."""

import math
import shlex
from collections.abc import Sequence
from functools import partial
from importlib import resources

import numpy as np

from lpvff.cdriver.library import PAD, Array, padded
from lpvff.cdriver.packed import MAX_AXES, PackedAxis, PackedModel
from lpvff.cdriver.stepper import Stepper
from lpvff.runtime.adaptation import OFFSET
from lpvff.runtime.controller import Status
from lpvff.runtime.errors import InputError
from lpvff.trainer.analysis.exercise import sweep
from lpvff.trainer.export.request import Request, literal

_TEST_SAMPLES = 200
_TOLERANCE = {"double": 1e-9, "single": 5e-4}  # of the peak of u
_ROUNDING = 1e-4  # of a position command, which counts beside its correction
_SINGLE_RANGE = (1e-30, 1e34)
_SPILLS = 1024  # bytes of stack for registers and for the routines of software floating point


def _rows(values: Sequence[float] | Array, precision: str) -> list[str]:
    parts = (values[start : start + PAD // 2] for start in range(0, len(values), PAD // 2))
    return [", ".join(literal(float(value), precision) for value in part) for part in parts]


def _recorded(request: Request) -> dict[str, object]:
    """Records the self-test: a sweep through the installed step, with one bad sample and then a run of them.

    Any factors adapt.
    """
    model = request.model
    r, rho = sweep(model, _TEST_SAMPLES)
    feedback = [0.1 * axis.adaptation.sizes[OFFSET] if axis.adaptation else 0.0 for axis in model.axes]
    missing = np.zeros(len(r), int)
    missing[_TEST_SAMPLES // 3], missing[-10:] = len(model.axes), 1
    present, stepper, rows = r[np.maximum(np.arange(len(r)) - model.preview, 0)], Stepper(model.pack()), []
    for good, now, point, axis in zip(r.tolist(), present.tolist(), rho.tolist(), missing.tolist(), strict=True):
        ahead = [math.nan if number == axis else x for number, x in enumerate(good, 1)]
        u = np.atleast_1d(stepper.step(stepper.handle, ahead if len(ahead) > 1 else ahead[0], *point))
        status, applied = stepper.handle.status, (u + feedback).tolist()
        if model.factor_bounds:
            stepper.adapt(*((applied, now) if len(ahead) > 1 else (applied[0], now[0])))
        rows.append((good, point or [0], u.tolist(), status, axis, applied, now))
    # A position command is in double at either precision, and only its correction may be rounded.
    present = present * [axis.command_scale if axis.commands_position else 0.0 for axis in model.axes]
    peaks = np.abs([row[2] for row in rows] - present).max(axis=0) + _ROUNDING * np.abs(present).max(axis=0)
    return {"samples": rows, "tolerance": _TOLERANCE[request.precision] * peaks}


def _fits_single(axis: PackedAxis) -> bool:
    function = axis.function
    largest = np.abs([*np.abs(function.layers[-1]).max(axis=0), *(entry.weight for entry in axis.terms.entries)])
    too_large = np.abs([*function.weights, *axis.terms.weights, *axis.play.taps]).max() > _SINGLE_RANGE[1]
    return not (too_large or ((largest > 0) & (largest < _SINGLE_RANGE[0])).any())


def _room(axes: Sequence[PackedAxis]) -> dict[str, int]:
    """Returns the sizes of the step's arrays on the stack."""
    return {
        "WIDTH": padded(max(max(1, axis.features, *axis.function.widths) for axis in axes)),
        "TABLE": max(max(1, axis.function.features * (axis.function.degree + 1)) for axis in axes),
        "VALUES": max(axis.term_inputs + len(axis.terms.operations) for axis in axes),
    }


def _stack_bytes(packed: PackedModel, precision: str) -> int:
    """Returns a bound on the stack of an optimised build: the arrays, and what a compiler spills."""
    room = _room(packed.axes)
    reals = 2 * room["WIDTH"] + room["TABLE"] + room["VALUES"] + (8 * MAX_AXES if packed.chain.links else 0)
    return math.ceil((reals * (4 if precision == "single" else 8) + _SPILLS) / 64) * 64


def _largest_int(packed: PackedModel) -> int:
    """Returns the largest of the step's counts and indices. The model's limits keep all others within 16 bits."""
    tables = [
        max(len(axis.function.weights), len(axis.function.exponents), len(axis.terms.entries)) for axis in packed.axes
    ]
    return max(packed.ramp_samples, *packed.adaptation_starts[-1], *tables)


def sources(request: Request) -> dict[str, bytes]:
    """Returns the header, the model, and the core that it includes."""
    packed, name = request.model.pack(), request.name
    if request.precision == "single" and not all(map(_fits_single, packed.axes)):
        raise InputError("a coefficient is out of the range of single precision at this sample time. Use double.")
    values = {
        "packed": packed,
        "flags": Status,
        "rows": partial(_rows, precision=request.precision),
        "room": _room(packed.axes),
        "stack_bytes": _stack_bytes(packed, request.precision),
        "largest_int": _largest_int(packed),
        "real": "float" if request.precision == "single" else "double",
    }
    core = (resources.files("lpvff.cdriver") / "core").iterdir()
    return {
        f"{name}.h": request.render("controller.h.jinja", **values),
        f"{name}.c": request.render("controller.c.jinja", **values),
        **({f"{name}_smoother.c": request.render("smoother.c.jinja")} if request.smoothing else {}),
        **{header.name: header.read_bytes() for header in sorted(core, key=str) if header.name.endswith(".h")},
    }


def files(request: Request) -> dict[str, bytes]:
    name, out = request.name, request.out
    units = shlex.join([f"{out / name}.c", f"{out / 'selftest' / name}_selftest.c"])
    request.notes.append(f"Read {out / name}.h. To test it:\n  cc -std=c99 {units} -lm && ./a.out")
    return sources(request) | {
        f"{name}.cmake": request.render("snippet.cmake.jinja"),
        f"selftest/{name}_selftest.c": request.render("selftest.c.jinja", **_recorded(request)),
    }
