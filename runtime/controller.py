"""Steps a model through the C step function."""

import math
from collections.abc import Mapping, MutableMapping, Sequence
from enum import IntFlag
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from lpvff.cdriver._native import lib
from lpvff.cdriver.library import Array
from lpvff.cdriver.stepper import Stepper
from lpvff.runtime.arrays import as_columns, as_references
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.continuation import SPIKE, continuation
from lpvff.runtime.errors import InputError, located, shown
from lpvff.runtime.factors import Factors
from lpvff.runtime.files import PathLike
from lpvff.runtime.model import Model
from lpvff.runtime.signals import signal_values

Numbers = float | Sequence[float] | Array


class Status(IntFlag):
    """Flags of a step. They have the same values in exported C."""

    BAD_REFERENCE = lib.LPVFF_BAD_REFERENCE  # r was not a usable number, and was bridged
    BAD_SCHEDULING = lib.LPVFF_BAD_SCHEDULING  # a rho was not finite, and its last value was held
    OUT_OF_RANGE = lib.LPVFF_OUT_OF_RANGE  # a scheduling signal was clamped, or a ripple was faded out
    SATURATED = lib.LPVFF_SATURATED  # u was cut to the output limits
    FAULT = lib.LPVFF_FAULT  # latched until a reset: u ramps to zero, or a position command comes to rest
    ROUGH_REFERENCE = lib.LPVFF_ROUGH_REFERENCE  # a difference of r is far beyond those of training
    ADAPTATION_AT_BOUND = lib.LPVFF_ADAPTATION_AT_BOUND  # a factor has reached its bound
    BAD_MEASUREMENT = lib.LPVFF_BAD_MEASUREMENT  # the adaptation gets a u or a y of the wrong sign or unit


