"""A sensor that updates more slowly than the logger runs, so that each of its values is held for some samples."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.alignment import through
from lpvff.trainer.logs.faults.recording import Recording, places
from lpvff.trainer.logs.findings import Fault

_LONGEST = 50  # samples; a longer standstill is a rest
_LEAP = 8  # counts; where y moves by fewer from sample to sample, a repeat is what a counter does
_BRISK = 0.1  # of the largest steps
_FEWEST = 20  # repeats; a few stale samples are glitches
_SHARE = 0.1  # of the brisk motion; fewer repeats count only if they come by the clock
_SLACK = 0.002  # of a sample, and of the updates, in finding the phase of the sensor's clock
_UNEXPLAINED = 0.2  # of what chance gives, for the sensor to have a clock


def _updates(y: Array) -> NDArray[np.intp]:
    return np.flatnonzero(np.diff(y)) + 1


def _brisk_waits(y: Array, least: float) -> NDArray[np.intp]:
    """Returns the samples between updates, wherever several updates in a row are long steps the same way."""
    updates = _updates(y)
    if len(updates) < 2:
        return updates[:0]
    steps = y[updates] - y[updates - 1]
    is_brisk = (minimum_filter1d(steps, 5) > least) | (maximum_filter1d(steps, 5) < -least)
    waits = np.diff(updates)
    return waits[is_brisk[1:] & (waits <= _LONGEST)]


def _sensor_clock(y: Array, rough: float) -> Array | None:
    """Returns the instants at which the sensor sampled, if it did so at a fixed rate.

    An update shows in the next logged sample.
    """
    updates, length = _updates(y), len(y)
    if len(updates) < _FEWEST:
        return None
    train = np.zeros(length)
    train[updates] = 1
    size = fft.next_fast_len(8 * length)
    reach = min(0.03, (rough - 1) / 2)  # which keeps clear of the logger's own rate
    bins = np.arange(int((1 - reach) * size / rough), int((1 + reach) * size / rough) + 1)
    strength = np.abs(fft.fft(train, size)[bins])
    for period in (float(round(rough)), size / float(bins[strength.argmax()])):
        ticks = np.round(
            (updates - np.angle(np.exp(2j * np.pi * updates / period).sum()) * period / 2 / np.pi) / period
        )
        if period != round(period):
            period = float(np.polyfit(ticks, updates, 1)[0])
        lags = updates - ticks * period
        first = float(np.quantile(lags, _SLACK))
        # With a wrong clock, 1 - 1 / period of the updates would come in samples that follow no tick.
        if period > 1 and np.mean(np.abs(lags - first - 0.5 + _SLACK) > 0.5) < _UNEXPLAINED * (1 - 1 / period):
            return np.arange(first % period, length - 1 + 1e-9, period)
    return None


def _interpolated(y: Array, longest: int, instants: Array | None) -> Array:
    """Returns y interpolated between its updates.

    Without a clock, each update is taken to be fresh, and a wait beyond the `longest` in motion to be a rest.
    """
    updates, rows = _updates(y), np.arange(len(y), dtype=np.float64)
    if len(updates) < 2:
        return y
    if instants is not None:
        # The middle of each value's stay is safe from the clock's small error.
        shown_at = np.minimum(np.floor(instants + (instants[1] - instants[0] + 1) / 2 - 1e-6), len(y) - 1)
        return through(instants, y[shown_at.astype(int)], rows)
    waits = np.diff(updates, prepend=0, append=len(y))
    at_rest = np.repeat(waits > longest, waits) & (np.arange(len(y)) % longest == 0)
    knots = np.union1d(updates, np.flatnonzero(at_rest))
    return through(rows[knots], y[knots], rows, degree=3)


def check(log: Recording) -> tuple[Recording, list[Fault]]:
    steps = np.abs(log.differences(1))
    least = max(_LEAP * log.quantum, _BRISK * float(np.quantile(steps[steps > 0], 0.99)) if steps.any() else 0)
    waits = np.concatenate([_brisk_waits(log.y[piece], least) for piece in log.pieces])
    if (waits > 1).sum() < _FEWEST:
        return log, []
    period, longest, y = float(waits.mean()), int(waits.max()), log.y.copy()
    clocks = [_sensor_clock(y[piece], period) for piece in log.pieces]
    if period < 1 + _SHARE and all(clock is None for clock in clocks):
        return log, []
    for piece, clock in zip(log.pieces, clocks, strict=True):
        # A sensor may also sample when it is polled, and be polled by a clock. The wrong reading shows as jitter.
        timed, fresh = (_interpolated(y[piece], longest, instants) for instants in (clock, None))
        y[piece] = fresh if 2 * np.abs(np.diff(fresh, 3)).mean() < np.abs(np.diff(timed, 3)).mean() else timed
    # Before a piece's first update and after its last, the spline is a guess.
    ends = [rows for p in log.pieces for rows in ((p.start, p.start + longest), (p.stop - longest, p.stop))]
    interval = period * float(np.median(np.diff(log.t)))
    fault = Fault(
        "held",
        log.whole,
        f"{log.output} is held {places(log.whole)}: it updates only every {period:.3g} samples, or {interval:.3g} s.",
        f"It was mended by interpolating between the updates, so nothing above {0.5 / interval:.3g} Hz is learned.",
        "Read the sensor as fast as the controller runs.",
    )
    return replace(log, y=y, bandwidth=log.bandwidth / period).without(ends), [fault]
