"""The sizes and the memory of a running smoother."""

from typing import Any, NamedTuple

import numpy as np

from lpvff.cdriver._native import ffi, lib
from lpvff.cdriver.library import Array, pointer, require

AVERAGES: int = lib.LPVFF_AVERAGES


class Smoothing(NamedTuple):
    """Mirrors the C struct lpvff_smoothing, field by field."""

    axes: int
    width: int
    preview: int
    max_bridged: int
    is_velocity: int = 0
    wait: int = 0

    @property
    def memory_size(self) -> int:
        return self.axes * (2 + AVERAGES * (self.width + 2) + self.preview + self.wait)

    @property
    def delay(self) -> int:
        """Returns the delay in samples from the planner's reference to the setpoint."""
        return AVERAGES * (self.width - 1) // 2 + self.preview + self.wait

    @property
    def variance(self) -> float:
        """Returns the variance of the averages' impulse response, in samples squared.

        Apart from its delay, the setpoint is off the planner's path by half of this times the acceleration.
        """
        return AVERAGES * (self.width**2 - 1) / 12


class PackedSmoother:
    """Owns an lpvff_smoother, which is `handle`."""

    def __init__(self, sizes: Smoothing) -> None:
        require(
            0 < sizes.axes <= lib.LPVFF_MAX_AXES and sizes.width > 0 and min(sizes) >= 0, "a smoother of these sizes"
        )
        self._state = ffi.new("int[]", lib.LPVFF_SMOOTHER_COUNTERS), ffi.new("double[]", sizes.memory_size)
        self.handle: Any = ffi.new("lpvff_smoother *", {"sizes": sizes, "state": self._state})

    def run(self, r: Array) -> tuple[Array, int]:
        """Returns the setpoints for (N, axes) `r`, and every flag that was raised."""
        shape = len(r), self.handle.sizes.axes
        setpoints = np.empty(shape)
        return setpoints, lib.lpvff_smoother_run(self.handle, pointer(r, *shape), len(r), pointer(setpoints, *shape))
