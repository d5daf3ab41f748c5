"""Fills in the samples that a channel lacks: single ones that were lost, and those that a logger left out."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.channels import Channel
from lpvff.trainer.logs.timebase import require_rising

_LONGEST = 3  # lost samples in a row that are bridged
_SIDE = 3  # samples on each side that a bridge rests on, which makes it a polynomial of the fifth degree
_REACH = 2 * _SIDE + _LONGEST  # steps from the hole within which those samples must lie
_MOST_HELD = 5_000_000  # samples that holding may add; a damaged stamp would otherwise fill the memory


def _with_rows(channel: Channel, before: NDArray[np.intp], times: Array, values: Array) -> Channel:
    """Returns the channel with samples inserted before these rows. Messages still name the file's own rows."""
    origins = np.insert(np.arange(len(channel.values)), before, np.minimum(before, len(channel.values) - 1))
    return replace(
        channel,
        values=np.insert(channel.values, before, values),
        clock=replace(channel.clock, times=np.insert(channel.clock.times, before, times)),
        locate=lambda row: channel.locate(int(origins[row])),
    )


def _counted(counts: NDArray[np.intp]) -> NDArray[np.intp]:
    """Returns 1, 2, …, n for each count n, end to end."""
    return np.asarray(np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts) + 1)


def _interpolated(values: Array, offsets: Array, span: float) -> Array:
    """Returns Lagrange's polynomial through each row of `values`, at the place that the `offsets` count from.

    Where the samples leap by half the channel's `span`, as at a wrap or a step, the last value is kept.
    """
    weights = np.ones(offsets.shape)
    for own, other in np.argwhere(~np.eye(2 * _SIDE, dtype=bool)):
        weights[:, own] *= offsets[:, other] / (offsets[:, other] - offsets[:, own])
    leaps = np.abs(np.diff(values)).max(axis=1, initial=0) >= span / 2
    return np.where(leaps, values[:, _SIDE - 1], (weights * values).sum(axis=1))


def bridged(channel: Channel) -> tuple[Channel, str]:
    """Returns an evenly sampled channel without its isolated holes, and a note if it had any.

    A hole is empty cells or absent rows. An infinite value is no lost sample, and is left to split the log.
    """
    gaps, rows = channel.timebase.gaps, np.arange(len(channel.values))[channel.rows]
    gaps = gaps[(gaps >= _SIDE) & (gaps <= len(rows) - _SIDE)]
    if not len(gaps):
        return channel, ""
    times, values = channel.clock.times[rows], channel.values[rows]
    numbers = np.append(0, np.cumsum(np.maximum(np.round(np.diff(times) / channel.timebase.step), 1)))
    infinite = np.cumsum(np.isinf(channel.values))[rows]
    is_short = (numbers[gaps] - numbers[gaps - 1] <= _LONGEST + 1) & (infinite[gaps] == infinite[gaps - 1])
    is_short &= (
        np.maximum(numbers[gaps + _SIDE - 1] - numbers[gaps - 1], numbers[gaps] - numbers[gaps - _SIDE]) <= _REACH
    )
    gaps = gaps[is_short]
    lost = (numbers[gaps] - numbers[gaps - 1] - 1).astype(np.intp)
    if not lost.any():
        return channel, ""
    after, places, size = np.repeat(gaps, lost), _counted(lost), np.repeat(lost, lost)
    near = after[:, None] + np.arange(-_SIDE, _SIDE)
    offsets = numbers[near] - (numbers[after - 1] + places)[:, None]
    new_values = _interpolated(values[near], offsets, float(np.ptp(values)))
    new_times = times[after - 1] + (times[after] - times[after - 1]) * places / (size + 1)

    own_rows = np.minimum(rows[after - 1] + places, rows[after])
    has_row = rows[after] - rows[after - 1] - 1 == size
    filled, stamps = channel.values.copy(), channel.clock.times.copy()
    filled[own_rows[has_row]] = new_values[has_row]
    mended = replace(channel, values=filled)
    if (lacks_time := has_row & ~np.isfinite(stamps[own_rows])).any():
        stamps[own_rows[lacks_time]] = new_times[lacks_time]
        mended = replace(mended, clock=replace(channel.clock, times=stamps))
    if not has_row.all():
        mended = _with_rows(mended, rows[after][~has_row], new_times[~has_row], new_values[~has_row])
    first = f"at {channel.locate(int(own_rows[0]))}" if has_row[0] else f"before {channel.place(int(after[0]))}"
    return mended, f"missing {len(after)} isolated sample(s), the first {first}. They were bridged by interpolation."


def _usual_step(times: Array) -> float:
    """Returns the step between changes that follow each other directly."""
    steps = np.diff(times)
    steps = steps[steps > 0]
    if not len(steps):
        return math.inf
    shortest = np.quantile(steps, 0.1, method="lower")
    return float(np.median(steps[(steps > shortest / 2) & (steps < 1.5 * shortest)]))


def logs_changes_only(channel: Channel) -> bool:
    """Returns whether the channel has holes because its logger left out each value that equalled the one before.

    It then never repeats a value, and changes across many of its holes by its smallest step. Across a lost sample it
    would move on as usual.
    """
    times, sizes = channel.clock.times[channel.rows], np.abs(np.diff(channel.values[channel.rows]))
    is_hole = np.diff(times) > 1.5 * _usual_step(times)
    if not (is_hole.any() and sizes.all()):
        return False
    smallest = np.count_nonzero(sizes[is_hole] < 1.5 * np.quantile(sizes, 0.05))
    return bool(smallest >= 3 + 0.2 * np.count_nonzero(is_hole))


def held(channel: Channel, sample_time: float | None) -> Channel:
    """Returns a channel that was logged only at its changes, with each value repeated until the next one.

    It is sampled as fast as it ever changes, or at the `sample_time` if that is a whole number of times faster.
    """
    rows = np.arange(len(channel.values))[channel.rows]
    require_rising(channel.clock.times[rows], channel.place, may_repeat=True)
    step = _usual_step(channel.clock.times[rows])
    if not math.isfinite(step):
        raise InputError(f"{shown(channel.name)} is constant. Check the column, and move the machine as it logs.")
    if sample_time and (ratio := step * (channel.clock.unit or 1.0) / sample_time) < 100:
        step /= round(ratio) if abs(ratio - round(ratio)) < 0.05 * round(ratio) else 1
    # The last value holds for as long as the log's rows go on. Of two values in one sample, the later one counts.
    times = np.append(channel.clock.times[rows], max(np.nanmax(channel.clock.times), channel.clock.times[rows[-1]]))
    rows, is_kept = np.append(rows, rows[-1]), np.append(np.diff(times) >= step / 2, True)
    times, rows = times[is_kept], rows[is_kept]
    counts = np.maximum(np.round(np.diff(times) / step), 1)
    if counts.sum() > len(rows) + _MOST_HELD:
        raise InputError(
            f"{channel.locate(int(rows[counts.argmax() + 1]))}: holding {shown(channel.name)} until there would add "
            f"over {_MOST_HELD:,} samples, which is the limit. Check that time stamp, or save only the moves."
        )
    numbers = np.append(0, np.cumsum(counts))
    every = np.arange(numbers[-1] + 1)
    origins = rows[np.searchsorted(numbers, every, "right") - 1]
    return replace(
        channel,
        values=channel.values[origins],
        clock=replace(channel.clock, times=np.interp(every, numbers, times)),
        locate=lambda row: channel.locate(int(origins[row])),
    )
