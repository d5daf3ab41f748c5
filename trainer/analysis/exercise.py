"""Inputs that exercise a controller without a log, and the time that a step takes."""

import time

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.controller import Controller
from lpvff.runtime.model import Model
from lpvff.trainer.envelope import FAR_BEYOND
from lpvff.trainer.record import Record

_TIMED_SECONDS = 0.02


def sweep(model: Model, count: int) -> tuple[Array, Array]:
    """A smooth move out and back, and (count, columns) ρ that each cross their range at their own pace."""
    phase = np.linspace(0, 1, count)
    low, high = Record.of(model).output_range
    stroke = (high - low) / 4
    for signal in model.signals:
        if signal.order and not signal.hysteresis:  # stay near the speeds and accelerations of the log
            stroke = min(stroke, (signal.high - signal.low) * (count * model.sample_time / 8) ** signal.order)
    for order, size in enumerate(model.safety.rough_above, 1):  # and well below the output limits
        stroke = min(stroke, size / FAR_BEYOND * (count * model.sample_time / 8) ** order)
    rho = np.empty((count, len(model.columns)))
    for i, name in enumerate(model.columns):
        first, last = next(signal.span for signal in model.signals if signal.column == name)
        rho[:, i] = (first + last) / 2 - 0.48 * (last - first) * np.cos(np.pi * (i + 1) * phase)
    return (low + high) / 2 + stroke * np.sin(np.pi * phase) ** 8, rho


def step_time(model: Model) -> float:
    """Seconds for one step in C on this machine: the mean over a run, best of five runs."""
    controller = Controller(model)

    def timed(count: int) -> float:
        r, rho = sweep(model, count)
        start = time.perf_counter()
        controller.run(r, rho)
        return (time.perf_counter() - start) / count

    count = int(np.clip(_TIMED_SECONDS / timed(200), 200, 20_000))
    return min(timed(count) for _ in range(5))
