"""What a preview sees beyond the end of a reference."""

import numpy as np

from lpvff.cdriver.library import Array

SPIKE = 0.1  # of the peak of u: a reference that is held is continued instead, if that changes u by more
RECENT = 1000  # samples that show how fast the reference changes its jerk


def continuation(r: Array, samples: int) -> Array:
    """Returns the (samples, axes) values that continue an (N, axes) reference beyond its end."""
    return np.column_stack([_continued(axis, samples) for axis in r.T])


def _continued(r: Array, samples: int) -> Array:
    """Continues one reference.

    If it ends in motion, it goes on while its jerk fades, since holding it would be a dead stop.
    """
    if len(r) < 5 or r[-1] == r[-2] or not (np.abs(r[-5:]) < 1e30).all():
        return np.repeat(r[-1:], samples)
    with np.errstate(invalid="ignore", over="ignore"):
        snap = np.nanmax(np.abs(np.diff(r[-RECENT:], 4)))
    jerk = np.diff(r[-4:], 3)[0]
    tail = np.sign(jerk) * np.maximum(abs(jerk) - snap * np.arange(1, samples + 1), 0)
    for order in (2, 1, 0):
        tail = np.diff(r[-3:], order)[-1] + np.cumsum(tail)
    return np.asarray(tail)
