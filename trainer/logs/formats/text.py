"""CSV, TSV and columns of text."""

from collections.abc import Iterator, Sequence

import numpy as np

from lpvff.runtime.errors import InputError
from lpvff.trainer.logs import cells
from lpvff.trainer.logs.grid import COMMENT, OVERRUN, SAMPLE_ROWS, Grid, Row, share_of_values, trimmed
from lpvff.trainer.logs.table import Table, Values
from lpvff.trainer.logs.textfile import TextFile, split

_SEPARATORS = ("\t", ";", "|", ",", " ")  # on a tie, the first


def _find_separator(lines: Sequence[str]) -> str:
    """Returns the separator that turns the largest share of cells into numbers."""
    filled = [line for line in lines if line.strip(",;|\t \r\n") not in ("", OVERRUN) and not COMMENT.match(line)]
    sample = filled[len(filled) // 2 :][: SAMPLE_ROWS // 2]

    def merit(separator: str) -> float:
        rows = [row for _, row in split(sample, separator)]
        return share_of_values(rows) if rows and min(map(len, rows)) > 1 else 0.0

    merits = {separator: merit(separator) for separator in _SEPARATORS if any(separator in line for line in sample)}
    # Decimal commas split into plausible numbers, so a rarer separator that gives any numbers wins.
    best = next((s for s in _SEPARATORS[:3] if merits.get(s, 0) > 0), None) or max(
        merits, key=merits.__getitem__, default=";"
    )
    alone = share_of_values([[line.strip()] for line in sample]) == 1
    named_alone = bool(filled) and best not in filled[0] and not cells.is_number(filled[0].strip())
    is_one_column = alone and named_alone and best == "," and all(line.count(",") <= 1 for line in filled)
    return best if merits.get(best) and not is_one_column else ";"


def _resplit(row: list[str], width: int) -> list[str]:
    """Splits a header again if it has another separator than its data, which numpy.savetxt invites."""
    if len(row) == 1 < width:
        for separator in _SEPARATORS:
            other = trimmed(next(split(row, separator), (0, []))[1])
            if len(other) == width:
                return other
    return row


class _TextLog:
    def __init__(self, file: TextFile) -> None:
        self._file, self._separator = file, file.dialect.separator or _find_separator(file.head)
        self.grid = Grid(self._rows, "line", file.dialect.decimal, _resplit)

    def _rows(self) -> Iterator[Row]:
        return split(self._file.lines(), self._separator)

    def _read_regular(self, indices: Sequence[int]) -> list[Values]:
        """Reads rows that all have the same plain form, with NumPy's fast reader. Raises ValueError for any others."""
        grid = self.grid
        mark = grid.decimal or cells.decimal_mark(cell for row in grid.sample for cell in row)
        if mark == "," or max(indices) >= grid.width:
            raise ValueError("not plain")
        fields = [(f"f{i}", "f8" if i in indices else "U1") for i in range(len(grid.sample[0]))]
        separator = None if self._separator == " " else self._separator
        lines = self._file.lines()
        table = np.loadtxt(lines, fields, None, separator, skiprows=grid.first_line - 1, quotechar='"', ndmin=1)
        # The careful reader passes over comments, also when the first column is not asked for.
        if 0 not in indices and np.isin(table["f0"], ["#", "%", "/"]).any():
            raise ValueError("not plain")
        return [np.ascontiguousarray(table[f"f{i}"]) for i in indices]

    def read(self, indices: Sequence[int]) -> list[Values]:
        try:
            return self._read_regular(indices)
        except InputError:
            raise
        except ValueError:
            return self.grid.read(indices)


def table_of(file: TextFile) -> Table:
    log = _TextLog(file)
    return log.grid.table(log.read)
