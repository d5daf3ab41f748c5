"""CSV, TSV and columns of text."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from lpvff.runtime.errors import InputError
from lpvff.runtime.files import guess_encoding
from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs import cells
from lpvff.trainer.logs.grid import COMMENT, HEAD_ROWS, SAMPLE_ROWS, Grid, Row, share_of_values, trimmed
from lpvff.trainer.logs.table import MAX_SAMPLES, Table, Values

_SEPARATORS = ("\t", ";", "|", ",", " ")  # on a tie, the first
_HEAD_BYTES = 2**20
_LONGEST_LINE = 2**20
# Between spaces, a quoted name, a date with its time, and a name with its unit are each one cell.
_WORD = re.compile(r'"([^"]*)"|(\d+[-./]\d+[-./]\d+ \d+:\S+|[^\s\[(]\S* [\[(][^\])]{0,40}[\])]|\S+)')


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    for number, line in enumerate(lines, 1):
        if len(line) >= _LONGEST_LINE:
            raise InputError(f"line {number} is longer than {_LONGEST_LINE:,} characters, which is the limit")
        if separator == " ":
            row = [quoted or bare for quoted, bare in _WORD.findall(line)]
            row = [" ".join(row[:2]), *row[2:]] if row and COMMENT.fullmatch(row[0]) else row
        elif '"' in line:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            row = line.split(separator)
        row = [cell.strip().strip("\ufeff\x1a") for cell in row]
        if any(row):
            yield number, row


def _find_separator(lines: Sequence[str]) -> str:
    """The one that turns the largest share of cells into numbers."""
    filled = [line for line in lines if line.strip(",;|\t \r\n") and not COMMENT.match(line)]
    sample = filled[len(filled) // 2 :][: SAMPLE_ROWS // 2]

    def merit(separator: str) -> float:
        rows = [row for _, row in _split(sample, separator)]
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
    """A header may use another separator than its data, as numpy.savetxt invites."""
    if len(row) == 1 < width:
        for separator in _SEPARATORS:
            other = trimmed(next(_split(row, separator), (0, []))[1])
            if len(other) == width:
                return other
    return row


class _TextLog:
    def __init__(self, path: Path, dialect: Dialect) -> None:
        self._path = path
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
        self._encoding = dialect.encoding or guess_encoding(head)
        text = codecs.getincrementaldecoder(self._encoding)("replace").decode(head[: 2**16])
        if "\0" in text.rstrip("\0")[:4096]:
            raise InputError("is not text, and its ending names no other known format")
        with self._open() as lines:
            first = [line for _, line in zip(range(HEAD_ROWS), self._lines(lines), strict=False)]
        self._separator = dialect.separator or _find_separator(first)
        self.grid = Grid(self._rows, "line", dialect.decimal, _resplit)
        labels = "".join(column.name + column.unit for column in self.grid.columns)
        if not dialect.encoding and self._encoding == "cp1252" and not re.fullmatch(r"[\0-\x7fµ°²³·]*", labels):
            self.grid.warnings.append(
                "The header was read as Windows-1252. If names look wrong, set data.format.encoding."
            )

    def _open(self) -> IO[str]:
        # A byte that does not decode spoils its cell, which is then refused if it is needed.
        return self._path.open(encoding=self._encoding, errors="replace")

    @staticmethod
    def _lines(stream: IO[str]) -> Iterator[str]:
        return iter(partial(stream.readline, _LONGEST_LINE), "")

    def _rows(self) -> Iterator[Row]:
        with self._open() as stream:
            yield from _split(self._lines(stream), self._separator)

    def _read_regular(self, indices: Sequence[int]) -> list[Values]:
        """NumPy's fast reader, for rows that all have the same plain form. Raises ValueError for any others."""
        grid = self.grid
        mark = grid.decimal or cells.decimal_mark(cell for row in grid.sample for cell in row)
        if mark == "," or max(indices) >= grid.width:
            raise ValueError("not plain")
        fields = [(f"f{i}", "f8" if i in indices else "U1") for i in range(len(grid.sample[0]))]
        with self._open() as stream:
            separator = None if self._separator == " " else self._separator
            table = np.loadtxt(stream, fields, None, separator, skiprows=grid.first_line - 1, quotechar='"', ndmin=1)
        # The careful reader passes over comments, also when the first column is not asked for.
        if len(table) > MAX_SAMPLES or (0 not in indices and np.isin(table["f0"], ["#", "%", "/"]).any()):
            raise ValueError("not plain")
        return [np.ascontiguousarray(table[f"f{i}"]) for i in indices]

    def read(self, indices: Sequence[int]) -> list[Values]:
        try:
            return self._read_regular(indices)
        except ValueError:
            return self.grid.read(indices)


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    log = _TextLog(path, dialect)
    yield log.grid.table(log.read)
