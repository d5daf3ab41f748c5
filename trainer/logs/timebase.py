"""From the time stamps of a channel to its sample time and its gaps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown

SAME_RATE = 1e-3  # the relative difference up to which two sample times count as one

_GAP = 0.5  # steps by which the stamps fall behind for good
_CROWDED = 0.7  # steps by which they get ahead
_JITTER = 0.2  # RMS, of a step
_BLOCK = 200  # samples over which jitter averages out, and a change of rate does not
_IGNORE_STAMPS = "If only the time stamps are at fault, set data.time: none and data.sample_time."


@dataclass(frozen=True, eq=False)
class Timebase:
    step: float  # in the clock's own unit
    precision: float  # of the step, relative
    gaps: NDArray[np.intp]  # samples that do not follow the one before
    warnings: list[str]

    def sample_time(self, unit: float) -> float:
        """Returns the roundest sample time, or sample rate, that the stamps' precision cannot tell from the step."""
        step = self.step * unit
        for digits in range(12):
            for candidate in (float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}")):
                if abs(candidate / step - 1) <= self.precision:
                    return candidate
        return step


def seconds(time: float) -> str:
    """Returns a time in a log as text for a message."""
    return f"{round(time, 4) + 0.0:.10g} s"


def unit_for(steps: Sequence[float], expected: float | None, name: str, warnings: list[str]) -> float:
    """Returns the seconds in the unit of a clock that names none.

    One of its `steps` is to be the sample time `expected`.
    """
    remedy = f"Give its unit, as in  time: {{column: {name}, unit: ms}}."
    step = max(steps)
    if expected is not None:
        # A column that steps by exactly 1 may count samples.
        for unit in (1.0, 1e-3, 1e-6, 1e-9, expected if 1 in steps else 0.0):
            if any(math.isclose(each * unit, expected, rel_tol=SAME_RATE) for each in steps):
                if unit != 1:
                    warnings.append(f"{shown(name)} has no unit, and was taken to count in {unit:g} s. {remedy}")
                return unit
    elif step >= 0.5:
        raise InputError(f"{shown(name)} steps by {step:g}, which is ambiguous: it could be s, ms or µs. {remedy}")
    elif step >= 0.045:
        warnings.append(f"{shown(name)} has no unit and steps by {step:g}, which was taken as seconds. {remedy}")
    return 1.0


def require_rising(times: Array, place: Callable[[int], str], may_repeat: bool = False) -> None:
    steps = np.diff(times)
    if (wrong := steps < 0 if may_repeat else steps <= 0).any():
        at = int(wrong.argmax())
        fault = "runs backwards" if steps[at] < 0 else "stands still"
        raise InputError(
            f"{place(at + 1)}: time {fault}, from {times[at]:.12g} to {times[at + 1]:.12g}. "
            f"Split or mend the log. {_IGNORE_STAMPS}"
        )


def _slips(times: Array) -> Array:
    """Returns by how many steps the stamps fall behind at each step.

    A late stamp that the next makes up for does not count.
    """
    steps = np.diff(times)
    usual = np.median(steps)
    slips = np.asarray(steps / usual - 1)
    if np.abs(slips).max() < _GAP:
        return slips
    return np.diff(median_filter(np.append(0, np.cumsum(slips)), 5, mode="nearest"))


def find_timebase(times: Array, name: str, place: Callable[[int], str]) -> Timebase:
    """Finds the step, the jitter and the gaps of finite `times`. `place` names the row of an index into them."""
    if len(times) < 2:
        raise InputError(f"too few samples: {shown(name)} has {len(times)} finite value(s)")
    require_rising(times, place)
    slips = _slips(times)
    regular = slips < _GAP
    even = np.diff(times)[regular]
    step = float(even.mean())
    jitter = float(even.std()) / step
    blocks = even[: len(even) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1) / step
    if jitter > _JITTER or slips.min() < -_CROWDED or np.abs(blocks - 1).max(initial=0) > 0.02:
        at = int(np.flatnonzero(regular)[np.argmax(np.abs(even - step))]) + 1
        raise InputError(
            f"{place(at)}: the samples are not evenly spaced: {shown(name)} steps by {even.min():g} to {even.max():g}. "
            f"Log at a fixed rate. {_IGNORE_STAMPS}"
        )
    warnings = [f"The time stamps jitter by {jitter:.0%} of a sample. The samples are taken as evenly spaced."]
    gaps = np.flatnonzero(~regular) + 1
    # The mean step is as exact as the two ends of each unbroken stretch.
    precision = 2 * (1 + len(gaps)) * float(np.abs(even / step - 1).max()) / len(even) + 1e-12
    return Timebase(step, min(precision, SAME_RATE), gaps, warnings if jitter > 0.05 else [])