class Controller:
    """A running feedforward controller, in its state after a reset. Use each from one thread at a time.

    Parameters
    ----------
    model
        Of one axis or several.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._stepper = Stepper(model.pack())
        self._step, self._handle = self._stepper.step, self._stepper.handle
        self._run_status, self._has_adapted = 0, False

    @classmethod
    def load(cls, path: PathLike, force: bool = False) -> "Controller":
        """Reads a model file, to run it on a machine.

        Parameters
        ----------
        path
            Of any released format.
        force
            Takes a model that may not be deployed too. `Controller(Model.load(path))` runs any model, for study.

        Returns
        -------
        Controller
            In its state after a reset.

        Raises
        ------
        InputError
            If the file is missing, damaged, edited or of a newer format, or if the model may not be deployed.
        """
        model = Model.load(path)
        with located(path):
            model.require_deployable(force)
        return cls(model)

    def __reduce__(self) -> Any:
        raise TypeError("a running Controller cannot be copied or pickled: make another from its .model")

    @property
    def model(self) -> Model:
        return self._model

    @property
    def preview(self) -> int:
        """Returns how many samples ahead `step` must be given the reference."""
        return self._model.preview

    @property
    def sample_time(self) -> float:
        return self._model.sample_time

    @property
    def status(self) -> Status:
        """Returns the flags of the last step, which are 0 if all is well."""
        return Status(self._handle.status)

    @property
    def run_status(self) -> Status:
        """Returns every flag that any step of the last `run` raised."""
        return Status(self._run_status)

    def reset(self) -> None:
        """Clears the state and any fault, and keeps the factors. The next step takes the machine to be at rest."""
        self._stepper.reset()

    @overload
    def step(self, r: float, rho: Numbers | None = None) -> float: ...
    @overload
    def step(self, r: Sequence[float] | Array, rho: Numbers | None = None) -> Array: ...
    def step(self, r: Numbers, rho: Numbers | None = None) -> Any:
        """Returns the input for this sample. A bad number raises no error: it is bridged, and sets `status`.

        Parameters
        ----------
        r
            The reference, `preview` samples ahead, in the units of the log's output. (axes,) for coupled axes.
        rho
            The measured scheduling columns now, in the config's order. Left out if there are none.

        Returns
        -------
        float, or an (axes,) array
            u in the units of the log's input. It is finite, but for a position command that has had no good
            reference since the reset: no position is safe then, so that is NaN.

        Raises
        ------
        InputError
            If `r` or `rho` holds the wrong count of numbers.
        """
        step, handle = self._step, self._handle
        try:
            if isinstance(rho, float):
                return step(handle, r, rho)
            if type(rho) is list:
                return step(handle, r, *rho)
            if rho is None:
                return step(handle, r)
            values: Any = rho.tolist() if isinstance(rho, np.ndarray) else rho
            return step(handle, r, *values) if hasattr(values, "__len__") else step(handle, r, values)
        except TypeError:
            count = len(self._model.axes)
            numbers = "be a number" if count == 1 else f"hold {count} numbers"
            wanted = f"r must {numbers}, and rho must hold the columns {list(self._model.columns)}"
            raise InputError(f"{wanted}. They are {shown(r)} and {shown(rho)}.") from None

    def adapt(self, u: Numbers, y: Numbers) -> None:
        """Lets the factors follow the machine. Call it once after each step. A bad number only holds them still.

        Parameters
        ----------
        u
            The whole input of the sample that was last stepped, feedback included. (axes,) for coupled axes.
        y
            The measured output of that sample.

        Raises
        ------
        InputError
            If the model cannot adapt, or `u` or `y` holds the wrong count of numbers.
        """
        if not self._has_adapted:
            self._model.require_adaptation()
            self._has_adapted = True
        try:
            self._stepper.adapt(u, y)
        except TypeError:
            count = len(self._model.axes)
            raise InputError(f"u and y must each hold {count} number(s). They are {shown(u)} and {shown(y)}.") from None

    @property
    def adaptation(self) -> MutableMapping[str, float]:
        """Returns each factor by its name, and none for a model that cannot adapt. Set one, or several by a mapping."""
        return Factors(self._model, self._stepper)

    @adaptation.setter
    def adaptation(self, values: Mapping[str, float]) -> None:
        if not self._model.factor_bounds:
            self._model.require_adaptation()
        Factors(self._model, self._stepper).assign(values)

    def run(self, r: ArrayLike, rho: ArrayLike | None = None) -> Array:
        """Returns the input for a whole trajectory. `run_status` then has every flag that was raised.

        It equals a reset and then ``step(r[min(k + preview, N - 1)], rho[k])`` for each k, bit for bit, unless that
        would end in a spike. The last `preview` samples then see the reference go on in its motion.

        Parameters
        ----------
        r
            (N,) or (N, axes), in the units of the log's output.
        rho
            (N,) or (N, columns). Left out if there are none.

        Returns
        -------
        array
            u, of the shape of `r` and aligned with it.

        Raises
        ------
        InputError
            If a shape does not suit the model.
        """
        reference = as_references(r, len(self._model.axes))
        columns, u = as_columns(rho, self._model.columns, len(reference)), np.empty(reference.shape)
        known = max(len(reference) - self.preview, 0)
        self.reset()
        self._run_status = self._stepper.run(reference[self.preview :], columns[:known], u[:known])
        if known < len(reference):
            self._finish(reference, columns[known:], u)
        return u if np.ndim(r) > 1 else u[:, 0]

    def _finish(self, r: Array, rho: Array, u: Array) -> None:
        """Fills the end of `u`. A held reference spikes if it raises a flag or changes u, against one that goes on."""
        stepper, count = self._stepper, len(rho)
        state, end = stepper.state, u[-count:]

        def ending(ahead: Array) -> int:
            stepper.state = state
            return stepper.run(ahead, rho, end)

        onward, held = continuation(r, self.preview)[-count:], np.repeat(r[-1:], count, axis=0)
        status = ending(onward)
        if not np.array_equal(onward, held, equal_nan=True):
            smooth, size = end.copy(), np.abs(u[len(u) // 2 :]).max(axis=0)  # a start in motion has its own spike
            at_a_stop = ending(held)
            spikes = at_a_stop & ~status or (np.abs(end - smooth) > SPIKE * size).any()
            status = ending(onward) if spikes else at_a_stop
        self._run_status |= status

    def coefficients(self, rho: ArrayLike | None = None, r: ArrayLike | None = None) -> tuple[Array, Array]:
        """Returns the coefficients of A and B, for one axis alone.

        Parameters
        ----------
        rho
            (N,) or (N, columns) of consecutive samples, as for `run`. Or else one column for each scheduling
            signal: each row is then a frozen operating point.
        r
            (N,). With consecutive samples, a model that is scheduled on the reference needs it.

        Returns
        -------
        a, b
            (N, na), and (N, nb − 1) from b_1 on, in physical units.

        Raises
        ------
        InputError
            If the model is coupled, a shape does not suit it, or a value is not finite.
        """
        model = self._model.axis
        if r is not None:
            reference = as_references(r, 1)
            ahead = reference[np.minimum(np.arange(len(reference)) + self.preview, len(reference) - 1)]
            path, columns = self._model.positions(ahead), as_columns(rho, model.columns, len(ahead))
            values = signal_values(model.signals, path, columns, model.sample_time)
        elif any(signal.reference for signal in model.signals):
            values = as_columns(rho, [signal.name for signal in model.signals])
        else:
            values = signal_values(model.signals, np.empty((0, 1)), as_columns(rho, model.columns), model.sample_time)
        if not np.isfinite(values).all():
            raise InputError("coefficients need finite scheduling values")
        outputs = model.outputs(values)
        return outputs[:, : model.structure.na], outputs[:, model.structure.b]

    def swap(self, model: Model, force: bool = False) -> None:
        """Takes retrained weights between two steps. u fades to the new model over its `ramp_time`.

        The factors of the new model start at 1.

        Parameters
        ----------
        model
            With the same sample time, na, nb, preview, offset, kinds, measured columns and safety settings.
        force
            Takes a model that may not be deployed too.

        Raises
        ------
        InputError
            If those differ, the model may not be deployed, or the last swap is still fading in. The running model
            then stays.
        """
        model.require_deployable(force)
        if _layout(model) != _layout(self._model):
            raise InputError(
                "swap needs the same sample time, na, nb, preview, offset, kinds, measured columns and safety "
                "settings. To retrain for a swap, give the running model's na, nb, preview and offset in the config."
            )
        if not all(map(_has_same_unit, model.axes, self._model.axes)):
            raise InputError("swap needs a position command in the same unit as the running model's")
        if self._handle.fade_left and not self.status & Status.FAULT:
            raise InputError(f"the last swap has {self._handle.fade_left} more steps to fade in")
        packed = model.pack()
        self._stepper.fade_to(packed, packed.ramp_samples)
        self._model, self._has_adapted = model, False


def _has_same_unit(new: AxisModel, old: AxisModel) -> bool:
    """Returns whether two commands have one unit. A scale that comes from a fit differs a little from log to log."""
    return math.isclose(new.command_scale, old.command_scale, rel_tol=0.1)


def _layout(model: Model) -> object:
    axes = [
        (axis.structure, axis.lag, axis.safety.as_configured, [len(term.taps) for term in axis.terms if term.taps])
        for axis in model.axes
    ]
    kinds = [(axis.commands_position, axis.output_kind, bool(axis.integral_time)) for axis in model.axes]
    plays = [axis.play and (axis.play.sensor, len(axis.packed_play.taps)) for axis in model.axes]
    return model.sample_time, model.columns, axes, kinds, plays
