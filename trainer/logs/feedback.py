"""Finds the feedback loop's answer to the sensor's noise, which shows that a loop is closed, and when it acts."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lpvff.cdriver.library import Array

_LAGS = 32  # samples each way within which the feedback's response is looked for
_ORDER = 3  # of the differences, in which the feedforward is all but gone and the sensor's noise remains
_ROWS = (1000, 12_000)  # the fewest that tell, and a limit on work
_ROUNDS = 3
_ONSET = 0.25  # of the largest tap of the response, for a tap to be its first
_SILENT = 0.25  # of that first tap: the most that any earlier one may be, with three standard errors added


def _response(pieces: Sequence[tuple[Array, Array]]) -> tuple[Array, Array] | None:
    """Returns the taps from the error to the change of u, from lag −_LAGS to _LAGS, and their standard errors.

    Taking the change of u removes the integrator, whose response would never end.
    """
    tables, targets, room = [], [], _ROWS[1]
    for u, error in pieces:
        if (length := min(len(u), room)) > 4 * _LAGS:
            tables.append(sliding_window_view(np.diff(error[1:length], _ORDER), 2 * _LAGS + 1)[:, ::-1])
            targets.append(np.diff(u[:length], _ORDER + 1)[_LAGS:-_LAGS])
            room -= length
    if sum(map(len, targets)) < _ROWS[0]:
        return None
    table, target = np.concatenate(tables), np.concatenate(targets)
    if not (table.any() and target.any()):
        return None
    # A corner in the feedforward leaves a few large values, which weigh less in each round (Cauchy's weights).
    left, weighted = target, np.empty_like(table)
    for _ in range(_ROUNDS):
        root_weights = 1 / np.hypot(1, left / (3 * np.median(np.abs(left)) or left.std() or 1.0))
        np.multiply(table, root_weights[:, None], out=weighted)
        gram = weighted.T @ weighted
        inverse = np.linalg.inv(gram + 1e-12 * gram.trace() * np.eye(len(gram)))
        taps = inverse @ ((root_weights * target) @ weighted)
        left = target - table @ taps
    # The residual is far from white, so the errors come from its scatter over blocks (a sandwich estimate).
    weighted *= (root_weights * left)[:, None]
    scores = np.add.reduceat(weighted, np.arange(0, len(table), 2 * _LAGS)) @ inverse
    return taps, np.sqrt(np.sum(scores**2, axis=0))


def feedback_lag(pieces: Sequence[tuple[Array, Array]]) -> int | None:
    """Returns the samples by which u answers the error, or None if the log does not clearly show any feedback.

    Each piece is an unbroken stretch of u and of the error, which is r − y, or −y where r is not known.

    Feedback answers the sensor's noise at once, and against it. So the response of u to the error starts with a
    positive tap at that lag. The machine's own inverse, which an open loop shows, starts with a negative one.
    """
    if not (response := _response(pieces)):
        return None
    taps, spread = response
    first = int(np.argmax(np.abs(taps) > _ONSET * np.abs(taps).max()))
    doubt = np.abs(taps[:first]) + 3 * spread[:first]
    is_clear = first > 0 and max(doubt.max(), 3 * spread[first]) < _SILENT * taps[first]
    return first - _LAGS if is_clear else None
