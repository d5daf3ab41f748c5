"""Makes a trapezoid, a rounded reference or one without look-ahead fit for a controller."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpvff.cdriver._native import lib
from lpvff.cdriver.library import Array
from lpvff.cdriver.smoother import AVERAGES, PackedSmoother, Smoothing
from lpvff.runtime.arrays import as_references
from lpvff.runtime.controller import Numbers, Status
from lpvff.runtime.errors import InputError, shown
from lpvff.runtime.model import Model

DEFAULT_DELAY = 24  # samples. It is the same for all models, so that separate axes stay on one path.
MAX_DELAY = 20_000
_LEAST_WIDTH = 4  # of the averages by default, which divides the snap of a rounded reference by 4⁴


def smoothing_for(model: Model, delay: float | None = None) -> Smoothing:
    """Returns the widest smoother with that whole delay in seconds, or with the default one.

    Raises InputError if the delay leaves no room for the model's preview, or by default for some smoothing too.
    """
    sample_time, preview = model.sample_time, model.preview
    if delay is not None and not 0 <= delay / sample_time <= MAX_DELAY + 0.5:
        raise InputError(f"the smoother's delay must be from 0 to {MAX_DELAY * sample_time:g} s")
    samples = DEFAULT_DELAY if delay is None else round(delay / sample_time)
    per_width = AVERAGES // 2
    smooth = preview + per_width * (_LEAST_WIDTH - 1)
    if samples < (smooth if delay is None else preview):
        raise InputError(
            f"a delay of {samples * sample_time:g} s is too short for this model's smoother, since it includes the "
            f"preview. Give at least {smooth * sample_time:g} s, or {preview * sample_time:g} s if the reference is "
            "smooth already, as --smooth SECONDS or as the smoothing in Python. All axes of a path need the same."
        )
    wider, wait = divmod(samples - preview, per_width)
    return Smoothing(
        len(model.axes), 1 + wider, preview, model.axes[0].safety.max_bridged, int(model.takes_velocity), wait
    )


class Smoother:
    """Stands between the planner and both the controller and the feedback loop.

    Parameters
    ----------
    model
        It gives the axes, the sample time and the preview.
    smoothing
        Its whole delay in seconds, preview included. Left out, it is 24 samples for every model.

    Raises
    ------
    InputError
        If that delay is too short for the model. The message names the least that would do.
    """

    def __init__(self, model: Model, smoothing: float | None = None) -> None:
        sizes = smoothing_for(model, smoothing)
        self._packed, self._delay, self._axes = PackedSmoother(sizes), sizes.delay * model.sample_time, sizes.axes
        self._handle, self._is_started, self._run_status = self._packed.handle, False, 0

    def __reduce__(self) -> Any:
        raise TypeError("a running Smoother cannot be copied or pickled: make another from the model")

    @property
    def delay(self) -> float:
        """Returns the seconds by which the setpoint runs behind the planner, preview included."""
        return self._delay

    @property
    def status(self) -> Status:
        """Returns the flags of the last step, which are 0 if all is well."""
        return Status(self._handle.status)

    @property
    def run_status(self) -> Status:
        """Returns every flag that any step of the last `run` raised."""
        return Status(self._run_status)

    def _take(self, r: Any) -> None:
        try:
            self._handle.r[0 : self._axes] = [r] if self._axes == 1 else list(r)
        except (TypeError, ValueError):
            wanted = "be a number" if self._axes == 1 else f"hold {self._axes} numbers"
            raise InputError(f"r must {wanted}, not {shown(r)}") from None

    def reset(self, position: Numbers) -> None:
        """Clears any fault, and takes the machine to be at rest. Without this call, the first r stands in.

        Parameters
        ----------
        position
            A number, or (axes,), in the units of r.

        Raises
        ------
        InputError
            If it is not finite, or holds the wrong count of numbers.
        """
        self._take(position)
        if not np.isfinite(position).all():
            raise InputError(f"the smoother must start at a finite position, not at {shown(position)}")
        lib.lpvff_smoother_reset(self._handle)
        self._handle.status, self._is_started = 0, True

    def step(self, r: Numbers) -> tuple[Any, Any]:
        """Smooths one sample. A bad number after the first is bridged, and sets `status`.

        Parameters
        ----------
        r
            The planner's present position: a number, or (axes,).

        Returns
        -------
        ahead, setpoint
            Of the form of `r`: one for `Controller.step`, and one for the feedback loop, `delay` seconds late.

        Raises
        ------
        InputError
            If `r` holds the wrong count of numbers, or the first is not finite.
        """
        handle, axes = self._handle, self._axes
        if not self._is_started:
            self.reset(r)
        self._take(r)
        lib.lpvff_smoother_step(handle)
        if axes == 1:
            return handle.ahead[0], handle.setpoint[0]
        return np.array(list(handle.ahead[0:axes])), np.array(list(handle.setpoint[0:axes]))

    def run(self, r: ArrayLike) -> Array:
        """Smooths a whole trajectory, starting from rest at its first sample.

        Parameters
        ----------
        r
            (N,) or (N, axes) positions of the planner.

        Returns
        -------
        array
            The setpoints, of the same shape. `Controller.run` takes them as its r.

        Raises
        ------
        InputError
            If the shape does not suit the model, or the first sample is not finite.
        """
        reference = as_references(r, self._axes)
        if len(reference):
            self.reset(reference[0] if self._axes > 1 else float(reference[0, 0]))
        setpoints, self._run_status = self._packed.run(reference)
        return setpoints if np.ndim(r) > 1 else setpoints[:, 0]
