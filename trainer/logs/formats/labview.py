"""LabVIEW Measurement files (.lvm), after NI's "Specification for the LabVIEW Measurement File".

A header for the file is followed by segments. Each has a header with a value for every channel, a row of names, and
rows of data. The package lvm_read is not used: it turns a bad cell into NaN, and unpickles a file beside the log.
"""

import math
import re
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property, partial

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs import cells
from lpvff.trainer.logs.grid import Row, trimmed
from lpvff.trainer.logs.table import Catalogue, Column, Table, require_width
from lpvff.trainer.logs.textfile import TextFile, split

_MAGIC, _X = "LabVIEW Measurement", "X_Value"
_UNTIMED = 1.0  # the Delta_X that LabVIEW writes for numbers that are no waveform
_NO_DATE = 1905  # its zero, 1904 in UTC, stands for no date
_APART = 10  # steps that are put between segments whose times do not follow each other


@dataclass(eq=False)
class _Segment:
    tags: dict[str, list[str]]
    names: list[str]  # of all columns but the comment
    numbers: dict[int, "array[float]"] = field(default_factory=dict)  # NaN for an empty cell
    blanks: dict[int, "array[int]"] = field(default_factory=dict)  # the rows of those
    faults: dict[int, str] = field(default_factory=dict)
    offset: float = 0.0  # of its times, from those of the first segment

    def add(self, number: int, row: list[str]) -> None:
        if not self.numbers:
            self.numbers = {i: array("d") for i in range(len(self.names))}
            self.blanks = {i: array("q") for i in self.numbers}
        for i, values in self.numbers.items():
            cell = row[i] if i < len(row) else ""
            if not cell:
                self.blanks[i].append(len(values))
            try:
                values.append(cells.plain_number(cell))
            except ValueError:
                where = f"line {number}, column {shown(self.names[i])}"
                self.faults.setdefault(i, f"{where}: {shown(cell)} is not a number. Mend it.")
                values.append(math.nan)

    @cached_property
    def channels(self) -> dict[tuple[str, int], int]:
        """Returns each channel's column, by its name and by how many before it have that name."""
        seen, channels = Counter[str](), {}
        for i, name in enumerate(self.names):
            if name != _X:
                channels[name, seen[name]] = i
                seen[name] += 1
        return channels

    def tag(self, key: str, column: int) -> str:
        row = self.tags.get(key, [])
        return row[column] if column < len(row) else ""

    def number(self, key: str, column: int, default: float) -> float:
        try:
            return cells.plain_number(self.tag(key, column)) if self.tag(key, column) else default
        except ValueError:
            raise InputError(f"{key} is {shown(self.tag(key, column))}, which is not a number") from None

    def stamp(self, column: int) -> float:
        """Returns the time of the channel's first sample in seconds, or NaN."""
        with suppress(ValueError):
            day = datetime.strptime(self.tag("Date", column), "%Y/%m/%d")
            hours, minutes, seconds = map(cells.plain_number, self.tag("Time", column).split(":"))
            if day.year >= _NO_DATE:
                return (day - datetime(2000, 1, 1)).total_seconds() + 3600 * hours + 60 * minutes + seconds
        return math.nan

    def column(self, index: int) -> Array:
        if index in self.faults:
            raise InputError(self.faults[index])
        return np.array(self.numbers[index])

    @cached_property
    def longest(self) -> int:
        """Returns the channel that a single column of X belongs to."""
        return min(self.channels.values(), key=lambda column: len(self.blanks[column]))

    def samples(self, column: int) -> tuple[Array, Array]:
        """Returns a channel's values, and their times within the segment."""
        values, step, start = (
            self.column(column),
            self.number("Delta_X", column, _UNTIMED),
            self.number("X0", column, 0),
        )
        has_own = column > 0 and self.names[column - 1] == _X and self.names.count(_X) > 1
        owner = column if has_own else self.longest
        x = self.column(column - 1 if has_own else 0)
        first, lead_step = self.number("X0", owner, 0), self.number("Delta_X", owner, _UNTIMED)
        # A later start shows in X0, or else in the channel's time of day.
        late = np.nan_to_num(self.stamp(column) - self.stamp(self.longest))
        late *= start == self.number("X0", self.longest, 0) and step != _UNTIMED
        if step not in (lead_step, _UNTIMED):  # its samples stand in the top rows of each block, whatever their times
            values = np.delete(values, self.blanks[column])
            return values, start + late + step * np.arange(len(values))
        if np.isnan(x).all():
            x = first + lead_step * np.arange(len(x))
        end = np.delete(np.arange(len(x)), self.blanks[column]).max(initial=-1) + 1
        return values[:end], x[:end] + late + (0.0 if step == _UNTIMED else start - first)


