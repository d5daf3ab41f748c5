"""What every log format is read into: named columns that load on demand."""

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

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

    def matches(self, name: str) -> list[int]:
        """The columns that fit best: by name, by another label, and then by either in any letter case."""
        for fold in (str, _folded):
            for labels in ([(column.name,) for column in self.columns], [column.aliases for column in self.columns]):
                if found := [i for i, texts in enumerate(labels) if fold(name) in map(fold, texts)]:
                    return found
        return []

    def find(self, name: str) -> int:
        found = self.matches(name)
        if not found:
            names = [column.name for column in self.columns]
            raise InputError(f"there is no column {shown(name)}. {suggestion(name, names)} {self.remark}".strip())
        if len(found) > 1:
            rivals = " and ".join(shown((*self.columns[i].aliases, self.columns[i].name)[0]) for i in found[:5])
            raise InputError(f"the column {shown(name)} is ambiguous: it fits {rivals}. Give a name that only one has.")
        return found[0]


def require_size(shape: Sequence[int], name: str) -> None:
    if max(shape, default=1) > MAX_SAMPLES or np.prod(shape, dtype=float) > 10 * MAX_SAMPLES:
        raise InputError(f"{shown(name)} has shape {tuple(shape)}, and the limit is {MAX_SAMPLES:,} samples")


def array_table(arrays: Mapping[str, Any], units: Mapping[str, str] | None = None, remark: str = "") -> Table:
    """From arrays, or anything with a `shape`, a `dtype` and `[...]`.

    A matrix gives a column for each of its short sides, named `m:1`, `m:2` and so on.
    """
    entries: list[tuple[Column, Any, int | str | None]] = []
    for name, array in arrays.items():
        sides = sorted(side for side in array.shape if side != 1)
        unit = (units or {}).get(name, "")
        if array.dtype.names and len(sides) == 1:
            entries += [(Column.labelled(f"{name}.{part}"), array, part) for part in array.dtype.names]
        elif len(sides) == 1 or tuple(array.shape) == (1,):
            entries.append((Column.labelled(name, unit), array, None))
        elif len(sides) == 2 and sides[0] <= _WIDEST_MATRIX:
            entries += [(Column.labelled(f"{name}:{i + 1}", unit), array, i) for i in range(sides[0])]
        if len(entries) > MAX_COLUMNS:
            raise InputError(f"has more than {MAX_COLUMNS:,} columns, which is the limit")

    def load(index: int) -> Values:
        column, array, part = entries[index]
        require_size(array.shape, column.name)
        values = array[...]
        if isinstance(part, int):
            values = values.squeeze()
            return (values if values.shape[0] >= values.shape[1] else values.T)[:, part]  # type: ignore[no-any-return]
        return (values if part is None else values[part]).reshape(-1)  # type: ignore[no-any-return]

    return Table([entry[0] for entry in entries], lambda indices: [load(i) for i in indices], remark=remark)


def timed_table(columns: Sequence[Column], load: Callable[[int], tuple[Values, Values]]) -> Table:
    """For channels that each carry their own times in seconds. Those that are read together must share them."""
    has_time = any(_folded(label) == "time" for column in columns for label in column.aliases)
    clock = Column.labelled("channel time" if has_time else "time", "s")

    def read(indices: Sequence[int]) -> list[Values]:
        loaded = {i: load(i) for i in [i for i in indices if i < len(columns)] or [0]}
        (first, (_, times)), *others = loaded.items()
        for i, (_, other) in others:
            if other.shape != times.shape or not np.allclose(other, times, rtol=0, atol=1e-7):
                raise InputError(
                    f"{shown(columns[first].name)} and {shown(columns[i].name)} are sampled at different times. "
                    "Log them in one group."
                )
        return [loaded[i][0] if i in loaded else times for i in indices]

    return Table([*columns, clock] if columns else [], read)
