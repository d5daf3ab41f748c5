"""The CSV export of TwinCAT Scope.

Each row of its header starts with a key, such as `Name`, and repeats the key above every column of time. The channels
to the right of such a column share it. Times are in ms, and a slow group's columns end earlier than a fast one's.
The package pytcs is not used, since it refuses some of TwinCAT's separators.
"""

import math
import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs import cells
from lpvff.trainer.logs.grid import Row, trimmed
from lpvff.trainer.logs.table import Column, Table, Values, require_width
from lpvff.trainer.logs.textfile import TextFile, split

_ONE_WORD = ("Data-Type", "VariableSize", "SymbolBased", "Port")  # keys whose values never hold a separator
_UNSCALED = {"ScaleFactor": "1", "Offset": "0"}
_MARKS = re.compile(r'"?(Starttime of export|SampleTime\[ms\]|Data-Type|SymbolName)\b|"?SampleTime\[ms\]')
_FILETIME = 1e16  # "full time stamps" count 100 ns since 1601, and are past this
_FILETIME_PER_MS = 1e4


def _rows(lines: Iterable[str], separator: str) -> Iterator[Row]:
    if separator != " ":
        return split(lines, separator)
    # Runs of spaces count here: the cell of a channel that has ended holds one.
    return split(("\t".join(re.findall(r"(\S+| )(?: |$)", line.rstrip())) for line in lines), "\t")


def _is_data(row: list[str]) -> bool:
    first = next(filter(None, row))
    return first[0] in "0123456789-" and cells.is_number(first)


def _groups(row: list[str]) -> list[list[str]]:
    starts = [i for i, cell in enumerate(row) if cell == row[0]]
    return [row[start + 1 : stop] for start, stop in zip(starts, [*starts[1:], len(trimmed(row))], strict=True)]


@dataclass(frozen=True)
class _Header:
    rows: dict[str, list[str]]  # the first of each key, from the channels' names on
    separator: str

    @property
    def sizes(self) -> list[int]:
        """Returns the number of channels in each group."""
        key = next((key for key in _ONE_WORD if key in self.rows), "Name")
        return [len(group) for group in _groups(self.rows[key])]

    def values(self, key: str) -> list[str]:
        """Returns the header's value for each channel.

        They are empty in a group where a value holds the unquoted separator.
        """
        groups, sizes = _groups(self.rows.get(key, [key])), self.sizes
        if len(groups) != len(sizes):
            return [""] * sum(sizes)
        fitted = (
            group if len(group) == size else [self.separator.join(group)] if size == 1 else [""] * size
            for group, size in zip(groups, sizes, strict=True)
        )
        return [value for group in fitted for value in group]

    def columns(self) -> list[Column]:
        """Returns the columns as they stand in the rows of data."""
        columns: list[Column] = []
        channels = zip(self.values("Name"), self.values("SymbolName"), self.values("Unit"), strict=True)
        for size in self.sizes:
            clock = len(columns)
            columns.append(Column(f"column{clock + 1}", "ms", role="clock"))
            for _, (name, symbol, unit) in zip(range(size), channels, strict=False):
                place, unit = f"column{len(columns) + 1}", re.sub(r" ?\(.*\)$", "", unit)
                name = name or symbol or place
                columns.append(Column(name, unit, (re.split("[./]", name)[-1], place, symbol or place), clock))
        return columns


def _read(rows: Iterable[Row], columns: Sequence[Column], indices: Sequence[int]) -> list[Values]:
    numbers, footer = {i: array("d") for i in indices}, None
    for number, row in rows:
        if not _is_data(row):
            footer = footer or f"line {number}: {shown(next(filter(None, row)))} stands among the data. Remove it."
            continue
        if footer:
            raise InputError(footer)
        if len(row) > len(columns) and len(trimmed(row)) > len(columns):
            raise InputError(
                f"line {number} has {len(trimmed(row))} cells for {len(columns)} columns. "
                "Export it with a separator that is not the decimal mark."
            )
        for i, values in numbers.items():
            try:
                values.append(cells.plain_number(row[i]) if i < len(row) else math.nan)
            except ValueError:
                where = f"line {number}, column {shown(columns[i].name)}"
                raise InputError(f"{where}: {shown(row[i])} is not a number. Mend it.") from None
    return [np.array(numbers[i]) for i in indices]


def table_of(file: TextFile) -> Table | None:
    named = [(n, match[1]) for n, line in enumerate(file.head, 1) if (match := re.match('"?Name"?([\t;:, |])', line))]
    if not named or not any(map(_MARKS.match, file.head)):
        return None
    separator = named[0][1]
    head = list(_rows(file.head, separator))
    first = next((number for number, row in head if number > named[-1][0] and _is_data(row)), None)
    if first is None:
        raise InputError("holds the header of a TwinCAT Scope export, but no rows of numbers")
    header = _Header({row[0]: row for number, row in reversed(head) if named[-1][0] <= number < first}, separator)
    if not all(header.sizes):
        raise InputError(f"line {named[-1][0]}: a column of time has no channel. Export it again with the full header.")
    require_width(sum(header.sizes))
    columns = header.columns()
    channels = [i for i, column in enumerate(columns) if column.role == "data"]
    scales = {key: dict(zip(channels, header.values(key), strict=True)) for key in _UNSCALED}

    def data() -> Iterator[Row]:
        return (row for row in _rows(file.lines(), separator) if row[0] >= first)

    def read(indices: Sequence[int]) -> list[Values]:
        clocks = {i: i if (clock := columns[i].clock) is None else clock for i in indices}
        wanted = list({*indices, *clocks.values()})
        loaded = dict(zip(wanted, _read(data(), columns, wanted), strict=True))
        ends = {clock: np.flatnonzero(~np.isnan(loaded[clock])).max(initial=-1) + 1 for clock in clocks.values()}
        for i, clock in clocks.items():
            if np.isfinite(loaded[i][ends[clock] :]).any():
                raise InputError(
                    f"{place(int(ends[clock]))}: {shown(columns[i].name)} goes on after its column of time has ended. "
                    "Export it again."
                )
        for clock in ends:
            loaded[clock] /= _FILETIME_PER_MS if (loaded[clock] > _FILETIME).any() else 1
        table.warnings.extend(
            f"{shown(columns[i].name)} has a scale or an offset in the Scope. The file does not tell whether its "
            "values were scaled, so check their size."
            for i in indices
            if any(scales[key].get(i, "") not in ("", plain) for key, plain in _UNSCALED.items())
        )
        return [loaded[i][: ends[clocks[i]]] for i in indices]

    def place(index: int) -> str:
        return f"line {next(row for count, row in enumerate(data()) if count == index)[0]}"

    table = Table(columns, read, place, has_rows=False)
    return table
