"""A position that wraps, as a counter or an angle does."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.faults.recording import Recording, places
from lpvff.trainer.logs.faults.signed import centred
from lpvff.trainer.logs.findings import Fault

_GLITCH = 3  # samples, at most, that are away from the rest without having wrapped
_SIDE = 6  # samples on each side of a wrap, from which its size is measured
_SMOOTHER = 10  # times by which unwrapping must shrink the second differences at the wraps


def _continued(signal: Array, span: float, log: Recording) -> Array:
    """Returns a signal without its wraps."""
    signal, last = signal.copy(), signal[log.pieces[0].start]
    for piece in log.pieces:
        guide = np.unwrap(median_filter(signal[piece], 2 * _GLITCH + 1, mode="nearest"), period=span)
        guide += span * round((last - guide[0]) / span)
        signal[piece] += span * np.round((guide - signal[piece]) / span)
        last = guide[-1]
    return signal


def _continued_if_wrapped(signal: Array, span: float, log: Recording) -> Array:
    """Returns a reference or a command without its wraps. One that covers more than the span has none."""
    return signal if np.ptp(log.joined(signal)) > span else _continued(signal, span, log)


def _nearest(signal: Array, other: Array, span: float, log: Recording) -> Array:
    """Returns the signal plus the whole spans that bring each piece nearest to the other."""
    signal = signal.copy()
    for piece in log.pieces:
        signal[piece] += span * round(float(np.median(other[piece] - signal[piece])) / span)
    return signal


def _as_position_command(log: Recording, span: float) -> Array | None:
    """Returns u without its wraps and on the turns of y, or None if it is no position that y follows."""
    if log.layout.input.kind not in ("auto", "position") or log.layout.output.kind != "position":
        return None
    u = _nearest(_continued_if_wrapped(log.u, span, log), log.y, span, log)
    return u if np.std(log.joined(u - log.y)) < np.std(log.joined(log.y)) / 2 else None


def _unwrapped(log: Recording, span: float) -> Recording:
    """Returns the log with y, the reference and any position command unwrapped.

    The whole turns come from the reference if there is one, and else from the first sample.
    """
    r = None if log.r is None else _continued_if_wrapped(log.r, span, log)
    log = replace(log, y=_continued(log.y, span, log), r=r)
    if log.r is not None and (guided := replace(log, y=_nearest(log.y, log.r, span, log))).follows_reference:
        log = guided
    is_wrapped = np.ptp(log.joined(log.u)) <= span
    return replace(log, u=u) if is_wrapped and (u := _as_position_command(log, span)) is not None else log


def as_configured(log: Recording) -> Recording:
    """Returns the log without the wraps that the config states. An input that is no position lies around zero."""
    output, given = log.layout.output, log.layout.input
    if output.wrap:
        log = _unwrapped(log, output.wrap * abs(output.gain))
    if not given.wrap:
        return log
    span = given.wrap * abs(given.scale)
    if (command := _as_position_command(log, span)) is not None:
        return replace(log, u=command)
    return replace(log, u=centred(log.u, span), ff=None if log.ff is None else centred(log.ff, span))


def _excess(windows: Array, rough: float) -> Array:
    """Returns by how much the span exceeds `rough`, for each window with a wrap in its middle."""
    x = np.linspace(-1, 1, windows.shape[1])
    turns = np.cumsum(np.round(np.diff(windows, prepend=windows[:, :1]) / rough), axis=1)
    basis = np.linalg.qr(np.vander(x, 5))[0]
    smooth, steps = (part - part @ basis @ basis.T for part in (windows - rough * turns, turns))
    return np.asarray((smooth * steps).sum(axis=1) / (steps * steps).sum(axis=1))


def _span(log: Recording, rows: list[int], rough: float) -> float:
    """Returns the span that the wraps measure, or a usual span that they cannot tell from it."""
    inner = [row - _SIDE for row in rows if _SIDE <= row <= len(log.y) - _SIDE]
    windows = sliding_window_view(log.y, 2 * _SIDE)[inner]
    windows = windows[np.isfinite(windows).all(axis=1)]
    span = rough + (float(np.median(_excess(windows, rough))) if len(windows) else 0.0)
    scale = abs(log.layout.output.gain)
    tolerance = 3 * max(log.quantum, float(np.median(np.abs(log.differences(4)))))
    usual = (2.0 ** round(math.log2(span / scale)), 2 * math.pi, float(f"{span / scale:.2g}"))
    return next((scale * size for size in usual if abs(scale * size - span) <= min(tolerance, 1e-3 * span)), span)


def check(log: Recording) -> tuple[Recording, list[Fault]]:
    """Looks for wraps.

    A wrap goes from one end of the range to the other in one sample, and leaves the motion as it was.
    """
    if np.abs(log.differences(1)).max() <= log.stroke / 2:
        return log, []
    steady = [median_filter(log.y[piece], 2 * _GLITCH + 1, mode="mirror") for piece in log.pieces]
    extent, rows, sizes, bends = float(np.ptp(np.concatenate(steady))), list[int](), list[float](), list[float]()
    for piece, guide in zip(log.pieces, steady, strict=True):
        steps = np.diff(log.y[piece])
        for k in np.flatnonzero(np.abs(np.diff(guide)) > extent / 2).tolist():
            around = steps[max(k - _GLITCH, 0) : k + _GLITCH + 1]
            at = int(np.abs(around).argmax())
            size = abs(around[at])
            folded = around - size * np.round(around / size)  # at rest on the seam, noise wraps it to and fro
            motion = float(np.median(np.delete(folded, at)))
            rows.append(piece.start + max(k - _GLITCH, 0) + at + 1)
            sizes.append(abs(around[at] - motion))
            bends.append(float(np.median(np.abs(folded - motion))))
    if not rows:
        return log, []
    rough = float(np.median(sizes))
    is_uniform = np.quantile(np.abs(np.array(sizes) - rough) + bends, 0.9) < rough / _SMOOTHER
    if not is_uniform or rough < max(0.999 * extent - 3 * max(bends), _SMOOTHER * log.quantum):
        return log, []
    span = _span(log, rows, rough)
    mended, own = _unwrapped(log, span), span / abs(log.layout.output.gain)
    spans = log.spans((row, row + 1) for row in sorted(set(rows)))
    turns = "the reference's" if mended.follows_reference else "those of the first sample"
    return mended, [
        Fault(
            "wrap",
            spans,
            f"{log.output} wraps: it jumps by {own:.8g} {places(spans)}.",
            f"It was mended by unwrapping, and its whole turns are {turns}.",
            f"Give the controller a reference that does not wrap, and put wrap: {own:.8g} in data.output.",
        )
    ]
