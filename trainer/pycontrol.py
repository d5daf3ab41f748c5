"""Bridges to python-control, which the extra `control` installs."""

import math
import warnings
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from lpvff.cdriver.library import Array
from lpvff.cdriver.stepper import Stepper
from lpvff.runtime.arrays import as_columns
from lpvff.runtime.csvfile import axis_names
from lpvff.runtime.errors import InputError, optional_module
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.frozen import frozen_polynomials, frozen_response
from lpvff.trainer.analysis.loop_figures import LoopMeasurement

__all__ = ["SystemFeedback", "SystemPlant", "frozen_ss", "frozen_tf", "io_system", "measured_frd"]

_INEXACT = 1e-3  # the relative error of a response that gets a warning
_CHECKED = np.geomspace(1e-5, 0.4, 24)  # cycles per sample


def _control() -> ModuleType:
    return optional_module("control", "control", "python-control support")


def _operating_point(model: Model, rho: ArrayLike | None) -> Array:
    values = as_columns(rho, [signal.name for signal in model.axis.signals])
    if len(values) != 1 or not np.isfinite(values).all():
        raise InputError("a frozen controller takes one finite operating point")
    return values


def _checked(system: Any, model: Model, values: Array, remedy: str) -> Any:
    """Warns where rounding has moved the system's response away from the controller's."""
    cycles = np.append(0, _CHECKED)
    z, axis = np.exp(2j * np.pi * cycles), model.axis
    exact = frozen_response(axis, values, cycles / model.sample_time)[0] / z ** (model.preview - axis.lag)
    wrong = ~(np.abs(system(z, warn_infinite=False) - exact) <= _INEXACT * np.abs(exact)) & (exact != 0)
    if wrong.any():
        hertz = np.append(cycles, 0.5)[np.flatnonzero(wrong)[-1] + 1] / model.sample_time
        message = f"Rounding makes this system's response wrong by over {_INEXACT:.1%} below {hertz:.2g} Hz. {remedy}"
        warnings.warn(message, stacklevel=3)
    return system


def frozen_tf(model: Model, rho: ArrayLike | None = None) -> Any:
    """Returns the controller at a constant operating point, in powers of z.

    That form loses digits at high sample rates.

    Parameters
    ----------
    model, rho
        As for `frozen_ss`.

    Returns
    -------
    control.TransferFunction
        With the input and output of `frozen_ss`, and a warning if its response is inexact.

    Raises
    ------
    InputError
        As `frozen_ss` does.
    """
    values, form = _operating_point(model, rho), model.structure
    in_delays = [Polynomial(part[0])(Polynomial([1, -1])).coef for part in frozen_polynomials(model.axis, values)]
    parts = (np.pad(part, (0, max(form.na, form.nb) - len(part))) for part in in_delays)
    return _checked(_control().tf(*parts, model.sample_time), model, values, "Use frozen_ss.")


def frozen_ss(model: Model, rho: ArrayLike | None = None) -> Any:
    """Returns the controller at a constant operating point, with differences for its states, which keeps its digits.

    Parameters
    ----------
    model
        Of one axis.
    rho
        One value for each scheduling signal, in physical units.

    Returns
    -------
    control.StateSpace
        From the reference `preview` samples ahead to u, without the offset. For a position command it is to the
        correction. With a warning if its response is inexact.

    Raises
    ------
    InputError
        If the model is coupled, `rho` is not one finite point, or python-control is missing.
    """
    values = _operating_point(model, rho)
    size = max(model.structure.na, model.structure.nb)
    a, b = (np.pad(part[0], (0, size - part.shape[1])) for part in frozen_polynomials(model.axis, values))
    # B w = r and u = A w. Each quantity is a row of weights on the last sample's differences of w, and then on r.
    *past, r = np.eye(size)
    highest = (r - np.append(np.cumsum(b)[:-1], 0)) / b.sum()
    w = np.cumsum([highest, *past[::-1]], axis=0)[::-1]
    u = a[None] @ w
    system = _control().ss(w[:-1, :-1], w[:-1, -1:], u[:, :-1], u[:, -1:], model.sample_time)
    return _checked(system, model, values, "Its gain there is too far below that at high frequencies for a double.")


def io_system(model: Model, name: str | None = None) -> Any:
    """Returns the C step function as a discrete nonlinear system. Its zero state is that after a reset.

    Parameters
    ----------
    model
        Of one axis or several.
    name
        The system's, for interconnections.

    Returns
    -------
    control.NonlinearIOSystem
        From r, `preview` samples ahead, and the measured columns to u. Coupled axes have r1, r2, … and u1, u2, ….

    Raises
    ------
    InputError
        If python-control is missing.
    """
    stepper, count = Stepper(model.pack()), len(model.axes)

    def output(time: float, state: Array, inputs: Array, parameters: Any) -> Any:
        if len(inputs) != count + len(model.columns):
            raise InputError(f"the controller takes r and the columns {list(model.columns)}")
        stepper.state = np.asarray(state)
        numbers = list(map(float, inputs))
        return stepper.step(stepper.handle, numbers[:count] if count > 1 else numbers[0], *numbers[count:])

    def update(time: float, state: Array, inputs: Array, parameters: Any) -> Array:
        output(time, state, inputs, parameters)
        return stepper.state

    labels = [*axis_names("r", count), *(column.replace(".", "_") for column in model.columns)]
    sizes = {"inputs": labels, "outputs": axis_names("u", count), "states": len(stepper.state)}
    return _control().nlsys(update, output, dt=model.sample_time, name=name, **sizes)


