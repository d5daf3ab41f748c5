"""JSON and JSON Lines: lists of records, and lists of numbers. A nested value is named as in `joint.q:1`."""

import json
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs import cells
from lpvff.trainer.logs.formats import sysid
from lpvff.trainer.logs.table import Table, Values, array_table, require_width
from lpvff.trainer.logs.textfile import TextFile

_ENDINGS = (".json", ".jsonl", ".ndjson")
_START = re.compile(r'\s*(\{\s*"|\[\s*[\[{])')
_SPACE = re.compile(r"[\s\x00\x1a\ufeff]*")
_MAX_CHARACTERS, _MAX_VALUES = 2**27, 5_000_000  # Python's objects take up to a hundred bytes for each value
_DEEPEST, _LONGEST_ARRAY = 8, 64
_NOT_UNDERSTOOD = (
    "is a JSON file, but holds no log in a form that lpvff knows. It reads a list of records, lists of numbers under "
    "their names, and the files of WPILib's SysId."
)


def _leaves(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yields each single value of a record with its path."""
    if isinstance(value, dict) and depth < _DEEPEST:
        for key, item in value.items():
            yield from _leaves(f"{name}.{key}" if name else key, item, depth + 1)
    elif isinstance(value, list) and len(value) <= _LONGEST_ARRAY and depth < _DEEPEST:
        for number, item in enumerate(value, 1):
            yield from _leaves(f"{name}:{number}" if name else f"column{number}", item, depth + 1)
    elif not isinstance(value, (dict, list)):
        yield name, value


def _column(name: str, items: list[Any]) -> Values:
    """Returns numbers where all items are numbers, texts of numbers or null, and else the items as they are."""
    try:
        if all(type(item) is int and abs(item) < 2**63 for item in items):
            return np.array(items, np.int64)  # nanoseconds since 1970 have more digits than a double
        if not any(isinstance(item, str) and "," in item for item in items):
            numbers = (cells.plain_number(x) if isinstance(x, str) else math.nan if x is None else x for x in items)
            return np.fromiter(numbers, np.float64, len(items))
    except OverflowError:
        raise InputError(f"{shown(name)} holds a number that is too large") from None
    except (TypeError, ValueError):
        pass
    return np.fromiter(items, object, len(items))


def _of_records(prefix: str, records: list[Any]) -> dict[str, Values]:
    """Returns a column for each path in the records. A record that lacks a path has a missing sample there."""
    columns: dict[str, list[Any]] = {}
    for row, record in enumerate(records):
        for name, value in _leaves(prefix, record):
            if name not in columns:
                require_width(len(columns) + 1)
                if (len(columns) + 1) * len(records) > 4 * _MAX_VALUES:
                    raise InputError(f"its records have too many different keys: the limit is {len(columns):,} here")
                columns[name] = [None] * len(records)
            columns[name][row] = value
    return {name: _column(name, items) for name, items in columns.items()}


def _arrays(name: str, value: Any, depth: int = 0) -> dict[str, Values]:
    """Returns the columns of all lists in a value."""
    if isinstance(value, list) and len(value) > 1:
        is_table = all(isinstance(item, (dict, list)) for item in value)
        return _of_records(name, value) if is_table else {name or "column1": _column(name, value)}
    arrays: dict[str, Values] = {}
    for key, item in value.items() if isinstance(value, dict) and depth < _DEEPEST else ():
        arrays |= _arrays(f"{name}.{key}" if name else key, item, depth + 1)
        require_width(len(arrays))
    return arrays


def _values(text: str) -> Iterator[Any]:
    """Yields the one value of a JSON text, or each of JSON Lines."""
    decoder, end = json.JSONDecoder(), 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        value, end = decoder.raw_decode(text, space.end())
        yield value


def table_of(file: TextFile) -> Table | None:
    """Returns None for other text, which includes a table under one line of JSON."""
    is_named = file.ending in _ENDINGS
    if not (is_named or _START.match(file.start)):
        return None
    if not is_named and re.match(r"\s*[\[{].*[\]}][ \t]*[\r\n]+[^\s\[\]{},]", file.start):
        return None
    with file.open() as stream:
        text = stream.read(_MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS or sum(map(text.count, ",[{\n")) - text.count(",\n") > _MAX_VALUES:
        raise InputError(
            f"is a JSON file of more than {_MAX_VALUES:,} values or {_MAX_CHARACTERS:,} characters, which is the "
            "limit. Save the log as CSV or Parquet."
        )
    try:
        values = list(_values(text))
    except json.JSONDecodeError as error:
        raise InputError(f"is damaged JSON, at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("is JSON that is nested too deeply, or has a number of thousands of digits") from None
    content = values[0] if len(values) == 1 else values
    if table := sysid.table_of(content):
        return table
    lists = [item for item in content.values() if isinstance(item, list)] if isinstance(content, dict) else []
    # The records under a file's only key for a list need not carry that key in their names.
    is_wrapped = len(lists) == 1 and len(lists[0]) > 1 and isinstance(lists[0][0], dict)
    arrays = _arrays("", lists[0] if is_wrapped else content)
    if not any(array.dtype != object for array in arrays.values()):
        raise InputError(_NOT_UNDERSTOOD)
    has_rows = len({len(array) for array in arrays.values()}) == 1
    return replace(array_table(arrays), place=lambda row: f"record {row + 1}", has_rows=has_rows, is_in_memory=True)
