"""Plans the moves to record a first log with."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpvff.cdriver.library import Array
from lpvff.cdriver.packed import MAX_AXES
from lpvff.runtime.arrays import as_floats
from lpvff.runtime.axis import MAX_SAMPLE_TIME, MIN_SAMPLE_TIME
from lpvff.runtime.csvfile import axis_names, numbered, write_csv
from lpvff.runtime.errors import InputError
from lpvff.runtime.files import PathLike
from lpvff.runtime.reference import MAX_SAMPLES
from lpvff.trainer.analysis.tracking import rms
from lpvff.trainer.logs.moves import moves_of
from lpvff.trainer.runs.excitation import FEWEST_RAMPS, FEWEST_SAMPLES, ROOM, jog, multisine
from lpvff.trainer.runs.moves import Axis

_TOURS = 2.5  # the least duration, in tours of the ends: that leaves a dozen moves or so
_DIGITS = 1e-9  # of a position: the least second difference that a double holds well


@dataclass(frozen=True)
class Coverage:
    """The range of motion that a plan covers on one axis."""

    lowest: float
    highest: float
    velocity: float  # the peaks
    acceleration: float
    moves: int
    reversals: int
    shortest: float  # of the moves
    longest: float
    slowest: float  # of their peak velocities
    rest: float  # seconds

    @classmethod
    def of(cls, r: Array, sample_time: float) -> "Coverage":
        steps = np.diff(r)
        moves = [steps[rows] for rows in moves_of(steps, slowest=0.0)]
        lengths = np.array([move.sum() for move in moves])
        speeds = np.array([np.abs(move).max() for move in moves]) / sample_time
        peaks = float(speeds.max()), float(np.abs(np.diff(steps)).max() / sample_time**2)
        counts = len(lengths), int(np.count_nonzero(np.diff(np.sign(lengths))))
        sizes = map(
            float, (np.abs(lengths).min(), np.abs(lengths).max(), speeds.min(), np.sum(steps == 0) * sample_time)
        )
        return cls(float(r.min()), float(r.max()), *peaks, *counts, *sizes)

    def describe(self) -> str:
        return (
            f"{self.moves} moves between {self.lowest:.4g} and {self.highest:.4g}, with {self.reversals} reversals and "
            f"{self.rest:.3g} s of rest. They are {self.shortest:.3g} to {self.longest:.3g} long, at speeds from "
            f"{self.slowest:.3g} to {self.velocity:.3g} and accelerations up to {self.acceleration:.3g}."
        )


@dataclass(frozen=True, eq=False)
class MotionPlan:
    """The moves to record a log with. `r` is (N,), or (N, axes), and so is any excitation `ff`."""

    sample_time: float
    r: Array
    coverage: list[Coverage]
    warnings: list[str]
    ff: Array | None = None

    def save(self, path: PathLike) -> None:
        excitation = {} if self.ff is None else numbered("ff", self.ff)
        write_csv(path, {"t": np.arange(len(self.r)) * self.sample_time} | numbered("r", self.r) | excitation)

    @property
    def _remarks(self) -> list[str]:
        if self.ff is None:
            return [
                "It reaches both ends of the stroke, and the axis overruns them by its following error. Give a stroke "
                "that leaves room for that."
            ]
        columns = numbered("ff", self.ff).items()
        sizes = [
            f"{name}: add it to u. It has an RMS of {rms(x):.3g} and a peak of {np.abs(x).max():.3g}."
            for name, x in columns
        ]
        return [*sizes, f"It leaves at least {100 * ROOM:g} % of the stroke free at each end, for the following error."]

    def summary(self) -> str:
        names, starts = axis_names("r", len(self.coverage)), np.atleast_1d(self.r[0])
        lines = [
            f"{name}: {own.describe()} It starts and ends at rest at {start:.6g}."
            for name, own, start in zip(names, self.coverage, starts, strict=True)
        ]
        return "\n".join([f"{len(self.r)} samples over {len(self.r) * self.sample_time:g} s.", *lines, *self._remarks])

    def to_dict(self) -> dict[str, Any]:
        return {"samples": len(self.r), "axes": list(map(asdict, self.coverage)), "warnings": self.warnings}


def _axes(stroke: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike, sample_time: float) -> list[Axis]:
    ends = np.atleast_2d(as_floats(stroke, "stroke"))
    limits = {
        "velocity": as_floats(velocity, "velocity").ravel(),
        "acceleration": as_floats(acceleration, "acceleration").ravel(),
    }
    if (
        ends.shape[1:] != (2,)
        or not 1 <= len(ends) <= MAX_AXES
        or not (np.abs(ends) < 1e30).all()
        or (np.diff(ends) <= 0).any()
    ):
        raise InputError(f"the stroke must be a lower and then a higher number, for each of 1 to {MAX_AXES} axes")
    for name, values in limits.items():
        if len(values) != len(ends):
            raise InputError(
                f"there are {len(ends)} stroke(s), but {len(values)} of the {name}. Give one of each for each axis."
            )
        if not ((values > 1e-30) & (values < 1e30)).all():
            raise InputError(f"the {name} must be a positive number")
    rows = np.column_stack([ends, *limits.values(), np.full(len(ends), sample_time)])
    return [Axis(*row) for row in rows.tolist()]


def _require_time(axis: Axis, number: int, name: str, count: int) -> None:
    stroke, duration = axis.high - axis.low, count * axis.sample_time
    travel = 1.5 * stroke / axis.velocity
    is_hopeless = max(travel, axis.ramp) > duration
    needed = _TOURS * (travel + 10 * axis.ramp if is_hopeless else len(axis.tour(number)) * axis.sample_time)
    if needed > duration:
        is_coarse = axis.ramp > axis.velocity / axis.acceleration
        remedy = (
            "raise the velocity"
            if travel > 10 * axis.ramp
            else "shorten the sample time"
            if is_coarse
            else "raise the acceleration"
        )
        raise InputError(
            f"{duration:g} s are too short for {name} to reach both ends and make a dozen moves. Raise the duration to "
            f"{1.01 * needed:.3g} s or more, {remedy}, or shorten the stroke."
        )


def _require_digits(axis: Axis, name: str) -> None:
    if axis.speed(axis.ramp) / axis.ramp * axis.sample_time**2 < _DIGITS * max(-axis.low, axis.high):
        raise InputError(
            f"the acceleration of {name} would be lost in the rounding of its positions. Raise the acceleration or the "
            "sample time, or count the stroke from a nearer zero."
        )


def _excited(axes: Sequence[Axis], excite: ArrayLike, count: int) -> tuple[list[Array], list[Array]]:
    """Returns the jog and the excitation of each axis."""
    sizes, sample_time = as_floats(excite, "excitation").ravel(), axes[0].sample_time
    if len(sizes) != len(axes) or not ((sizes > 1e-30) & (sizes < 1e30)).all():
        raise InputError("the excitation must be a positive RMS in the unit of u, one for each axis")
    needed = max(FEWEST_SAMPLES * sample_time, *(FEWEST_RAMPS * axis.ramp for axis in axes))
    if count * sample_time < needed:
        raise InputError(f"the run is too short for a jog. Raise the duration to {1.01 * needed:.3g} s or more.")
    paths = [jog(axis, count) for axis in axes]
    return paths, [multisine(*each) for each in zip(paths, sizes.tolist(), range(len(axes)), strict=True)]


def plan(
    stroke: ArrayLike,
    velocity: ArrayLike,
    acceleration: ArrayLike,
    sample_time: float,
    duration: float,
    excite: ArrayLike | None = None,
) -> MotionPlan:
    """Plans moves to record a log with.

    They keep all limits and a bounded snap, and start and end at rest in the middle.

    Parameters
    ----------
    stroke
        (lowest, highest) position, or (axes, 2).
    velocity, acceleration
        Their limits in the same units and seconds, one for each axis.
    sample_time, duration
        In seconds.
    excite
        For `measure_loop`: the RMS of a multisine to add to u, one for each axis. The moves are then a steady jog.

    Returns
    -------
    MotionPlan
        With `r`, which is (N,) or (N, axes), what it covers, and with `excite` the multisine `ff`.

    Raises
    ------
    InputError
        If the limits leave no useful plan. It says which to change.
    """
    if not MIN_SAMPLE_TIME <= sample_time <= MAX_SAMPLE_TIME:
        raise InputError(f"the sample time must be from {MIN_SAMPLE_TIME:g} to {MAX_SAMPLE_TIME:g} s")
    axes = _axes(stroke, velocity, acceleration, sample_time)
    if not 1 <= duration / sample_time <= MAX_SAMPLES / len(axes):
        raise InputError(f"the duration must be from {sample_time:g} to {MAX_SAMPLES // len(axes) * sample_time:g} s")
    count, names = math.floor(duration / sample_time + 1e-6), axis_names("r", len(axes))
    for number, (axis, name) in enumerate(zip(axes, names, strict=True)):
        if excite is None:
            _require_time(axis, number, name, count)
        _require_digits(axis, name)
    if excite is None:
        paths, added = [axis.moves(number, count) for number, axis in enumerate(axes)], None
    else:
        paths, added = _excited(axes, excite, count)
    warnings = (
        [
            "The axes move independently over their whole strokes. Check that nothing collides. For the two sides of a "
            "gantry, plan their common motion and a small yaw as two axes, and add the yaw to one side."
        ]
        if len(axes) > 1
        else []
    )
    r, ff = np.squeeze(np.column_stack(paths)), np.squeeze(np.column_stack(added)) if added else None
    return MotionPlan(sample_time, r, [Coverage.of(path, sample_time) for path in paths], warnings, ff)