def measured_frd(loop: LoopMeasurement, axis: int = 0) -> dict[str, Any]:
    """Returns the measured frequency responses, each on the band that the logs show.

    Parameters
    ----------
    loop
        From `measure_loop`.
    axis
        Counted from 0.

    Returns
    -------
    dict of control.FrequencyResponseData
        Those of machine, feedback, open_loop and sensitivity that the logs show, or for a position drive closed_loop.
        Frequencies are in rad/s.

    Raises
    ------
    InputError
        If there is no such axis, or python-control is missing.
    """
    if not 0 <= axis < len(loop.axes):
        raise InputError(f"the axis must be from 0 to {len(loop.axes) - 1}")
    responses = loop.axes[axis].responses.items()
    return {name: _control().frd(x.values, 2 * np.pi * x.frequency, name=name, smooth=True) for name, x in responses}


class _Sampled:
    def __init__(self, system: Any, sample_time: float, method: str) -> None:
        control = _control()
        if system.noutputs != 1:
            raise InputError("the python-control system must have one output")
        if isinstance(system, control.TransferFunction) and len(system.num[0][0]) > len(system.den[0][0]):
            raise InputError(
                "the transfer function has more zeros than poles, so it cannot be simulated. An ideal PID needs a "
                "roll-off: multiply it by 1 / (1 + s / ω), with ω well above the bandwidth."
            )
        if isinstance(system, control.LTI):
            system = control.ss(system)
            system = system.sample(sample_time, method) if system.isctime(strict=True) else system
        if system.isdtime(strict=True) and system.dt is not True and not math.isclose(system.dt, sample_time):
            raise InputError(f"the system's sample time is {system.dt:g} s, but the loop's is {sample_time:g} s")
        self._system, self._sample_time = system, sample_time
        self._is_linear = isinstance(system, control.LTI)
        self._start(np.zeros(system.nstates))

    def _start(self, state: Array) -> None:
        self._state, self._time = state, 0.0

    def _advance(self, inputs: Sequence[float]) -> float:
        system, now = self._system, self._time
        output = float(np.ravel(system.output(now, self._state, inputs))[0])
        self._time += self._sample_time
        if not self._is_linear and system.isctime():  # python-control integrates one with dt=None too
            path = solve_ivp(system.dynamics, (now, self._time), self._state, args=(inputs,), rtol=1e-9, atol=1e-12)
            self._state = path.y[:, -1]
        else:
            self._state = system.dynamics(now, self._state, inputs)
        return output


class SystemPlant(_Sampled):
    """A plant for `ClosedLoop`.

    Parameters
    ----------
    system
        With one output. Its inputs are u, and then as many of the loop's ρ as it has room for. A continuous one
        gets a zero-order hold.
    sample_time
        In seconds.
    initial_state
        (states,). Left out, a linear system starts at rest at the first position, and another at zero.

    Raises
    ------
    InputError
        If the system has several outputs or another sample time, or python-control is missing.
    """

    def __init__(self, system: Any, sample_time: float, initial_state: ArrayLike | None = None) -> None:
        super().__init__(system, sample_time, "zoh")
        self._initial_state = initial_state

    def reset(self, position: float, rho: Sequence[float]) -> None:
        system, order = self._system, self._system.nstates
        if system.ninputs > 1 + len(rho):
            raise InputError(f"the plant has {system.ninputs} inputs, but the loop has u and {len(rho)} column(s)")
        if self._initial_state is not None:
            self._start(np.array(self._initial_state, dtype=np.float64))
        elif self._is_linear:
            balance = np.block([[system.A - np.eye(order), system.B[:, :1]], [system.C, system.D[:, :1]]])
            self._start(np.linalg.lstsq(balance, np.append(np.zeros(order), position))[0][:order])
        else:
            self._start(np.zeros(order))

    def step(self, u: float, rho: Sequence[float]) -> float:
        return self._advance([u, *rho][: self._system.ninputs])


class SystemFeedback(_Sampled):
    """A feedback controller for `ClosedLoop`.

    Parameters
    ----------
    system
        From the error to u. A continuous linear one goes by Tustin's rule.
    sample_time
        In seconds.

    Raises
    ------
    InputError
        If the system has several inputs or outputs, more zeros than poles or another sample time, or
        python-control is missing.
    """

    def __init__(self, system: Any, sample_time: float) -> None:
        if system.ninputs != 1:
            raise InputError("a feedback controller must have one input")
        super().__init__(system, sample_time, "bilinear")

    def reset(self) -> None:
        self._start(np.zeros(self._system.nstates))

    def step(self, error: float) -> float:
        return self._advance([error])
