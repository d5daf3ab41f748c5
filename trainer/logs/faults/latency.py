"""Channels that reach the logger at different times."""

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.alignment import through
from lpvff.trainer.logs.faults.recording import MIN_SAMPLES, Recording, places
from lpvff.trainer.logs.findings import Fault

_LAGS = 32  # samples each way within which the feedback's response is looked for
_ORDER = 3  # of the differences, in which the feedforward is all but gone and the sensor's noise remains
_ROWS = (1000, 12_000)  # the fewest that tell, and a limit on work
_ROUNDS = 3
_ONSET = 0.25  # of the largest tap of the response, for a tap to be its first
_SILENT = 0.25  # of that first tap: the most that any earlier one may be, with three standard errors added


def _advanced(signal: Array, samples: float, log: Recording) -> Array:
    """Returns the signal as it is that many samples later. Near the ends of a piece, that is a guess."""
    if not samples:
        return signal
    result = signal.copy()
    for piece in log.pieces:
        rows = np.arange(piece.stop - piece.start, dtype=np.float64)
        later = np.clip(rows + samples, 0, rows[-1])
        is_whole = samples == round(samples)
        result[piece] = signal[piece][later.astype(int)] if is_whole else through(rows, signal[piece], later)
    return result


def as_configured(log: Recording, base: float, sample_time: float) -> Recording:
    """Returns the log with each channel moved by its latency. `base` is that of the output whose samples are kept."""
    layout = log.layout
    latencies = layout.input.latency, layout.output.latency, layout.reference_latency, 0.0
    of_u, of_y, of_r, of_others = shifts = [round((latency - base) / sample_time, 3) for latency in latencies]
    if not any(shifts):
        return log
    early, late = math.ceil(max(-min(shifts), 0)), math.ceil(max(shifts))
    if max(piece.stop - piece.start for piece in log.pieces) < early + late + MIN_SAMPLES:
        raise InputError(f"a latency of {max(latencies, key=abs):g} s leaves nothing of the log. Give it in seconds.")
    rho = [_advanced(column, of_others, log) for column in log.rho.T]
    return replace(
        log,
        u=_advanced(log.u, of_u, log),
        y=_advanced(log.y, of_y, log),
        r=None if log.r is None else _advanced(log.r, of_r, log),
        ff=None if log.ff is None else _advanced(log.ff, of_others, log),
        rho=np.column_stack(rho) if rho else log.rho,
    ).without(ends for p in log.pieces for ends in ((p.start, p.start + early), (max(p.stop - late, 0), p.stop)))


def _response(log: Recording, error: Array) -> tuple[Array, Array] | None:
    """Returns the taps from the error to the change of u, from lag −_LAGS to _LAGS, and their standard errors.

    Taking the change of u removes the integrator, whose response would never end.
    """
    tables, targets, room = [], [], _ROWS[1]
    for piece in log.pieces:
        stop = min(piece.stop, piece.start + room)
        if stop - piece.start > 4 * _LAGS:
            tables.append(sliding_window_view(np.diff(error[piece.start + 1 : stop], _ORDER), 2 * _LAGS + 1)[:, ::-1])
            targets.append(np.diff(log.u[piece.start : stop], _ORDER + 1)[_LAGS:-_LAGS])
            room -= stop - piece.start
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


def lateness(log: Recording) -> int:
    """Returns the samples by which u was logged later than y, or 0 if the log does not clearly show any.

    Feedback answers the sensor's noise at once, and against it. So the response of u to the error starts with a
    positive tap at that lag. The machine's own inverse, which an open loop shows, starts with a negative one.
    """
    error = log.r - log.y if log.r is not None and log.follows_reference else -log.y
    if not (response := _response(log, error)):
        return 0
    taps, spread = response
    first = int(np.argmax(np.abs(taps) > _ONSET * np.abs(taps).max()))
    doubt = np.abs(taps[:first]) + 3 * spread[:first]
    is_clear = first > 0 and max(doubt.max(), 3 * spread[first]) < _SILENT * taps[first]
    return first - _LAGS if is_clear else 0


def check(log: Recording) -> tuple[Recording, list[Fault]]:
    """Looks for a latency.

    Many loops act on the error of the sample before, so a u that seems one sample late is sound.
    """
    if (samples := lateness(log)) in (0, 1):
        return log, []
    step = float(np.median(np.diff(log.t)))
    layout, seconds = log.layout, abs(samples) * step
    late, other, key = (
        (layout.input, layout.output, "input") if samples > 0 else (layout.output, layout.input, "output")
    )
    finding = (
        f"The {key} {shown(late.column)} has a latency: by the feedback's response, it was logged {seconds:.3g} s "
        f"later than {shown(other.column)}, {places(log.whole)}. A controller from this log would be mistimed by that."
    )
    remedy = f"This cannot be mended automatically. Put latency: {late.latency + seconds:.6g} in data.{key}"
    remedy += "." if samples > 0 else ", and in data.reference if that was logged as late."
    otherwise = late.latency + abs(samples - 1) * step
    remedy += f" If the feedback acts on the error of the sample before, put {otherwise:.6g} instead."
    return log, [Fault("latency", log.whole, finding, "", remedy)]
