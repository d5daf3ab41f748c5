"""Rests in which the drive is off, and a brake holds the axis."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import shown
from lpvff.runtime.signals import difference
from lpvff.trainer.logs.faults.recording import Recording, places, runs
from lpvff.trainer.logs.findings import Fault
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.logs.moves import smoothed, smoothing_width

_SHORTEST = 5  # samples of such a rest
_SLOW = 0.2  # of the top speed: an axis that lags its reference is still that fast when the drive goes off
_HOLDING = 0.01  # of the largest u
_TAPS, _AHEAD = 40, 4  # of the feedback's response, and the samples by which a feedforward may read ahead
_MOST_ROWS = 50_000


def _rests(u: Array, y: Array) -> list[tuple[int, int]]:
    """Returns the runs in which u is exactly 0 and the axis has all but stopped."""
    if not (off := [(first, last) for first, last in runs(u == 0) if last - first >= _SHORTEST]):
        return []
    speed = np.abs(np.gradient(smoothed(y, smoothing_width(y))))
    return [(first, last) for first, last in off if speed[first:last].max() < _SLOW * speed.max()]


def _by_the_feedback(u: Array, error: Array, r: Array, is_off: NDArray[np.bool_]) -> Array:
    """Returns the change of u that the feedback would give in each sample, as the rest of the log shows its law."""
    padded = np.pad(error, (_TAPS - 1, 0), "edge")
    past = sliding_window_view(padded, _TAPS)
    planned = sliding_window_view(np.pad(difference(r, 2), _AHEAD), 2 * _AHEAD + 1)
    rows = np.flatnonzero(~binary_dilation(is_off))[_TAPS:_MOST_ROWS]
    taps = fit_columns(np.hstack([past[rows], planned[rows]]).T, difference(u, 1)[rows])[:_TAPS]
    return np.correlate(padded, taps)


def check(log: Recording) -> tuple[Recording, list[Fault]]:
    """Looks for a u that drops to exactly 0 whenever the axis has come to rest. In open loop, that is no fault.

    u is carried on from the start of each rest to its end, with what the feedback would have made of any creep.
    """
    rests = [(p.start + a, p.start + b) for p in log.pieces for a, b in _rests(log.u[p], log.y[p])]
    ends = {end for piece in log.pieces for end in (piece.start, piece.stop)}
    inner, u = [rest for rest in rests if ends.isdisjoint(rest)], log.u.copy()
    least = _HOLDING * np.abs(log.joined(u)).max()
    drops = sum(abs(u[first - 1]) > least for first, _ in inner)
    if 2 * drops <= max(len(inner), 2) or not (log.follows_reference or log.feedback_lag is not None):
        return log, []
    changes = np.zeros(len(u))
    for piece in log.pieces if log.follows_reference else ():
        assert log.r is not None
        changes[piece] = _by_the_feedback(u[piece], (log.r - log.y)[piece], log.r[piece], u[piece] == 0)
    for first, last in inner:
        course = u[first - 1] + np.cumsum(changes[first : last + 1])
        u[first : last + 1] = course + np.linspace(0, u[last] - course[-1], len(course) + 1)[1:]
    spans = log.spans(rests)
    finding = (
        f"A brake seems to hold the axis {places(spans)}: {shown(log.layout.input.column)} drops to 0 there at rest, "
        "so it is not the force on the axis."
    )
    mending = "It was mended by carrying the input on through each rest."
    fault = Fault("brake", spans, finding, mending, "If you can, log with the brake open throughout.")
    return replace(log, u=u).without(set(rests) - set(inner)), [fault]
