"""Finds the motion in a path: its derivatives, its direction and its moves."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d

from lpvff.cdriver.library import Array

FEWEST_MOVES = 6  # three each way, to tell viscous friction, Coulomb friction and a load apart with some to spare
_NOTICEABLE = 0.01  # of the stroke, and of the top speed
_ALIKE = 0.15  # of the stroke, and of the top speed
_PER_RAMP = 6  # widths of the smoothing in the time that the velocity takes to change
_FEWEST_STEPS = 8  # of a move: fewer are the rounding of a reference
PASSES = 3  # of a moving average, which make it nearly Gaussian


def smoothed(x: Array, width: int) -> Array:
    for _ in range(PASSES):
        x = uniform_filter1d(x, width, 0, np.empty(x.shape), mode="nearest")
    return x


def smoothing_width(y: Array) -> int:
    """Returns the widest smoothing that leaves the motion as it is.

    The search comes from above, so noise does not mislead it.
    """
    width = len(y) // 100 * 2 + 1
    while width > 1:
        velocity = np.diff(smoothed(y, width))[PASSES * width // 2 : -PASSES * width // 2]
        ramp = velocity.std() / (np.diff(velocity).std() or np.inf)
        if ramp / _PER_RAMP >= width:
            break
        width = min(width - 2, int(ramp / _PER_RAMP) // 2 * 2 + 1)
    return max(width, 3)


def derivatives(x: Array, count: int, sample_time: float) -> list[Array]:
    """Returns a signal and its derivatives, `count` in all, by central differences."""
    signals = [x]
    while len(signals) < count:
        signals.append(np.gradient(signals[-1], sample_time))
    return signals


def direction(velocity: Array) -> Array:
    """Returns the sign of a velocity, rounded off near rest so that noise does not flip it."""
    return np.asarray(np.tanh(velocity / (2 * _NOTICEABLE * np.abs(velocity).max() or 1.0)))


def moves_of(velocity: Array, slowest: float = _NOTICEABLE) -> list[slice]:
    """Returns the rows of each move: a run in one direction at more than the share `slowest` of the top speed."""
    directions = np.sign(velocity) * (np.abs(velocity) > slowest * np.abs(velocity).max())
    edges = np.flatnonzero(np.diff(directions, prepend=np.inf, append=np.inf)).tolist()
    return [slice(start, stop) for start, stop in pairwise(edges) if directions[start]]


def _noticeable_moves(paths: Sequence[Array]) -> tuple[Array, list[slice]]:
    """Returns the steps of the paths end to end, and the rows of each move that covers a noticeable distance."""
    steps = np.concatenate([np.diff(y, append=y[-1]) for y in paths])
    shortest = _NOTICEABLE * max(np.ptp(y) for y in paths)
    return steps, [move for move in moves_of(steps) if abs(steps[move].sum()) > shortest]


def move_lengths(paths: Sequence[Array]) -> Array:
    """Returns the signed length of each move that covers a noticeable distance."""
    steps, moves = _noticeable_moves(paths)
    return np.array([steps[move].sum() for move in moves])


def made_moves(y: Array, r: Array | None) -> list[Array]:
    """Returns the steps of each whole move that the axis made.

    With a reference, they are its moves in which y went at least half as far. Without one, only noticeable moves can
    be told from disturbances.
    """
    if r is None:
        steps, moves = _noticeable_moves([smoothed(y, smoothing_width(y))])
    else:
        steps = np.diff(r)
        planned, moves = moves_of(steps, slowest=0.0), []
        for move, following in pairwise([*planned, slice(len(steps), None)]):
            travel = np.ptp(y[move.start : following.start + 1])  # y may catch up in the dwell
            if move.stop - move.start > _FEWEST_STEPS and travel > abs(steps[move].sum()) / 2:
                moves.append(move)
    return [steps[move] for move in moves if move.start > 0 and move.stop < len(steps)]


def has_few_moves(paths: Sequence[Array], outputs: Array) -> bool:
    """Returns whether the paths have few different moves, as a square wave has however often it repeats.

    Position, speed and the time since the last reversal then go together. A term in one of them can stand in for any
    other, and no held-out move shows that.

    Two moves are alike if their top speeds are, and if all the (N, axes) `outputs` start and end near the same places.
    """
    width = smoothing_width(max(paths, key=len))  # noise and stale samples must not cut one move into several
    steps, moves = _noticeable_moves([smoothed(y, width) for y in paths])
    scales = np.append(np.tile(np.ptp(outputs, axis=0), 2), np.abs(steps).max())
    different: list[Array] = []
    for move in moves:
        traits = np.array([*outputs[move.start], *outputs[move.stop - 1], steps[move][np.abs(steps[move]).argmax()]])
        if all((np.abs(traits - other) > _ALIKE * scales).any() for other in different):
            different.append(traits)
        if len(different) == FEWEST_MOVES:
            return False
    return True
