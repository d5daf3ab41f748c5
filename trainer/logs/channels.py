"""Loads columns, each with its own clock."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.arrays import as_floats
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.clocks import Clock, clock_column, is_clock, read_clock
from lpvff.trainer.logs.layout import Time, TimeSetting
from lpvff.trainer.logs.table import Table
from lpvff.trainer.logs.timebase import Timebase, find_timebase

LARGEST = 1e30


@dataclass(frozen=True, eq=False)
class Channel:
    """A column with its clock."""

    name: str
    unit: str
    values: Array  # one for each stamp of the clock, and not finite where the channel has none
    clock: Clock
    locate: Callable[[int], str]

    @cached_property
    def rows(self) -> NDArray[np.intp] | slice:
        present = (np.abs(self.values) < LARGEST) & (np.abs(self.clock.times) < LARGEST)
        if not present.any():
            raise InputError(self.lack(np.arange(len(present))) if len(present) else f"{shown(self.name)} is empty")
        return slice(None) if present.all() else np.flatnonzero(present)

    @property
    def empty_rows(self) -> NDArray[np.intp]:
        return np.delete(np.arange(len(self.values)), self.rows)

    def place(self, sample: int) -> str:
        return self.locate(sample if isinstance(self.rows, slice) else int(self.rows[sample]))

    def lack(self, rows: NDArray[np.intp]) -> str:
        name = self.name if not abs(self.values[rows[0]]) < LARGEST else self.clock.name
        return f"{shown(name)} is missing or not finite in {len(rows)} row(s), first at {self.locate(int(rows[0]))}"

    @cached_property
    def timebase(self) -> Timebase:
        times = self.clock.times[self.rows]
        try:
            return find_timebase(times, self.clock.name or self.name, self.place)
        except InputError as error:
            if isinstance(self.rows, slice):
                raise
            raise InputError(f"{error} {self.lack(self.empty_rows)}.") from None

    def shares_clock(self, other: "Channel") -> bool:
        first, second = self.clock, other.clock
        is_alike = (first.unit, first.origin) == (second.unit, second.origin)
        return first is second or (is_alike and np.array_equal(first.times, second.times, equal_nan=True))

    def is_timed_as(self, other: "Channel") -> bool:
        return self.shares_clock(other) and np.array_equal(np.asarray(self.rows), np.asarray(other.rows))


def load_channels(
    table: Table, wanted: Sequence[str | int], time: TimeSetting, others: Sequence[Channel], sample_time: float | None
) -> list[Channel]:
    """Returns the columns that are `wanted` by name or by index.

    A channel without a clock takes that of another with as many samples. If none has one, rows count as time.
    """
    indices = [table.find(name) if isinstance(name, str) else name for name in wanted]
    names = [name if isinstance(name, str) else table.columns[name].name for name in wanted]
    timing = [clock_column(table, index, time, indices) for index in indices]
    needed = list(dict.fromkeys([*indices, *(index for index in timing if index is not None)]))
    loaded = dict(zip(needed, table.read(needed), strict=True))
    clocks: dict[int | None, Clock] = {}
    for index in needed:
        column = table.columns[index]
        if index in timing and (isinstance(time, Time) or is_clock(column, loaded[index])):
            unit = time.unit if isinstance(time, Time) else None
            clocks[index] = read_clock(loaded[index], replace(column, unit=unit or column.unit), table.place)

    lenders = [*(other.clock for other in others), *clocks.values()]
    lenders = lenders or [Clock("", np.arange(len(loaded[indices[0]]), dtype=np.float64), sample_time or 1.0)]
    channels: list[Channel] = []
    for name, index, own in zip(names, indices, timing, strict=True):
        if loaded[index].dtype.kind in "mM":
            raise InputError(f"the column {shown(name)} holds dates, not numbers")
        values = as_floats(loaded[index], f"the column {shown(name)}")
        clock = next((c for c in ([clocks[own]] if own in clocks else lenders) if len(c.times) == len(values)), None)
        if clock is None:
            clock = clocks.get(own, lenders[0])
            peers = [peer.name for peer in (*others, *channels) if peer.clock is clock]
            later = [other for other, i in zip(names, indices, strict=True) if len(loaded[i]) == len(clock.times)]
            raise InputError(
                f"mismatched lengths: {shown(name)} has {len(values)} samples and "
                f"{shown([*peers, *later, clock.name][0])} has {len(clock.times)}"
            )
        channels.append(Channel(name, table.columns[index].unit, values, clock, table.place))
    return channels
