"""Puts a channel on the clock of another. This is the one place where a log is resampled."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.ndimage import uniform_filter1d

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import shown
from lpvff.trainer.logs.timebase import SAME_RATE

_PAIRED = 0.25  # samples within which two stamps are of one cycle of the controller
_STEADYING = 101  # stamps over which jitter is averaged
_FEWEST_TO_INTERPOLATE = 10  # a channel with fewer samples was set by hand, and not measured
_SILENCE = 3.5  # usual steps of a slow channel, after which it has a gap


@dataclass(frozen=True, eq=False)
class Track:
    """The samples that a channel really has."""

    name: str
    values: Array
    times: Array  # s
    step: float  # s
    gaps: NDArray[np.intp]  # samples that do not follow the one before

    @property
    def stretches(self) -> Iterator[slice]:
        return (slice(a, b) for a, b in pairwise([0, *self.gaps.tolist(), len(self.times)]))

    @cached_property
    def instants(self) -> Array:
        """Returns the times without their jitter, which is in the stamps and not in the sampling."""
        instants = np.empty(len(self.times))
        for rows in self.stretches:
            even = self.times[rows.start] + self.step * np.arange(rows.stop - rows.start)
            instants[rows] = even + uniform_filter1d(self.times[rows] - even, _STEADYING)
        return instants


def through(knots: Array, values: Array, points: Array, degree: int = 5) -> Array:
    """Interpolates by a spline. The fifth degree leaves the snap of a position continuous."""
    if len(knots) == 1:
        return np.full(len(points), values[0])
    return np.asarray(make_interp_spline(knots, values, min(degree, len(knots) - 1), check_finite=False)(points))


def _places(track: Track, common: Track, length: float) -> Iterator[tuple[Array, slice, Array]]:
    """Yields, for each stretch of `track`, its values, the common samples within it, and their places among those
    values.

    A common sample needs `length` samples of the stretch after its place.
    """
    for rows in track.stretches:
        instants, step = track.instants[rows], track.step
        reach = instants[0] - _PAIRED * step, instants[-1] + (_PAIRED - length) * step
        inside = slice(*np.searchsorted(common.instants, reach).tolist())
        if inside.stop > inside.start:
            ends = np.concatenate([instants[:1] - step, instants, instants[-1:] + step])
            yield track.values[rows], inside, np.interp(common.instants[inside], ends, np.arange(-1, len(instants) + 1))


def resampled(track: Track, common: Track, is_input: bool = False) -> tuple[Array, str]:
    """Returns an evenly sampled channel at the common times, with NaN where it has no samples, and a note on what was
    done.
    """
    result, name, ratio = np.full(len(common.times), np.nan), shown(track.name), common.step / track.step
    is_same_rate = math.isclose(ratio, 1, rel_tol=SAME_RATE)
    rate = f"{name} is sampled every {track.step:.6g} s, and {shown(common.name)} every {common.step:.6g} s."
    if is_input and ratio > 1 and not is_same_rate:
        # A command acts until the next one, so the machine feels its mean over each common sample.
        for values, inside, places in _places(track, common, ratio - 1):
            sums, edges = np.append(0, np.cumsum(values)), np.arange(len(values) + 1)
            starts, ends = (np.clip(x, 0, len(values)) for x in (places, places + ratio))
            result[inside] = (np.interp(ends, edges, sums) - np.interp(starts, edges, sums)) / (ends - starts)
        return result, f"{rate} It was averaged over each of those samples."

    parts = list(_places(track, common, 0))
    offset = max((float(np.abs(places - places.round()).max()) for _, _, places in parts), default=0.0)
    is_paired = offset <= _PAIRED and (ratio > 1 or is_same_rate)
    for values, inside, places in parts:
        knots = np.arange(len(values), dtype=np.float64)
        result[inside] = values[places.round().astype(int)] if is_paired else through(knots, values, places)
    action = "Its nearest samples were taken." if is_paired else "It was interpolated."
    if not is_same_rate:
        return result, f"{rate} {action}"
    stamps = f"The stamps of {name} lie up to {offset:.2f} of a sample from those of {shown(common.name)}."
    return result, f"{stamps} {action}" if offset >= 0.02 else ""


def held_at(track: Track, common: Track, is_input: bool) -> Array:
    """Returns a channel that was logged only at its changes at the common times, and NaN before its first value.

    An input gives its mean over each sample, which is what the machine feels.
    """
    times = np.append(common.times, common.times[-1] + common.step)
    places = np.interp(track.times, times, np.arange(len(times)))
    places = np.where(np.abs(places - places.round()) <= _PAIRED, places.round(), places)
    last = np.searchsorted(places, np.arange(len(common.times)), "right") - 1
    result = np.where(last >= 0, track.values[last], np.nan)
    if is_input:
        # A change within a sample acts for the rest of that sample.
        within = np.flatnonzero(places[1:] % 1) + 1
        np.add.at(result, places[within].astype(int), np.diff(track.values)[within - 1] * (1 - places[within] % 1))
    return result


def moves_in_steps(values: Array) -> bool:
    """Returns whether a slow channel steps, as a payload does, and does not drift, as a temperature does."""
    return len(values) < _FEWEST_TO_INTERPOLATE or bool(np.abs(np.diff(values)).max() >= 0.5 * np.ptp(values))


def silences(values: Array, times: Array) -> NDArray[np.intp]:
    """Returns the gaps of a slow channel. One that moves in steps may be logged only when it changes, and has none."""
    steps = np.diff(times)
    return np.zeros(0, np.intp) if moves_in_steps(values) else np.flatnonzero(steps > _SILENCE * np.median(steps)) + 1


def filled_in(track: Track, common: Track) -> tuple[Array, str]:
    """Returns a slow scheduling channel, which may be unevenly sampled, at the common times, and a note on what was
    done.
    """
    result, times, name = np.full(len(common.times), np.nan), common.times, shown(track.name)
    if moves_in_steps(track.values):
        last = np.searchsorted(track.times, times + _PAIRED * common.step, "right") - 1
        result[last >= 0] = track.values[last[last >= 0]]
        return result, f"{name} has {len(track.values)} samples and moves in steps. Each value was kept until the next."
    for rows in track.stretches:
        own = track.times[rows]
        inside = slice(*np.searchsorted(times, (own[0] - track.step, own[-1] + track.step)).tolist())
        result[inside] = np.interp(times[inside], own, track.values[rows])
    return result, f"{name} is sampled about every {track.step:.3g} s. It was interpolated along straight lines."
