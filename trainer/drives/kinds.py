"""Tells from a log what u commands, and refuses a kind of input or output that the log contradicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.experiment import Drive, Logs
from lpvff.trainer.logs.layout import Layout, unit_of
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.logs.moves import direction, smoothed, smoothing_width
from lpvff.trainer.logs.units import unit_ratio
from lpvff.trainer.regression.settings import SETTINGS

_SURELY = 0.02  # a spring is not so nearly 1 in the log's units by chance, nor is a piezo so free of hysteresis
_SAME_SCALE = 2.0  # the factor by which a soft servo's command may outgrow its position, as under gravity
_MOSTLY = 0.25  # of u: the most that the motion may leave unexplained, for auto to take u for a command
_HARDLY = 0.5  # and the most that it may leave of a u that the config calls a velocity
_CLEAR = 1.5  # the ratio of two misfits that decides between two kinds
_LIKELY = 1.15  # and that which will do for a signal that also rests at zero, as a velocity does


def _fitted(columns: Sequence[Array], u: Array) -> tuple[Array, float]:
    """Returns the weights of the columns beside a constant, and the share of u that they leave, in RMS."""
    table = np.array([column - column.mean() for column in columns])
    weights = fit_columns(table, u - u.mean())
    return weights, float(np.std(u - weights @ table) / (u.std() or 1.0))


@dataclass(frozen=True, eq=False)
class _Smoothed:
    """The signals of an axis without their noise, end to end. Derivatives are per sample."""

    logs: Logs
    by_units: float | None = None  # the unit of y in that of u, if both are known to be lengths or angles

    @cached_property
    def _width(self) -> int:
        return smoothing_width(max(self.logs.experiments, key=len).y)

    def of(self, signals: Sequence[Array], order: int = 0) -> Array:
        parts = []
        for signal in signals:
            part = smoothed(signal, self._width)
            for _ in range(order):
                part = np.gradient(part)
            edge = min(2 * self._width, len(part) // 4)
            parts.append(part[edge : len(part) - edge])
        return np.concatenate(parts)

    @cached_property
    def u(self) -> Array:
        return self.of([experiment.u for experiment in self.logs.experiments])

    def y(self, order: int = 0) -> Array:
        return self.of([experiment.y for experiment in self.logs.experiments], order)

    @cached_property
    def by_position(self) -> tuple[float, float]:
        """Returns the slope of u over y once lag and inertia are allowed for, and the share of u that is then left."""
        weights, left = _fitted([self.y(order) for order in range(3)], self.u)
        return float(weights[0]), left

    @cached_property
    def left_by_velocity(self) -> float:
        return _fitted([self.y(1)], self.u)[1]

    @cached_property
    def scale(self) -> tuple[float, str]:
        """Returns the unit of y in that of a position command, and where that comes from unless it is 1."""
        slope = self.by_position[0]
        for scale, source in ((self.by_units, "their units"), (1.0, "")):
            if scale and 1 / _SAME_SCALE < slope / scale < _SAME_SCALE:
                return scale, source if scale != 1 else ""
        return slope, "the fit"

    @property
    def zero(self) -> float:
        """Returns the command for a y of 0. That is 0 as long as friction and sag can explain the following error."""
        error, motion = self.u - self.scale[0] * self.y(), [self.y(1), self.y(2)]
        low, middle, high = np.quantile(error - _fitted(motion, error)[0] @ np.array(motion), [0.05, 0.5, 0.95])
        return 0.0 if abs(middle) <= high - low else float(middle)

    @property
    def may_be_position(self) -> bool:
        """Returns whether most of u goes with y itself, and with its sign."""
        follower = self.scale[0] * self.y()
        return bool(self.scale[0] > 0 and np.std(self.u - follower) < self.u.std() < follower.std() / _HARDLY)

    @property
    def sets_position(self) -> bool:
        """Returns whether y follows u closely, or loosely where their units or their sizes and zeros agree as well."""
        (scale, source), y = self.scale, self.y()
        is_alike = scale == self.by_units or (not source and np.mean((self.u - y) ** 2) < y.var())
        return self.may_be_position and bool(is_alike or self.by_position[1] < _MOSTLY)

    @property
    def is_surely_position(self) -> bool:
        """Returns whether u is too close to y, in one unit or in the logged ones, to be anything else."""
        (scale, source), (slope, left) = self.scale, self.by_position
        return source != "the fit" and abs(slope / scale - 1) < _SURELY and left < _SURELY

    @cached_property
    def has_feedback(self) -> bool:
        """Returns whether u answers the sensor's noise, or corrects for y as the logged reference alone would not."""
        experiments, scale = self.logs.experiments, self.scale[0]
        references = [experiment.r for experiment in experiments if experiment.r is not None]
        if len(references) == len(experiments) and self.by_position[1] > _SURELY:
            return bool(_CLEAR * np.std(self.u - scale * self.of(references)) > np.std(self.u - scale * self.y()))
        return self.logs.feedback_lag() is not None

    @property
    def is_in_a_loop(self) -> bool:
        return any(experiment.r is not None for experiment in self.logs.experiments) or self.has_feedback

    @property
    def is_position(self) -> bool:
        """Returns whether u sets the position with no feedback around it, so that a fault must hold u."""
        # On a jog, a force can have a slope of 1 over y by chance.
        is_sure = self.is_surely_position and self.may_be_position
        return is_sure or (self.sets_position and not self.has_feedback)


