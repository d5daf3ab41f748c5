"""Finds the moves in a path."""

from collections.abc import Sequence

import numpy as np

from lpvff.cdriver.library import Array

FEWEST_MOVES = 6  # three each way, to tell viscous friction, Coulomb friction and a load apart with some to spare
_NOTICEABLE = 0.01  # of the stroke, and of the top speed


def moves_in(paths: Sequence[Array]) -> Array:
    """Returns the signed length of each move: a run without a stop or a reversal over a noticeable distance."""
    steps = np.concatenate([np.diff(y, append=y[-1]) for y in paths])
    directions = np.sign(steps) * (np.abs(steps) > _NOTICEABLE * np.abs(steps).max())
    starts = np.flatnonzero(np.diff(directions, prepend=np.inf))
    lengths = np.add.reduceat(steps * np.abs(directions), starts)
    return np.asarray(lengths[np.abs(lengths) > _NOTICEABLE * max(np.ptp(y) for y in paths)])
