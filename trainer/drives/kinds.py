"""Tells from a log what u commands, and refuses a kind of input or output that the log contradicts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import InputKind
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.drives.cascade import direction
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.faults.balance import smoothed, smoothing_width
from lpvff.trainer.logs.layout import Layout
from lpvff.trainer.regression.closed_loop import fit_feedback
from lpvff.trainer.regression.settings import SETTINGS

_SURELY = 0.02  # a spring is not so nearly 1 in the log's units by chance, nor is a piezo so free of hysteresis
_SAME_SCALE = 2.0  # the factor by which a soft servo's command may outgrow its position, as under gravity
_MOSTLY = 0.25  # of u: the most that its velocity may leave unexplained, for auto to take u for a velocity
_HARDLY = 0.5  # and the most that it may leave of a u that the config calls a velocity
_CLEAR = 1.5  # the ratio of two misfits that decides between two kinds
_LIKELY = 1.15  # and that which will do for a signal that also rests at zero, as a velocity does


def _fitted(columns: Sequence[Array], u: Array) -> tuple[Array, float]:
    """Returns the weights of the columns beside a constant, and the share of u that they leave, in RMS."""
    table = np.array([column - column.mean() for column in columns])
    weights = fit_feedback(table, u - u.mean())
    return weights, float(np.std(u - weights @ table) / (u.std() or 1.0))


@dataclass(frozen=True, eq=False)
class _Smoothed:
    """The signals of an axis without their noise, end to end. Derivatives are per sample."""

    logs: Logs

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

    @property
    def is_surely_position(self) -> bool:
        slope, left = self.by_position
        return abs(slope - 1) < _SURELY and left < _SURELY

    @property
    def may_be_position(self) -> bool:
        is_same_scale = 1 / _SAME_SCALE < self.by_position[0] < _SAME_SCALE
        return is_same_scale and bool(np.std(self.u - self.y()) < self.u.std())

    @property
    def is_likely_position(self) -> bool:
        """Returns whether y follows u from the same zero.

        A u that differs from the logged reference comes from a feedback loop.
        """
        error, experiments = self.u - self.y(), self.logs.experiments
        if not (self.may_be_position and np.mean(error**2) < self.y().var()):
            return False
        references = [experiment.r for experiment in experiments if experiment.r is not None]
        return len(references) < len(experiments) or bool(_CLEAR * np.std(self.u - self.of(references)) < error.std())


def _position_error(log: _Smoothed, u: str, y: str) -> InputError:
    slope, left = log.by_position
    if left < _HARDLY < abs(slope) * log.y().std() / log.u.std():
        return InputError(
            f"data.input.kind is position, but {u} is about {slope:.3g} times {y}. A position command must have the "
            f"unit and the sign of the output: multiply the input's gain by {1 / slope:.3g}, or by the exact factor."
        )
    return InputError(
        f"data.input.kind is position, but {y} does not follow {u}. Check the columns, or set the kind to force or "
        "velocity."
    )


def input_kind(logs: Logs, layout: Layout) -> InputKind:
    """Returns the config's kind of input, or for auto the one that the log shows.

    Raises InputError if the log contradicts the config.
    """
    log, given = _Smoothed(logs.excerpt(SETTINGS.most_samples)), layout.input.kind
    u, y = shown(layout.input.column), shown(layout.output.column)
    has_position = layout.output.kind == "position"
    if given == "auto":
        if has_position and (log.is_surely_position or log.is_likely_position):
            return "position"
        return "velocity" if log.left_by_velocity < _MOSTLY else "force"
    if given == "position" and not log.may_be_position:
        raise _position_error(log, u, y)
    if given != "position" and has_position and log.is_surely_position:
        raise InputError(
            f"data.input.kind is {given}, but {y} follows {u} as it would a position command. Set the kind to position."
        )
    if given == "velocity" and log.left_by_velocity > _HARDLY:
        raise InputError(
            f"data.input.kind is velocity, but {u} does not go with the velocity of {y}. Check the columns, or set "
            "the kind to force."
        )
    return given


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
