"""Play and a dead zone, laid out for C."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lpvff.cdriver._native import ffi, lib
from lpvff.cdriver.library import Array, pointer

SUBSTEPS: int = lib.LPVFF_SUBSTEPS
DIFFERENCES = 3  # of the reference that play reads, counted from the 0th


class PackedDeadZone(NamedTuple):
    """Mirrors the C struct lpvff_dead_zone, field by field."""

    low: float = 0.0
    high: float = 0.0
    per_crossing: float = 0.0


class Body(NamedTuple):
    """Mirrors the C struct lpvff_body, field by field."""

    stiffness: float = 0.0
    damping: float = 0.0
    friction: float = 0.0
    grip: float = 0.0
    viscous: float = 0.0

    def forces(self, travel: Array, push: Array) -> Array:
        """Returns what lpvff_move_body does in each sample. The body starts at the speed of the first `travel`."""
        forces, push = np.array(travel, dtype=np.float64), np.ascontiguousarray(push, dtype=np.float64)
        count = len(forces)
        lib.lpvff_move_body_all(ffi.new("lpvff_body *", self), pointer(forces, count), pointer(push, count), count)
        return forces


class PackedPlay(NamedTuple):
    """Mirrors the C struct lpvff_play, without the count of its taps."""

    taps: Sequence[float] = ()
    is_loose: int = 0
    per_travel: float = 0.0
    viscous: float = 0.0
    inertia: float = 0.0
    per_crossing: float = 0.0
    load: Body = Body()

    @property
    def state_size(self) -> int:
        return int(lib.LPVFF_PLAY_STATE) + len(self.taps) if self.taps else 0
