"""From a time column to the sample time and the gaps."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.arrays import as_floats
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.cells import clock_seconds
from lpvff.trainer.logs.table import Column, Values

SAME_RATE = 1e-3  # the relative difference up to which two sample times count as one

_UNITS = {
    1.0: "s|secs?|seconds?",
    1e-3: "ms|msecs?|millis|milliseconds?",
    1e-6: "[uµμ]s|[uµμ]secs?|micros|microseconds?",
    1e-9: "ns|nanoseconds?",
    60.0: "min|minutes?",
}
_TIME_NAME = re.compile(
    rf"(t|tout|time|time ?stamp|date ?time|channel time|zeit)([ _/]+(in )?({'|'.join(_UNITS.values())}))?"
)
_GAP = 1.5  # steps
_JITTER = 0.2  # RMS, of a step
_BLOCK = 200  # samples over which jitter averages out, and a change of rate does not


@dataclass(frozen=True, eq=False)
class Timebase:
    sample_time: float
    gaps: NDArray[np.intp]  # rows that do not follow the row before
    warnings: list[str]


def is_time_name(column: Column) -> bool:
    return any(_TIME_NAME.fullmatch(label.lower()) for label in (column.name, *column.aliases))


def _seconds_per(unit: str) -> float | None:
    return next((size for size, pattern in _UNITS.items() if re.fullmatch(pattern, unit.lower())), None)


def elapsed(values: Values, column: Column, place: Callable[[int], str]) -> tuple[Array, float | None]:
    """Time as numbers, and the seconds in one of them if the file tells."""
    first = values[0] if len(values) else None
    if values.dtype.kind in "mM":
        known = values[~np.isnat(values)]
        return (values - known[0]) / np.timedelta64(1, "s") if len(known) else np.full(len(values), np.nan), 1.0
    if isinstance(first, (str, bytes, datetime)) and ":" in str(first):
        texts = (value.decode() if isinstance(value, bytes) else str(value) for value in values)
        return clock_seconds(texts, place), 1.0
    if values.dtype.kind in "iu" and len(values):  # nanoseconds since 1970 have more digits than a double
        values = (values.astype(np.uint64) - values[:1].astype(np.uint64)).astype(np.int64)
    unit = _seconds_per(column.unit or re.split("[ _/]", column.name)[-1] * bool(re.search("[ _/]", column.name)))
    if column.unit and unit is None and column.unit.lower() not in ("samples", "ticks"):
        raise InputError(
            f"the unit {shown(column.unit)} of {shown(column.name)} is not one of time. Set data.time.unit."
        )
    return as_floats(values, shown(column.name)), unit


def _snapped(step: float, tolerance: float) -> float:
    """The roundest sample time, or sample rate, that the column's precision cannot tell from `step`."""
    for digits in range(12):
        for candidate in (float(f"{step:.{digits}e}"), 1 / float(f"{1 / step:.{digits}e}")):
            if abs(candidate / step - 1) <= tolerance:
                return candidate
    return step


def _unit_for(step: float, expected: float | None, name: str, warnings: list[str]) -> float:
    """For a column without a unit."""
    remedy = f"Give its unit, as in  time: {{column: {name}, unit: ms}}."
    if expected is not None:
        # A column that steps by exactly 1 may count samples.
        for unit in (1.0, 1e-3, 1e-6, 1e-9, expected * (step == 1)):
            if math.isclose(step * unit, expected, rel_tol=SAME_RATE):
                if unit != 1:
                    warnings.append(f"{shown(name)} has no unit, and was taken to count in {unit:g} s. {remedy}")
                return unit
    elif step >= 0.5:
        raise InputError(f"{shown(name)} steps by {step:g}, which is ambiguous: it could be s, ms or µs. {remedy}")
    elif step >= 0.045:
        warnings.append(f"{shown(name)} has no unit and steps by {step:g}, which was taken as seconds. {remedy}")
    return 1.0


def find_timebase(
    time: Array, unit: float | None, expected: float | None, name: str, place: Callable[[int], str]
) -> Timebase:
    """`time` may hold NaN. `expected` only helps to find a missing `unit`."""
    rows = np.flatnonzero(np.isfinite(time))
    steps = np.diff(time[rows])
    if len(steps) == 0:
        raise InputError(f"too few samples: {shown(name)} has {len(rows)} finite value(s)")
    if (steps <= 0).any():
        at = int(np.argmax(steps <= 0))
        fault = "runs backwards" if steps[at] < 0 else "stands still"
        raise InputError(
            f"{place(int(rows[at + 1]))}: time {fault}, from {time[rows[at]]:.12g} to {time[rows[at + 1]]:.12g}. "
            "Split or mend the log. If only the time stamps are at fault, set data.time: none and data.sample_time."
        )
    regular = steps < _GAP * np.median(steps)
    even = steps[regular]
    step = float(even.mean())
    jitter = float(even.std()) / step
    blocks = even[: len(even) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1) / step
    if jitter > _JITTER or even.min() < 0.3 * step or np.abs(blocks - 1).max(initial=0) > 0.02:
        at = int(rows[1:][regular][np.argmax(np.abs(even - step))])
        raise InputError(
            f"{place(at)}: the samples are not evenly spaced: {shown(name)} steps by {even.min():g} to {even.max():g}. "
            "Log at a fixed rate. If only the time stamps are at fault, set data.time: none and data.sample_time."
        )
    warnings: list[str] = []
    if jitter > 0.05:
        warnings.append(f"The time stamps jitter by {jitter:.0%} of a sample. The samples are taken as evenly spaced.")
    unit = unit or _unit_for(step, expected, name, warnings)
    gaps = rows[1:][~regular]
    # The mean step is as exact as the two ends of each unbroken stretch.
    tolerance = 2 * (1 + len(gaps)) * float(np.abs(even / step - 1).max()) / len(even) + 1e-12
    return Timebase(_snapped(step * unit, min(tolerance, SAME_RATE)), gaps, warnings)
