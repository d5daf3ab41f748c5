"""Reads the wanted columns of one log, with their units and their time base."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.arrays import as_floats
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.config.data import Time
from lpvff.trainer.logs.table import Table, Values
from lpvff.trainer.logs.timebase import SAME_RATE, Timebase, elapsed, find_timebase, is_time_name


@dataclass(frozen=True, eq=False)
class Reading:
    signals: list[Array]  # they may hold NaN
    units: list[str]
    timebase: Timebase | None
    timed: Array | None  # the time column


def _numbers(values: Values, name: str) -> Array:
    if values.dtype.kind in "mM":
        raise InputError(f"the column {shown(name)} holds dates, not numbers")
    return as_floats(values, f"the column {shown(name)}")


def _require_same_length(names: Sequence[str], signals: Sequence[Array]) -> None:
    for name, signal in zip(names, signals, strict=True):
        if len(signal) != len(signals[0]):
            first = f"{shown(names[0])} has {len(signals[0])} samples"
            raise InputError(f"mismatched lengths: {first} and {shown(name)} has {len(signal)}")


def _rises(time: Array) -> bool:
    """Tells a time column from a temperature or a torque that is called T."""
    steps = np.diff(time[np.isfinite(time)])
    return len(steps) > 0 and bool(np.mean(steps >= 0) > 0.9 and np.any(steps > 0))


def time_column(table: Table, time: Time | Literal["none"] | None, taken: Sequence[int] = ()) -> int | None:
    if isinstance(time, Time):
        return table.find(time.column)
    found = [i for i, column in enumerate(table.columns) if i not in taken and is_time_name(column)]
    # Beside a signal `log.u`, `log.t` is meant rather than `other.t`.
    homes = {table.columns[i].name.rpartition(joint)[0] for i in taken for joint in "./"}
    near = [i for i in found if any(table.columns[i].name.rpartition(joint)[0] in homes - {""} for joint in "./")]
    return None if time == "none" or not found else max(near or found, key=lambda i: table.columns[i].name != "T")


def read_signals(
    table: Table, names: Sequence[str], time: Time | Literal["none"] | None, sample_time: float | None, whose: str
) -> Reading:
    """`sample_time` is what the log must agree with. `whose` says where that comes from, for the message."""
    indices = [table.find(name) for name in names]
    clock = time_column(table, time, indices)
    loaded = table.read(indices if clock is None else [*indices, clock])
    signals = [_numbers(values, name) for values, name in zip(loaded, names, strict=False)]
    _require_same_length(names, signals)
    reading = Reading(signals, [table.columns[i].unit for i in indices], None, None)
    if clock is None:
        return reading

    column = table.columns[clock]
    stated = time.unit if isinstance(time, Time) else None
    if column.name == "T" and not isinstance(time, Time) and loaded[-1].dtype.kind == "f" and not _rises(loaded[-1]):
        return reading
    times, unit = elapsed(loaded[-1], replace(column, unit=stated or column.unit), table.place)
    _require_same_length([*names, column.name], [*signals, times])
    timebase = find_timebase(times, unit, sample_time, column.name, table.place)
    if sample_time is not None and not math.isclose(timebase.sample_time, sample_time, rel_tol=SAME_RATE):
        raise InputError(
            f"its sample time is {timebase.sample_time:g} s by the column {shown(column.name)}, but {whose} is "
            f"{sample_time:g} s. A controller is valid at one sample time only."
        )
    return replace(reading, timebase=timebase, timed=times)
