"""Inputs that exercise a controller without a log, and the time that a step takes."""

import time

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.controller import Controller
from lpvff.runtime.model import Model
from lpvff.runtime.safety import FAR_BEYOND
from lpvff.trainer.search.record import Record

_TIMED_SECONDS = 0.02


def _move(axis: AxisModel, phase: Array) -> Array:
    """Returns a move out and back, near the speeds and accelerations of the log, and well below the output limits."""
    low, high = Record.of(axis).output_range
    stroke, seconds = (high - low) / 4, len(phase) * axis.sample_time / 8
    for signal in axis.uncoupled.signals:
        if signal.order and not signal.hysteresis:
            stroke = min(stroke, (signal.high - signal.low) * seconds**signal.order)
    for order, size in enumerate(axis.safety.rough_above, 1):
        stroke = min(stroke, size / FAR_BEYOND * seconds**order)
    return np.asarray((low + high) / 2 + stroke * np.sin(np.pi * phase) ** 8)


def sweep(model: Model, count: int) -> tuple[Array, Array]:
    """Returns smooth (count, axes) references and (count, columns) ρ, which each vary at their own pace."""
    phase = np.linspace(0, 1, count)
    rho = np.empty((count, len(model.columns)))
    for i, name in enumerate(model.columns):
        first, last = next(signal.span for signal in model.signals if signal.column == name)
        rho[:, i] = (first + last) / 2 - 0.48 * (last - first) * np.cos(np.pi * (i + 1) * phase)
    return np.column_stack([_move(axis, phase ** (1 + i / 16)) for i, axis in enumerate(model.axes)]), rho


def step_time(model: Model) -> float:
    """Returns the seconds that one step takes in C on this computer: the mean over a run, in the best of five runs."""
    controller = Controller(model)

    def timed(count: int) -> float:
        r, rho = sweep(model, count)
        start = time.perf_counter()
        controller.run(r, rho)
        return (time.perf_counter() - start) / count

    count = int(np.clip(_TIMED_SECONDS / timed(200), 200, 20_000))
    return min(timed(count) for _ in range(5))