def drive_shown(logs: Logs, layout: Layout) -> tuple[Drive, list[str]]:
    """Returns the drive with the config's kind of input, or for auto the one that the log shows, and notes on that.

    Raises InputError if the log contradicts the config.
    """
    by_units = unit_ratio(unit_of(layout.output, logs.units), unit_of(layout.input, logs.units))
    log, kind = _Smoothed(logs.excerpt(SETTINGS.most_samples), by_units), layout.input.kind
    u, y = shown(layout.input.column), shown(layout.output.column)
    is_position, notes = layout.output.kind == "position" and log.is_position, []
    if kind == "auto":
        # In open loop, a force on a machine with much viscous friction goes with the velocity as well.
        is_commanded = unit_of(layout.input, logs.units).endswith(("/s", "/min", "rpm")) or log.is_in_a_loop
        kind = "position" if is_position else "velocity" if log.left_by_velocity < _MOSTLY and is_commanded else "force"
        reasons = {"position": "since the output follows it", "velocity": "since it goes with the velocity"}
        notes = [f"The input {u} was taken for a {kind} command, {reasons[kind]}."] if kind in reasons else []
    if kind == "position" and not log.may_be_position:
        raise InputError(
            f"data.input.kind is position, but {y} does not follow {u}. Check the columns and their signs, or set the "
            "kind to force or velocity."
        )
    if kind != "position" and is_position:
        raise InputError(
            f"data.input.kind is {kind}, but {y} follows {u} as it would a position command. After a fault, such a u "
            "must be held, and not ramped to 0. Set the kind to position, for a piezo in open loop too."
        )
    if kind == "velocity" and log.left_by_velocity > _HARDLY:
        raise InputError(
            f"data.input.kind is velocity, but {u} does not go with the velocity of {y}. Check the columns, or set "
            "the kind to force."
        )
    if kind != "position":
        return Drive(kind, layout.output.kind), notes
    scale, source = log.scale
    if source:
        notes.append(f"The command {u} has another unit than {y}: by {source}, it is {scale:.6g} times that.")
    return Drive(kind, layout.output.kind, scale=scale, zero=log.zero), notes


def contradiction_of_output(logs: Logs, layout: Layout) -> str | None:
    """Returns a sentence if the forces show that the output is of the other kind.

    For a velocity, friction turns with the sign of the logged signal, and inertia goes with its first derivative. For a
    position, each goes with one derivative more.
    """
    log, first = _Smoothed(logs.excerpt(SETTINGS.most_samples)), int(layout.output.kind == "velocity")
    signal, rate, second = (log.y(first + order) for order in range(3))
    scaled = signal / (np.abs(signal).max() or 1.0)
    common = [scaled, scaled**2, scaled**3, rate]
    as_position = _fitted([*common, second, direction(rate)], log.u)[1]
    if first:
        is_wrong = _fitted([*common, direction(signal)], log.u)[1] > _CLEAR * max(as_position, _MOSTLY)
    else:
        rests_at_zero = np.mean(np.abs(scaled) < _SURELY) > SETTINGS.rest_share
        as_velocity = _fitted([*common, second, direction(signal)], log.u)[1]
        is_wrong = as_position > (_LIKELY if rests_at_zero else _CLEAR) * max(as_velocity, _SURELY)
    if not is_wrong:
        return None
    kind = "position" if first else "velocity"
    return (
        f"The output {shown(layout.output.column)} seems to be a {kind}, and not a {layout.output.kind}: the friction "
        f"and the inertia in the log go with it as they would with one. Set data.output.kind to {kind}."
    )
