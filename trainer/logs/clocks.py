"""Which column has the times of a channel, and what those times are."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, time

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.arrays import as_floats
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.cells import clock_seconds
from lpvff.trainer.logs.layout import TimeSetting
from lpvff.trainer.logs.table import Column, Table, Values

_UNITS = {
    1.0: "s|secs?|seconds?",
    1e-3: "ms|msecs?|millis|milliseconds?",
    1e-6: "[uµμ]s|[uµμ]secs?|micros|microseconds?",
    1e-9: "ns|nanoseconds?",
    60.0: "min|minutes?",
}
_OF_A_RUN = "exp|experiment|sim|simulation|elapsed|run|log|test|system"  # words that may come before time
_TIME_NAME = re.compile(
    rf"(t|tout|(__|({_OF_A_RUN})[ _]?)?time|time ?stamp|date ?time|channel time|zeit)"
    rf"([ _/]+(in )?({'|'.join(_UNITS.values())}))?"
)
_PLOTJUGGLER = "__time"  # in seconds, and for all topics
_OWN_CLOCK = ("time", "channel time")  # what data.time may call the clock that a format gives each channel


@dataclass(frozen=True, eq=False)
class Clock:
    name: str
    times: Array  # since `origin`; NaN where a stamp is missing
    unit: float | None  # the seconds in one of `times`, if the file tells
    origin: float = 0.0
    is_dated: bool = False  # whether its zero is a midnight or an epoch, which says nothing to a reader


def is_time_name(column: Column) -> bool:
    return any(_TIME_NAME.fullmatch(label.lower()) for label in (column.name, *column.aliases))


def seconds_per(unit: str) -> float | None:
    """Returns the seconds in a unit of time. NetCDF's `seconds since 1970-01-01` counts as seconds."""
    word = unit.lower().partition(" since ")[0]
    return next((size for size, pattern in _UNITS.items() if re.fullmatch(pattern, word)), None)


def _record(column: Column) -> list[str]:
    """Returns the path of the struct, group or topic that holds the column. The slash in `t/ms` is no part of one."""
    return [] if _TIME_NAME.fullmatch(column.name.lower()) else re.split("[./]", column.name)[:-1]


def _nearest(table: Table, index: int, candidates: Sequence[int]) -> int | None:
    """Returns the clock that is nearest up the channel's path.

    Of several alike, it is the last one to the channel's left.
    """
    columns, path = table.columns, _record(table.columns[index])

    def rank(i: int) -> tuple[bool, int, bool, bool, int]:
        twins = [j for j in candidates if columns[j].name == columns[i].name]
        own = max((j for j in twins if j < index), default=twins[0])
        name, depth = columns[i].name, len(_record(columns[i]))
        return name == _PLOTJUGGLER, depth, name != "T", columns[i].role == "data", -twins[0] - (i != own)

    def is_above(i: int) -> bool:
        return path[: len(_record(columns[i]))] == _record(columns[i])

    def is_alone(i: int) -> bool:
        """Returns whether a clock lies in a record with no channels, such as `time/t`, and so belongs to no other
        channel.
        """
        home = _record(columns[i])
        return all(j in candidates or _record(column)[: len(home)] != home for j, column in table.listed.items())

    usable = list(filter(is_above, candidates)) or [i for i in candidates if table.has_rows or is_alone(i)]
    return max(usable, key=rank, default=None)


def clock_column(table: Table, index: int, time: TimeSetting, taken: Collection[int] = ()) -> int | None:
    """Returns the column with the times of column `index`.

    `time` is the config's, and `taken` are columns with other roles.
    """
    own = table.columns[index].clock
    if time == "none":
        return None
    if time is None:
        if own is not None:
            return own
        named = [i for i, c in table.listed.items() if i not in taken and (c.role == "index" or is_time_name(c))]
        return _nearest(table, index, named)
    found = table.matches(time.column)
    if not found and time.column.lower() in _OWN_CLOCK and len(table.listed) < len(table.columns):
        return own
    nearest = _nearest(table, index, found)
    return table.find(time.column) if nearest is None else nearest


def _rises(times: Array) -> bool:
    steps = np.diff(times[np.isfinite(times)])
    return len(steps) > 0 and bool(np.mean(steps >= 0) > 0.9 and np.any(steps > 0))


def is_clock(column: Column, values: Values) -> bool:
    """Tells a time column from a temperature or a torque that is called T."""
    return column.name != "T" or values.dtype.kind != "f" or _rises(values)


def read_clock(values: Values, column: Column, place: Callable[[int], str]) -> Clock:
    name, first, second = column.name, values[0] if len(values) else None, np.timedelta64(1, "s")
    if values.dtype.kind in "mM":
        known = values[~np.isnat(values)]
        if not len(known):
            return Clock(name, np.full(len(values), np.nan), 1.0)
        origin = (known[0] - np.zeros((), values.dtype)) / second
        return Clock(name, (values - known[0]) / second, 1.0, float(origin), values.dtype.kind == "M")
    if isinstance(first, (str, bytes, datetime, time)) and ":" in str(first):
        texts = (value.decode() if isinstance(value, bytes) else str(value) for value in values)
        return Clock(name, clock_seconds(texts, place), 1.0, is_dated=True)
    suffix = re.split("[ _/]", name)[1:][-1:]
    unit = seconds_per(column.unit or ("s" if name == _PLOTJUGGLER else "".join(suffix)))
    if column.unit and unit is None and column.unit.lower() not in ("samples", "ticks"):
        raise InputError(f"the unit {shown(column.unit)} of {shown(name)} is not one of time. Set data.time.unit.")
    if values.dtype.kind in "iu" and len(values):  # nanoseconds since 1970 have more digits than a double
        since = (values.astype(np.uint64) - values[:1].astype(np.uint64)).astype(np.int64)
        return Clock(name, as_floats(since, shown(name)), unit, float(values[0]))
    return Clock(name, as_floats(values, shown(name)), unit)
