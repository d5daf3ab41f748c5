"""A chain of rigid links, laid out for C."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lpvff.cdriver._native import ffi, lib
from lpvff.cdriver.library import Array, pointer, require

DIFFERENCES = 3  # that it reads of each joint


class PackedLink(NamedTuple):
    """Mirrors the C struct lpvff_link, field by field."""

    axis: int
    azimuth: Sequence[float]
    twist: Sequence[float]
    place: Sequence[float]
    moment: Sequence[float]
    inertia: Sequence[float]


class PackedChain(NamedTuple):
    """Mirrors the C struct lpvff_chain, without its count."""

    links: Sequence[PackedLink] = ()
    per_turn: float = 0.0
    per_speed: float = 0.0
    per_acceleration: float = 0.0

    def check(self, axes: int) -> None:
        joints = {link.axis for link in self.links}
        require(len(joints) == len(self.links) <= lib.LPVFF_MAX_AXES and joints <= set(range(axes)), "these links")

    def forces(self, differences: Array) -> Array:
        """Returns the (N, axes) joint torques for (N, axes, 3) differences.

        They are zero for an axis that is no joint.
        """
        (count, axes), links = differences.shape[:2], ffi.new("lpvff_link[]", list(self.links))
        self.check(axes)
        chain, forces = ffi.new("lpvff_chain *", (len(links), links, *self[1:])), np.zeros((count, axes))
        inputs = pointer(differences, count, axes, DIFFERENCES)
        lib.lpvff_chain_all(chain, inputs, count, axes, pointer(forces, count, axes))
        return forces
