"""What every log format is read into: named columns that load on demand."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lpvff.runtime.errors import InputError, shown, suggestion

MAX_SAMPLES = 50_000_000
MAX_COLUMNS = 20_000
_WIDEST_MATRIX = 256

Values = NDArray[Any]  # numbers, or for time also dates, durations or their text

_NAME_AND_UNIT = re.compile(r"(.+?)\s*[\[(]\s*([^\[\]()]*[^\[\]()\d][^\[\]()]*)[\])]")


@dataclass(frozen=True)
class Column:
    name: str
    unit: str = ""
    aliases: tuple[str, ...] = ()
    clock: int | None = None  # the column that has its times, where the format says so
    # An index is time whatever its name. A clock is one that the reader made for some channels, and is not listed.
    role: Literal["data", "index", "clock"] = "data"

    @classmethod
    def labelled(cls, label: str, unit: str = "", aliases: Sequence[str] = ()) -> "Column":
        """Splits a label such as `y [m]`. The whole label, and the last part of a path, still find the column."""
        match = _NAME_AND_UNIT.fullmatch(label) if len(label) < 500 else None
        name = match[1] if match else label
        return cls(name, unit or (match[2].strip() if match else ""), (label, *aliases, re.split(r"[./]", name)[-1]))


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().replace("_", " ").split())


def _counted_row(index: int) -> str:
    return f"row {index + 1}"


@dataclass(frozen=True, eq=False)
class Table:
    columns: Sequence[Column]
    read: Callable[[Sequence[int]], list[Values]]  # takes indices into `columns`
    place: Callable[[int], str] = _counted_row  # where a sample stands in the file
    remark: str = ""  # a likely reason why a column cannot be found
    warnings: list[str] = field(default_factory=list)
    has_rows: bool = True  # whether all columns share their rows, so that any time column can serve any other
    holds: bool = False  # whether the format has a value only where it changes
    experiments: int = 1  # that the format puts one after the other, so that the gaps between them are no fault
    tests: Sequence[tuple[float, float]] = ()  # s, from and until when each ran, if the file says that only those count
    is_in_memory: bool = False  # whether reading a column costs next to nothing

    @cached_property
    def listed(self) -> dict[int, Column]:
        return {i: column for i, column in enumerate(self.columns) if column.role != "clock"}

    def preloaded(self, indices: Sequence[int]) -> "Table":
        """Returns the table with these columns read in one pass, if they can be. No column is then read twice."""
        loaded: dict[int, Values] = {}

        def read(wanted: Sequence[int]) -> list[Values]:
            if new := [index for index in dict.fromkeys(wanted) if index not in loaded]:
                loaded.update(zip(new, self.read(new), strict=True))
            return [loaded[index] for index in wanted]

        with suppress(InputError):
            read(indices)
        return replace(self, read=read)

    def matches(self, name: str) -> list[int]:
        """Returns the columns that fit best: by name, by another label, and then by either in any letter case."""
        listed = self.listed.items()
        for fold in (str, _folded):
            for labels in ({i: (c.name,) for i, c in listed}, {i: c.aliases for i, c in listed}):
                if found := [i for i, texts in labels.items() if fold(name) in map(fold, texts)]:
                    return found
        return []

    def find(self, name: str) -> int:
        found = self.matches(name)
        if not found:
            names = [column.name for column in self.listed.values()]
            raise InputError(f"there is no column {shown(name)}. {suggestion(name, names)} {self.remark}".strip())
        if len(found) > 1:
            rivals = " and ".join(shown((*self.columns[i].aliases, self.columns[i].name)[0]) for i in found[:5])
            raise InputError(f"the column {shown(name)} is ambiguous: it fits {rivals}. Give a name that only one has.")
        return found[0]


def require_size(shape: Sequence[int], name: str) -> None:
    if max(shape, default=1) > MAX_SAMPLES or np.prod(shape, dtype=float) > 10 * MAX_SAMPLES:
        raise InputError(f"{shown(name)} has shape {tuple(shape)}, and the limit is {MAX_SAMPLES:,} samples")


def require_width(count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(f"has more than {MAX_COLUMNS:,} columns, which is the limit")


def array_table(
    arrays: Mapping[str, Any], units: Mapping[str, str] | None = None, remark: str = "", indices: Collection[str] = ()
) -> Table:
    """Returns a table of arrays, or of anything with a `shape`, a `dtype` and `[...]`.

    `indices` names those that are time.

    A matrix gives a column for each of its short sides, named `m:1`, `m:2` and so on.
    """
    entries: list[tuple[Column, Any, int | str | None]] = []
    for name, array in arrays.items():
        sides = sorted(side for side in array.shape if side != 1)
        unit = (units or {}).get(name, "")
        if array.dtype.names and len(sides) == 1:
            entries += [(Column.labelled(f"{name}.{part}"), array, part) for part in array.dtype.names]
        elif len(sides) == 1 or tuple(array.shape) == (1,):
            entries.append(
                (replace(Column.labelled(name, unit), role="index" if name in indices else "data"), array, None)
            )
        elif len(sides) == 2 and sides[0] <= _WIDEST_MATRIX:
            entries += [(Column.labelled(f"{name}:{i + 1}", unit), array, i) for i in range(sides[0])]
        require_width(len(entries))

    def load(index: int) -> Values:
        column, array, part = entries[index]
        require_size(array.shape, column.name)
        values = array[...]
        if isinstance(part, int):
            values = values.squeeze()
            return (values if values.shape[0] >= values.shape[1] else values.T)[:, part]  # type: ignore[no-any-return]
        return (values if part is None else values[part]).reshape(-1)  # type: ignore[no-any-return]

    return Table([entry[0] for entry in entries], lambda wanted: list(map(load, wanted)), remark=remark, has_rows=False)


@dataclass(eq=False)
class Catalogue:
    """Gathers the columns of a format whose channels have clocks of their own."""

    columns: list[Column] = field(default_factory=list)
    _loaders: list[Callable[[], Values]] = field(default_factory=list)

    def add(self, column: Column, load: Callable[[], Values], clock: int | None = None) -> int:
        self.columns.append(replace(column, clock=clock))
        self._loaders.append(load)
        require_width(len(self.columns) // 2)
        return len(self.columns) - 1

    def add_clock(self, owner: str, unit: str, load: Callable[[], Values]) -> int:
        return self.add(Column(f"time of {owner}", unit, role="clock"), load)

    def table(self, warnings: Sequence[str] = ()) -> Table:
        def read(indices: Sequence[int]) -> list[Values]:
            return [self._loaders[i]() for i in indices]

        return Table(self.columns, read, lambda index: f"sample {index + 1}", warnings=list(warnings), has_rows=False)
