"""What a run with a reference measured: its peak error, its settling time and its contour error."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage, spatial

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.experiment import Logs

_AT_REST = 1e-6  # of the reference's largest step
_SHORTEST_REST = 8  # samples: fewer are a reversal, or the rounding of a slow move
_NEIGHBOURS = 8  # points of the path, beside which its nearest place is sought


def _settling_samples(r: Array, error: Array, band: float) -> Iterator[float]:
    """Yields the samples from the end of each move until the error stays within the band, or infinity."""
    steps = np.abs(np.diff(r))
    for (rest,) in ndimage.find_objects(ndimage.label(steps <= _AT_REST * steps.max())[0]):
        if rest.start and rest.stop - rest.start >= _SHORTEST_REST:
            is_outside = np.abs(error[rest.start : rest.stop + 1]) > band
            yield math.inf if is_outside[-1] else np.flatnonzero(is_outside).max(initial=-1) + 1


def settling_time(logs: Logs, band: float) -> float | None:
    """Returns the longest in seconds, or None if no move ends in a rest. It is infinite if a rest ends unsettled."""
    pairs = ((logs.as_measured(e.as_planned().y), logs.as_measured(e.y)) for e in logs.experiments)
    samples = [count for r, y in pairs for count in _settling_samples(r, r - y, band)]
    return float(max(samples)) * logs.sample_time if samples else None


def _distances(path: Array, points: Array) -> Array:
    """Returns the distance of each point from the straight lines that join the path's."""
    path = path[np.append(True, np.diff(path, axis=0).any(axis=1))]
    ends = spatial.KDTree(path).query(points, [*range(1, min(_NEIGHBOURS, len(path)) + 1)])[1]
    nearest = np.full(len(points), np.inf)
    for first in np.hstack([np.maximum(ends - 1, 0), ends]).T:
        offset, along = points - path[first], path[np.minimum(first + 1, len(path) - 1)] - path[first]
        share = np.clip(np.sum(offset * along, axis=1) / np.maximum(np.sum(along**2, axis=1), 1e-300), 0, 1)
        nearest = np.minimum(nearest, np.linalg.norm(offset - share[:, None] * along, axis=1))
    return nearest


def contour_errors(axes: Sequence[Logs]) -> Array:
    """Returns the distance of each measured point from the planned path. A lag along that path does not count."""
    runs = zip(*(axis.experiments for axis in axes), strict=True)
    tables = ((np.column_stack([e.as_planned().y for e in run]), np.column_stack([e.y for e in run])) for run in runs)
    return np.concatenate([_distances(r, y) for r, y in tables])