def _unescaped(name: str) -> str:
    return re.sub(r"\\([0-7][0-9A-F])", lambda match: chr(int(match[1], 16)), name)


def _segments(rows: Iterable[Row]) -> Iterator[_Segment]:
    tags: dict[str, list[str]] = {}
    segment, is_special, stray = None, False, ""
    for number, row in rows:
        if row[0].startswith("***") or is_special:
            is_special = row[0] == "***Start_Special***" or (is_special and row[0] != "***End_Special***")
        elif row[0] == _X:
            names = [_unescaped(name) or f"column{i}" for i, name in enumerate(trimmed(row), 1)]
            require_width(len(names))
            if segment and segment.numbers:
                yield segment
            tags = tags if "Channels" in tags or segment is None else segment.tags
            segment, tags, stray = _Segment(tags, names[: len(names) - (names[-1] == "Comment")]), {}, ""
        elif row[0] and not cells.is_number(row[0]) and not cells.is_missing(row[0]):
            if row[0] == "Channels":
                tags = {}
            tags[row[0]] = row
            stray = stray or f"line {number}: {shown(row[0])} stands among the data. Remove it."
        elif segment is None:
            raise InputError(f"line {number}: there are numbers before the row of names, which starts with {_X}")
        elif stray:
            raise InputError(stray)
        elif len(row) > len(segment.names) + 1 and cells.is_number(row[len(segment.names) + 1]):
            raise InputError(f"line {number} has {len(trimmed(row))} cells for {len(segment.names)} columns")
        else:
            segment.add(number, row)
    if segment and segment.numbers:
        yield segment


def _line_up(segments: list[_Segment]) -> None:
    """Gives each segment its offset in time.

    X runs on from segment to segment, or else starts again, and then the times of day tell how far on it is.
    """
    ends: dict[tuple[str, int], float] = {}
    began = segments[0].stamp(segments[0].longest)
    for segment in segments:
        lead = segment.longest
        key, times = next(k for k, i in segment.channels.items() if i == lead), segment.samples(lead)[1]
        if not len(times := times[np.isfinite(times)]):
            continue
        step, since = segment.number("Delta_X", lead, _UNTIMED), float(np.nan_to_num(segment.stamp(lead) - began))
        is_running = times[0] > ends[key] if key in ends else bool(segment.number("X0", lead, 0))
        segment.offset = 0.0 if is_running else since
        if key in ends and times[0] + segment.offset < ends[key] + step / 2:
            segment.offset = ends[key] + _APART * step - times[0]
        ends |= dict.fromkeys(segment.channels, times[-1] + segment.offset)


def _joined(segments: list[_Segment], key: tuple[str, int], is_time: bool) -> Array:
    parts = [(segment.samples(segment.channels[key]), segment.offset) for segment in segments]
    return np.concatenate([times + offset if is_time else values for (values, times), offset in parts])


def table_of(file: TextFile) -> Table | None:
    if not any(line.lstrip('"').startswith(_MAGIC) for line in file.head[:5]):
        return None
    separator = next((match[1] for line in file.head if (match := re.match('"?Separator"?(.)', line))), "\t")
    segments = [segment for segment in _segments(split(file.lines(), separator)) if segment.channels]
    if not segments:
        raise InputError("holds the header of a LabVIEW Measurement file, but no rows of numbers")
    _line_up(segments)
    homes: dict[tuple[str, int], list[_Segment]] = {}
    for segment in segments:
        for key in segment.channels:
            homes.setdefault(key, []).append(segment)
    catalogue = Catalogue()
    for key, own in homes.items():
        first, (name, twins) = own[0], key
        index = first.channels[key]
        dimension, unit = first.tag("X_Dimension", index), first.tag("Y_Unit_Label", index)
        # Without a waveform, X may count samples or hold the seconds at which each row was written.
        is_timed = first.number("Delta_X", first.longest, _UNTIMED) != _UNTIMED
        implied = dimension if dimension not in ("", "Time") else "s" if is_timed else ""
        x_unit = first.tag("X_Unit_Label", index) or implied
        clock = catalogue.add_clock(name, x_unit, partial(_joined, own, key, True))
        label, aliases = f"{name}:{twins + 1}" if twins else name, (re.split("[./]", name)[-1], f"column{index + 1}")
        column = Column(label, unit, aliases) if unit else Column.labelled(label, aliases=aliases)
        catalogue.add(column, partial(_joined, own, key, False), clock)
    return catalogue.table()
