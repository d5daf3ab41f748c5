"""Chooses the smoothing of the predictor with which the LinuxCNC component makes up for the planner's lack of preview.

The predictor smooths the reference with the smoother's moving averages, and extrapolates that by a parabola, over the
preview and the averages' own delay. So it is exact while the acceleration is constant. After a step in acceleration it
is late for a few samples, and catches up with a short overshoot of u.
"""

import numpy as np
from scipy.signal import lfilter

from lpvff.cdriver.library import Array
from lpvff.cdriver.smoother import AVERAGES
from lpvff.runtime.controller import Controller, Status
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.exercise import sweep

WIDEST = 32  # samples in each average


def predicted(r: Array, horizon: int, width: int) -> Array:
    """Returns the component's prediction of references that start from rest at zero, `horizon` samples ahead."""
    for _ in range(AVERAGES):
        r = lfilter([1 / width] * width, [1], r, axis=0)
    lead, spread = horizon + AVERAGES * (width - 1) / 2, AVERAGES * (width**2 - 1) / 12
    velocity = np.diff(r, axis=0, prepend=0)
    return np.asarray(r + lead * velocity + (lead * (lead + 1) - spread) / 2 * np.diff(velocity, axis=0, prepend=0))


def _saturates(model: Model, horizon: int, width: int) -> bool:
    """Returns whether a step from rest to half the largest acceleration of the logs takes u to its limits."""
    accelerations = [axis.safety.logged_peaks[1] for axis in model.axes]
    times = model.sample_time * np.arange(AVERAGES * (width + 1) + model.preview)
    ahead = predicted(np.outer(times**2 / 4, accelerations), horizon, width)
    (start, _, _), (_, middle, _) = sweep(model, 3)
    r, controller = start + np.pad(ahead, ((model.preview, 0), (0, 0))), Controller(model)
    controller.run(r, np.tile(middle, (len(r), 1)))
    return Status.SATURATED in controller.run_status


def least_width(model: Model, horizon: int) -> int:
    """Returns the narrowest averages that the model's output limits allow, since wider ones cost tracking."""
    return next((width for width in range(1, WIDEST + 1) if not _saturates(model, horizon, width)), 1)
