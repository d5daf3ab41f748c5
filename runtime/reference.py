"""Fourth-order point-to-point references.

A move is a step that is smoothed by four moving averages, of lengths T1 ≥ T2 + T3 + T4,
T2 ≥ T3 + T4 and T3 ≥ T4. Its peak velocity, acceleration, jerk and snap are then the distance over
T1, T1·T2, T1·T2·T3 and T1·T2·T3·T4.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError

MAX_SAMPLES = 20_000_000


@dataclass(frozen=True)
class Limits:
    """The largest velocity, acceleration, jerk and snap of a move.

    Parameters
    ----------
    velocity, acceleration, jerk, snap
        In units of position and seconds.

    Raises
    ------
    InputError
        If one is not a positive number.
    """

    velocity: float
    acceleration: float
    jerk: float
    snap: float

    def __post_init__(self) -> None:
        if not all(0 < limit < math.inf for limit in astuple(self)):
            raise InputError("the limits on velocity, acceleration, jerk and snap must be positive")


def _averages(phases: Sequence[float]) -> list[float]:
    """Returns the lengths of the four moving averages, from the times of constant snap, jerk, acceleration and
    velocity.
    """
    lengths: list[float] = []
    for phase in phases:
        lengths.append(phase + sum(lengths))
    return lengths


def _phases(distance: float, limits: Limits) -> list[float]:
    """Makes each phase in turn as long as the limits and the distance allow, at full snap."""
    bounds = (limits.jerk, limits.acceleration, limits.velocity, distance)
    phases = [0.0] * 4
    for i in range(4):
        low, high = 0.0, 1e9
        for _ in range(80):
            phases[i] = (low + high) / 2
            lengths = _averages(phases)
            fits = all(limits.snap * math.prod(lengths[: j + 1]) <= bounds[j] for j in range(i, 4))
            low, high = (phases[i], high) if fits else (low, phases[i])
        phases[i] = low
    return phases


def _require_room(samples: float) -> None:
    if not samples <= MAX_SAMPLES:
        raise InputError(f"the reference would pass the limit of {MAX_SAMPLES:,} samples. Check its units.")


def smoothed_step(lengths: Sequence[int]) -> Array:
    """Returns a unit step after moving averages of those lengths. It starts just above 0, and ends at exactly 1."""
    _require_room(sum(lengths))
    # Whole numbers, so that the sums are exact and each derivative returns to exactly zero.
    profile = np.zeros(sum(lengths))
    profile[0] = 1
    for length in lengths:
        profile = np.cumsum(profile)
        profile[length:] -= profile[:-length].copy()
    position = np.cumsum(profile)
    return np.asarray(position / position[-1])


def move(distance: float, limits: Limits, sample_time: float) -> Array:
    """Returns positions from just after 0 to exactly `distance`. Phases are rounded up to whole samples."""
    if not math.isfinite(distance) or not sample_time > 0:
        raise InputError("a move needs a finite distance and a positive sample time")
    if distance == 0:
        return np.zeros(0)
    phases = [math.ceil(phase / sample_time - 1e-6) for phase in _phases(abs(distance), limits)]
    return distance * smoothed_step([int(length) for length in _averages([max(phases[0], 1), *phases[1:]])])


def point_to_point(points: Iterable[float], limits: Limits, sample_time: float, dwell: float = 0.1) -> Array:
    """Returns a fourth-order reference that visits some points in turn.

    Parameters
    ----------
    points
        Positions, from the first to the last.
    limits
        No move exceeds them.
    sample_time
        In seconds.
    dwell
        Seconds of rest at each point, the first and the last too.

    Returns
    -------
    array
        (N,) positions.

    Raises
    ------
    InputError
        If there is no point, one is not finite, or N would pass 20 million.
    """
    parts: list[Array] = []
    total = 0.0
    for point in points:
        if parts:
            start = parts[-1][-1]
            parts.append(start + move(point - start, limits, sample_time))
            total += len(parts[-1])
        total += dwell / sample_time
        _require_room(total)
        parts.append(np.full(max(1, round(dwell / sample_time)), float(point)))
    if not parts:
        raise InputError("a reference needs at least one point")
    return np.concatenate(parts)


def pose_to_pose(poses: Array, limits: Limits, sample_time: float, dwell: float = 0.1) -> Array:
    """Returns an (N, axes) reference through (poses, axes).

    The axes start each move together, and wait for the slowest.
    """
    parts = [np.column_stack([point_to_point([point], limits, sample_time, dwell) for point in poses[0]])]
    rest, total = len(parts[0]), len(parts[0])
    for pose in poses[1:]:
        moves = [
            point_to_point(ends, limits, sample_time, dwell)[rest:] for ends in zip(parts[-1][-1], pose, strict=True)
        ]
        longest = max(map(len, moves))
        _require_room((total := total + longest) * len(pose))
        parts.append(np.column_stack([np.pad(move, (0, longest - len(move)), "edge") for move in moves]))
    return np.concatenate(parts)
