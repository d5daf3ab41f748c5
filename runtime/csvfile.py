"""Writes columns of numbers as CSV, with every digit."""

import csv
import io
from collections.abc import Mapping

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.files import PathLike, replacing

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ROWS_AT_ONCE = 65536


def axis_names(name: str, count: int) -> list[str]:
    """Returns names such as r1, r2, … for coupled axes, or r alone for a single one."""
    return [name] if count == 1 else [f"{name}{number}" for number in range(1, count + 1)]


def numbered(name: str, values: Array) -> dict[str, Array]:
    """Returns the named columns of (N,) or (N, axes) values."""
    columns = np.reshape(values, (len(values), -1)).T
    return dict(zip(axis_names(name, len(columns)), columns, strict=True))


def write_csv(path: PathLike, columns: Mapping[str, Array]) -> None:
    """Writes the columns as a CSV file.

    A name that a spreadsheet would run as a formula gets an apostrophe, which the log reader drops.
    """
    header = io.StringIO()
    csv.writer(header).writerow(f"'{name}" if name.startswith(FORMULA_STARTS) else name for name in columns)
    table = np.column_stack(list(columns.values()))
    with replacing(path) as stream:
        stream.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = table[start : start + _ROWS_AT_ONCE].tolist()
            stream.write("".join(",".join(map(repr, row)) + "\n" for row in rows).encode())
