"""Finds the header and the data in rows of cells, as text files and spreadsheets have them."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from lpvff.runtime.csvfile import FORMULA_STARTS
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs import cells
from lpvff.trainer.logs.table import Column, Table, Values, require_width

Row = tuple[int, list[str]]  # its number in the file, and its stripped cells

HEAD_ROWS = 300
SAMPLE_ROWS = 12
OVERRUN = "overrun"  # a line that LinuxCNC's halsampler may print where it lost samples
COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|%|//)+\s*")
_UNIT = re.compile(
    r"|-|1|%|[\[(].*[\])]|°C?|sec(onds?)?|counts?|inc(rements?)?|ticks|deg|rpm|mm|"
    r"[kmµμun]?(s|m|N|N[ ·*.]?m|V|A|rad|Hz|K|kg|W|Pa|bar)(/[ms](\^?[23²³])?)?"
)


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.is_clock(cell)


def trimmed(row: list[str]) -> list[str]:
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return row[:end]


def share_of_values(rows: Sequence[list[str]]) -> float:
    filled = [cell for row in rows for cell in row if not cells.is_missing(cell)]
    return sum(map(_is_value, filled)) / max(len(filled), 1)


def _are_units(row: list[str]) -> bool:
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row) > len(row)


def _header(rows: Sequence[list[str]], width: int) -> list[Column]:
    """Returns the columns that the header names.

    That is the last row above the data that is as wide, unless it holds units.
    """
    units = [""] * width
    wide = [row for row in rows if len(row) >= width]
    if wide and rows[-1] is not wide[0] and _are_units(rows[-1]):
        units = [cell.strip("[]() ") for cell in rows[-1]]
        wide = [row for row in wide if row is not rows[-1]]
    columns = []
    for i in range(len(wide[-1]) if wide else width):
        label, *others = [row[i] for row in reversed(wide[-3:]) if i < len(row) and row[i]] or [f"column{i + 1}"]
        if label[0] == "'" and label[1:].startswith(FORMULA_STARTS):
            label = label[1:]
        unit = units[i] if i < len(units) and units[i] not in ("-", "1") else ""
        columns.append(Column.labelled(label, unit, [*others, f"column{i + 1}"]))
    return columns


@dataclass(eq=False)
class Grid:
    """Rows of cells, with a header above the data.

    `rows` starts at the top of the file on each call, and skips empty rows.
    """

    rows: Callable[[], Iterator[Row]]
    noun: str = "line"
    decimal: str | None = None
    resplit: Callable[[list[str], int], list[str]] = lambda row, width: row  # mends a header row
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        head = list(islice(self.rows(), HEAD_ROWS))
        candidates = [row for _, row in head if not COMMENT.match(row[0]) and any(map(_is_value, row[:50]))]
        self.sample = candidates[len(candidates) // 2 :][:SAMPLE_ROWS]
        if not self.sample:
            raise InputError(f"holds no rows of numbers in its first {HEAD_ROWS} rows")
        self.width = Counter(len(trimmed(row)) for row in self.sample).most_common(1)[0][0]
        require_width(self.width)
        self._valued = [i for i in range(self.width) if 2 * self._count(i, _is_value) > len(self.sample)]
        start = next((i for i, (_, row) in enumerate(head) if self._is_data(row)), None)
        if start is None:
            raise InputError("its rows have no columns of numbers in common")
        if self.width > 2 and head[start][1] == [str(i) for i in range(self.width)] and start + 1 < len(head):
            start += 1  # the header that pandas gives to columns without names
        else:
            while start > 1 and self._is_spoilt(head[start - 1][1], head[: start - 1]):
                start -= 1
        self.first_line = head[start][0]
        above = [
            trimmed([COMMENT.sub("", row[0], 1) if COMMENT.match(row[0]) else row[0], *row[1:]])
            for _, row in head[:start]
            # A comment with a number for each column holds settings, as halscope's do, and no names.
            if not (COMMENT.match(row[0]) and row[1:] and all(map(cells.is_number, row[1:])))
        ]
        self._above = [self.resplit(row, self.width) for row in above if any(cell.strip("-=_*+| ") for cell in row)]
        self.columns = _header(self._above, self.width)

    def _count(self, column: int, test: Callable[[str], bool]) -> int:
        return sum(column < len(row) and test(row[column]) for row in self.sample)

    def _is_data(self, row: list[str]) -> bool:
        found = [row[i] for i in self._valued if i < len(row)]
        values = sum(map(_is_value, found))
        clean = (
            values > 0 and len(found) == len(self._valued) and all(_is_value(c) or cells.is_missing(c) for c in found)
        )
        return not COMMENT.match(row[0]) and (clean or 2 * values > len(self._valued))

    def _is_spoilt(self, row: list[str], above: Sequence[Row]) -> bool:
        """Returns whether a row between a header and the first clean row is a sample with a bad cell, and no header."""
        is_headed = any(len(other) >= self.width and not any(map(_is_value, other)) for _, other in above)
        looks_numeric = all(map(cells.is_missing, row)) or any(re.match(r"[-+−]?\.?\d", cell) for cell in row)
        starts_as_data = self.width == 1 or _is_value(row[0]) or cells.is_missing(row[0]) or re.match(r"-?\d", row[0])
        return bool(is_headed and looks_numeric and starts_as_data and not (_are_units(row) or COMMENT.match(row[0])))

    def holds_clock(self, column: int) -> bool:
        return 2 * self._count(column, cells.is_clock) > len(self.sample)

    def data(self) -> Iterator[Row]:
        return ((n, row) for n, row in self.rows() if n >= self.first_line and not COMMENT.match(row[0]))

    def place(self, index: int) -> str:
        return f"{self.noun} {next(islice(self.data(), index, None))[0]}"

    def _mark(self) -> str:
        """Returns the decimal mark.

        With no number to settle it, that is a point, and a comma is refused as ambiguous.
        """
        return self.decimal or cells.decimal_mark(cell for _, row in self.data() for cell in row) or "."

    def _refuse(self, number: int, column: int, cell: str) -> InputError:
        where = f"{self.noun} {number}, column {shown(self.columns[column].name)}: {shown(cell)}"
        if cells.is_number(cell) and ("," in cell or "." in cell):
            return InputError(
                f"{where} is ambiguous, or has another decimal mark than the rest. Set data.format.decimal."
            )
        return InputError(f"{where} is not a number. Mend it, or empty the cell to mark a missing sample.")

    def read(self, indices: Sequence[int]) -> list[Values]:
        to_number = cells.number_reader(self._mark(), grouping=self.decimal is not None)
        texts: dict[int, list[str]] = {i: [] for i in indices if self.holds_clock(i)}
        numbers = {i: array("d") for i in indices if i not in texts}
        footer: InputError | None = None
        overruns = []
        for number, row in self.data():
            if trimmed(row) == [OVERRUN]:
                overruns.append(number)
                row = ["inf"] * self.width  # empty cells would be one lost sample, and would be bridged
            if not any(map(_is_value, row)) and not all(map(cells.is_missing, row)):
                footer = footer or InputError(
                    f"{self.noun} {number}: {shown(row[0])} stands among the data. Remove it."
                )
                continue
            if footer:
                raise footer
            if len(row) > len(self.columns) and len(trimmed(row)) > len(self.columns):
                raise InputError(f"{self.noun} {number} has {len(trimmed(row))} cells for {len(self.columns)} columns")
            # In a row that is cut short, no cell can be trusted to be whole or in its place.
            row = row + [""] * len(self.columns) if len(row) >= self.width else [""] * len(self.columns)
            for i, column in texts.items():
                column.append(row[i])
            for i, values in numbers.items():
                try:
                    values.append(to_number(row[i]) if row[i] else math.nan)
                except ValueError:
                    raise self._refuse(number, i, row[i]) from None
        if overruns:
            self.warnings.append(
                f"halsampler lost samples in {len(overruns)} overrun(s), first at {self.noun} {overruns[0]}. The log "
                "is split at each, and later times leave out what was lost. It need not mark every loss, so give the "
                "sampler a greater depth, and check that the pin sampler.N.overruns stays 0."
            )
        if footer:
            self.warnings.append("Text after the last row of numbers was left out.")
        return [np.array(texts[i], dtype=object) if i in texts else np.array(numbers[i]) for i in indices]

    def table(self, read: Callable[[Sequence[int]], list[Values]] | None = None) -> Table:
        remark = ""
        if self._above and all(len(row) < self.width for row in self._above):
            remark = (
                f"The rows have {self.width} cells, but the {self.noun} above them has {len(self._above[-1])}: "
                "decimal commas between comma separators are ambiguous, and so are names with spaces between spaces."
            )
        return Table(self.columns, read or self.read, self.place, remark, self.warnings)
