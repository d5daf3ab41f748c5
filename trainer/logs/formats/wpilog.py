"""WPILib's data log, also packed by gzip. An entry has a record only where its value changed."""

import gzip
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.runtime.errors import InputError, optional_module, shown
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Catalogue, Column, Table, Values, require_width
from lpvff.trainer.logs.unpacking import is_gzip

_MAX_BYTES = 2**28  # the library reads the whole log from memory
_LONGEST_ARRAY = 16  # a longer one is a path or an image
_TYPES = {"double": "<f8", "float": "<f4", "int64": "<i8", "boolean": "?"}


@dataclass(eq=False)
class _Entry:
    """The records of one name: their stamps in µs, and their bytes end to end."""

    name: str
    kind: np.dtype[Any]
    is_array: bool
    size: int = 0  # of its first record that is not empty, in bytes
    stamps: "array[int]" = field(default_factory=lambda: array("q"))
    content: bytearray = field(default_factory=bytearray)

    def add(self, stamp: int, raw: bytes) -> None:
        """Takes a record. One of an array that has changed its length counts as missing."""
        if len(raw) % self.kind.itemsize or not (self.is_array or len(raw) == self.kind.itemsize):
            raise InputError(f"is damaged: a record of {shown(self.name)} has {len(raw)} bytes")
        self.size = self.size or len(raw)
        if len(raw) == self.size and 0 < self.width <= _LONGEST_ARRAY:
            self.stamps.append(stamp)
            self.content += raw

    @property
    def width(self) -> int:
        return self.size // self.kind.itemsize

    def times(self) -> Values:
        """Returns the stamps in order. Several threads write the log, so its records need not be."""
        return np.sort(self.stamps)

    def values(self, index: int) -> Values:
        table = np.frombuffer(self.content, self.kind).reshape(-1, self.width)
        return np.asarray(table[np.argsort(self.stamps, kind="stable"), index])


def _entries(reader: Any, ends_in_zeros: bool) -> list[_Entry]:
    """Returns the entries that hold numbers. An identifier may be used again once its entry has finished."""
    named, running = dict[str, _Entry](), dict[int, _Entry | None]()
    for record in reader:
        if identifier := record.getEntry():
            if identifier not in running:
                raise InputError(f"is damaged: it has a record of the entry {identifier}, which was never started")
            if entry := running[identifier]:
                entry.add(record.getTimestamp(), record.getRaw())
        elif not record.getSize():  # a loss of power can leave the end of a file filled with zeros
            if ends_in_zeros:
                break
            raise InputError("is damaged: a stretch of it holds only zeros")
        elif record.isStart():
            start = record.getStartData()
            running[start.entry] = None
            if kind := _TYPES.get(start.type.removesuffix("[]")):
                new = _Entry(start.name, np.dtype(kind), start.type.endswith("[]"))
                running[start.entry] = named.setdefault(start.name, new)
            require_width(len(running) // 2)
    return [entry for entry in named.values() if entry.stamps]


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    log = optional_module("wpiutil.log", "wpilib", "reading WPILib's data logs")
    with gzip.open(path) if is_gzip(path) else path.open("rb") as stream:
        content = stream.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise InputError(
            f"holds more than {_MAX_BYTES:,} bytes, which is the limit for a data log. Record a shorter one."
        )
    reader = log.DataLogReader(memoryview(content))
    if not reader.isValid():
        raise InputError("is damaged, or no WPILib data log: it lacks the header of one")
    catalogue = Catalogue()
    for entry in _entries(reader, content.endswith(bytes(16))):
        clock = catalogue.add_clock(entry.name, "us", entry.times)
        for index in range(entry.width):
            name = f"{entry.name}:{index + 1}" if entry.is_array else entry.name
            catalogue.add(Column(name, "", (name.rpartition("/")[2],)), partial(entry.values, index), clock)
    yield replace(catalogue.table(), holds=True, is_in_memory=True)
