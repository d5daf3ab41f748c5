"""Excel workbooks."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path

from lpvff.runtime.errors import InputError, optional_module, shown, suggestion
from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs.formats.npz import require_small_archive
from lpvff.trainer.logs.grid import Grid, Row
from lpvff.trainer.logs.table import Table


def _text(value: object) -> str:
    if isinstance(value, (datetime, time)):
        return value.isoformat()
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    return "" if value is None else str(value).strip()


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    openpyxl = optional_module("openpyxl", "excel", "reading Excel files")
    require_small_archive(path)
    with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        filled = [sheet.title for sheet in book.worksheets if any(map(any, sheet.iter_rows(1, 300, values_only=True)))]
        if dialect.sheet and dialect.sheet not in filled:
            raise InputError(f"has no filled sheet {shown(dialect.sheet)}. {suggestion(dialect.sheet, filled)}")
        if not dialect.sheet and len(filled) != 1:
            raise InputError(f"has {len(filled)} filled sheets, {shown(filled)}. Name one in data.format.sheet.")
        sheet = book[dialect.sheet or filled[0]]
        sheet.reset_dimensions()  # some writers record a wrong size, which would cut the log short
        rows: list[Row] = []
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if any(row := list(map(_text, values))):
                rows.append((number, row))
    width = max(len(row) for _, row in rows)
    yield Grid(lambda: ((n, row + [""] * (width - len(row))) for n, row in rows), "row", dialect.decimal).table()
