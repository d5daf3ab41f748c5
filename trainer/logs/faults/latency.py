"""Channels that reach the logger at different times."""

import math
from dataclasses import replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.alignment import through
from lpvff.trainer.logs.faults.recording import MIN_SAMPLES, Recording, places
from lpvff.trainer.logs.findings import Fault


def advanced(signal: Array, samples: float, log: Recording) -> Array:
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


def _shifted(log: Recording, of_u: float, of_y: float, of_r: float = 0.0, of_others: float = 0.0) -> Recording:
    """Returns the log with each channel advanced by that many samples, and without the ends that are then unknown."""
    shifts = of_u, of_y, of_r, of_others
    early, late = math.ceil(max(-min(shifts), 0)), math.ceil(max(shifts))
    rho = [advanced(column, of_others, log) for column in log.rho.T]
    return replace(
        log,
        u=advanced(log.u, of_u, log),
        y=advanced(log.y, of_y, log),
        r=None if log.r is None else advanced(log.r, of_r, log),
        ff=None if log.ff is None else advanced(log.ff, of_others, log),
        rho=np.column_stack(rho) if rho else log.rho,
    ).without(ends for p in log.pieces for ends in ((p.start, p.start + early), (max(p.stop - late, 0), p.stop)))


def as_configured(log: Recording, base: float, sample_time: float) -> Recording:
    """Returns the log with each channel moved by its latency. `base` is that of the output whose samples are kept."""
    layout = log.layout
    latencies = layout.input.latency, layout.output.latency, layout.reference_latency, 0.0
    shifts = [round((latency - base) / sample_time, 3) for latency in latencies]
    if not any(shifts):
        return log
    if max(piece.stop - piece.start for piece in log.pieces) < math.ceil(np.ptp([0, *shifts])) + MIN_SAMPLES + 1:
        raise InputError(f"a latency of {max(latencies, key=abs):g} s leaves nothing of the log. Give it in seconds.")
    return _shifted(log, *shifts)


def check(log: Recording) -> tuple[Recording, list[Fault]]:
    """Looks for a latency, and takes it out.

    Many loops act on the error of the sample before, so a u that seems one sample late is sound. A late y is mended
    only in a log without the reference, since that may have been logged as late, or on time.
    """
    samples = log.feedback_lag
    if samples is None or samples in (0, 1):
        return log, []
    step = float(np.median(np.diff(log.t)))
    layout, seconds = log.layout, abs(samples) * step
    late, other, key = (
        (layout.input, layout.output, "input") if samples > 0 else (layout.output, layout.input, "output")
    )
    finding = (
        f"The {key} {shown(late.column)} has a latency: by the feedback's response, it was logged {seconds:.3g} s "
        f"later than {shown(other.column)}, {places(log.whole)}. A controller from the log as it is would be mistimed "
        "by that."
    )
    setting = f"latency: {late.latency + seconds:.6g} in data.{key}"
    alternative = late.latency + abs(samples - 1) * step
    otherwise = f"If the feedback acts on the error of the sample before, put {alternative:.6g} instead."
    if samples < 0 and log.follows_reference:
        remedy = (
            f"This cannot be mended automatically. Put {setting}, and in data.reference if that was logged as late."
        )
        return log, [Fault("latency", log.whole, finding, "", f"{remedy} {otherwise}")]
    mending = "It was mended by moving that column earlier."
    fault = Fault("latency", log.whole, finding, mending, f"To state that, put {setting}. {otherwise}")
    return _shifted(log, max(samples, 0), max(-samples, 0)), [fault]
