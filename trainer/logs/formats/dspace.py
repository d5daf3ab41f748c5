"""The MAT files of dSPACE ControlDesk. A capture's `Y` lists its channels, and each `XIndex` picks a time in `X`."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.io.matlab import mat_struct

from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.table import Column, Table


def _elements(capture: Any, name: str, key: str) -> list[tuple[str, Any]]:
    """Returns the elements of `X` or `Y`, each with the name under which any MAT file would give its `Data`."""
    value = getattr(capture, key, None)
    if isinstance(value, mat_struct):
        return [(f"{name}.{key}.Data", value)]
    items = value.flat if isinstance(value, np.ndarray) and value.dtype == object else ()
    return [(f"{name}.{key}.{number}.Data", item) for number, item in enumerate(items, 1)]


def _text(element: Any, key: str) -> str:
    return value if isinstance(value := getattr(element, key, ""), str) else ""


def _channels(name: str, capture: Any, indices: Mapping[str, int]) -> Iterator[tuple[int, Column]]:
    """Yields the clocks and the channels of one capture, each with its index in the table."""
    clocks = _elements(capture, name, "X")
    channels = [(plain, y) for plain, y in _elements(capture, name, "Y") if plain in indices and _text(y, "Name")]
    for plain, x in clocks if channels else ():
        if plain in indices:
            yield indices[plain], Column(plain, _text(x, "Unit") or "s", role="index")
    known: dict[float, int] = {n: indices[plain] for n, (plain, _) in enumerate(clocks, 1) if plain in indices}
    for plain, y in channels if clocks else ():
        own, number = _text(y, "Name"), getattr(y, "XIndex", 1 if len(clocks) == 1 else None)
        clock = known.get(number) if isinstance(number, (int, float)) else None
        if clock is None:
            raise InputError(f"is a damaged dSPACE capture: the XIndex of {shown(own)} picks none of its times")
        label = "/".join(filter(None, (_text(y, "Path"), own))).replace('"', "")
        # The last part of a path is often a port, such as Out1, and the block before it is what users know.
        aliases = (own, plain, *label.split("/")[-2:])
        yield indices[plain], Column(label, _text(y, "Unit"), aliases, clock)


def with_names(table: Table, variables: Mapping[str, Any]) -> Table:
    """Returns the table of a MAT file, with the names and the clocks of any captures among its variables."""
    columns, indices = list(table.columns), {column.name: index for index, column in enumerate(table.columns)}
    for name, capture in variables.items():
        for index, column in _channels(name, capture, indices):
            columns[index] = column
    return replace(table, columns=columns)
