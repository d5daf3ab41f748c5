"""Excel workbooks."""

import re
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Any

from lpvff.runtime.errors import InputError, optional_module, shown, suggestion
from lpvff.trainer.logs.cells import DAY
from lpvff.trainer.logs.grid import Grid, Row
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Table
from lpvff.trainer.logs.unpacking import require_small_archive


def _text(cell: Any, epoch: datetime) -> str:
    """Returns a cell as text. A date or a time is a number of days, which only its format tells from other numbers."""
    value, form = cell.value, cell.number_format
    if type(value) in (int, float) and cell.is_date:
        if re.search(r"\[(h+|m+|s+)\]", form, re.IGNORECASE):  # a duration
            return repr(round(value * DAY, 9))
        value = epoch + timedelta(days=value)
    if isinstance(value, (datetime, time)):
        return value.isoformat(timespec="microseconds")
    return "" if value is None else str(value).strip()


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    openpyxl = optional_module("openpyxl", "excel", "reading Excel files")
    require_small_archive(path)
    with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        book._date_formats = set()  # else openpyxl converts dates itself, and rounds them to 1 ms
        filled = [sheet.title for sheet in book.worksheets if any(map(any, sheet.iter_rows(1, 300, values_only=True)))]
        if dialect.sheet and dialect.sheet not in filled:
            raise InputError(f"has no filled sheet {shown(dialect.sheet)}. {suggestion(dialect.sheet, filled)}")
        if not dialect.sheet and len(filled) != 1:
            raise InputError(f"has {len(filled)} filled sheets, {shown(filled)}. Name one in data.format.sheet.")
        sheet = book[dialect.sheet or filled[0]]
        sheet.reset_dimensions()  # some writers record a wrong size, which would cut the log short
        rows: list[Row] = []
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if any(row := [_text(cell, book.epoch) for cell in cells]):
                rows.append((number, row))
    width = max(len(row) for _, row in rows)
    yield Grid(lambda: ((n, row + [""] * (width - len(row))) for n, row in rows), "row", dialect.decimal).table()
