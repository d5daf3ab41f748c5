"""WPILib's data log, also packed by gzip. An entry has a record only where its value changed."""

import gzip
import math
import re
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, pairwise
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
_TEST_STATE = "sysid-test-state"  # in the name of the entry that says which of a SysIdRoutine's tests runs
_OF_A_ROUTINE = re.compile("(voltage|position|velocity)-.+-")  # the names of its entries
_REST = 0.08  # s before each test: four periods of a robot, so that a fit starts just after the step
_UNITS = {"volt": "V", "amp": "A", "meter": "m", "inch": "in", "foot": "ft", "radian": "rad", "degree": "deg"}
_UNITS |= {"rotation": "rot", "revolution": "rot", "turn": "rot", "second": "s"}


def _unit(metadata: str) -> str:
    """Returns the unit of an entry whose metadata are one, such as `Rotation per Second`, or else nothing."""
    parts = [_UNITS.get(word.removesuffix("s")) for word in re.split("[ _]per[ _]", metadata.lower())]
    return "/".join(filter(None, parts)) if all(parts) else ""


def _tests(states: list[tuple[int, bytes]]) -> list[tuple[float, float]]:
    """Returns the seconds from the start to the end of each test, from the stamped values of its state."""
    changes = [next(group) for _, group in groupby(sorted(states), lambda state: state[1])]
    spans = pairwise([*changes, (math.inf, b"")])
    return [(start / 1e6, stop / 1e6) for (start, name), (stop, _) in spans if name != b"none"]


@dataclass(eq=False)
class _Entry:
    """The records of one name: their stamps in µs, and their bytes end to end."""

    name: str
    kind: np.dtype[Any]
    is_array: bool
    unit: str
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

    def rest_before(self, start: float) -> None:
        """Adds the rest before a test to an entry of a SysIdRoutine, which writes none outside its tests.

        Without it, a fit would lose the first samples of a step, which are those that show the inertia.
        """
        stamps = np.array(self.stamps)
        if (
            (signal := _OF_A_ROUTINE.match(self.name))
            and not self.is_array
            and (after := stamps >= 1e6 * (start - _REST / 10)).any()
        ):
            first = np.frombuffer(bytes(self.content), self.kind)[after][stamps[after].argmin()]
            self.add(round(1e6 * (start - _REST)), self.kind.type(first if signal[1] == "position" else 0).tobytes())

    @property
    def width(self) -> int:
        return self.size // self.kind.itemsize

    def times(self) -> Values:
        """Returns the stamps in order. Several threads write the log, so its records need not be."""
        return np.sort(self.stamps)

    def values(self, index: int) -> Values:
        table = np.frombuffer(self.content, self.kind).reshape(-1, self.width)
        return np.asarray(table[np.argsort(self.stamps, kind="stable"), index])


def _entries(reader: Any, ends_in_zeros: bool) -> tuple[list[_Entry], list[tuple[float, float]]]:
    """Returns the entries that hold numbers, and the times of any tests.

    An identifier may be used again once its entry has finished.
    """
    named, running = dict[str, _Entry](), dict[int, _Entry | None]()
    states, state_of = dict[str, list[tuple[int, bytes]]](), dict[int, list[tuple[int, bytes]]]()
    for record in reader:
        if identifier := record.getEntry():
            if identifier not in running:
                raise InputError(f"is damaged: it has a record of the entry {identifier}, which was never started")
            if entry := running[identifier]:
                entry.add(record.getTimestamp(), record.getRaw())
            elif identifier in state_of:
                state_of[identifier].append((record.getTimestamp(), bytes(record.getRaw())))
        elif not record.getSize():  # a loss of power can leave the end of a file filled with zeros
            if ends_in_zeros:
                break
            raise InputError("is damaged: a stretch of it holds only zeros")
        elif record.isStart():
            start = record.getStartData()
            running[start.entry] = None
            state_of.pop(start.entry, None)
            if _TEST_STATE in start.name and start.type == "string":
                state_of[start.entry] = states.setdefault(start.name, [])
            if kind := _TYPES.get(start.type.removesuffix("[]")):
                new = _Entry(start.name, np.dtype(kind), start.type.endswith("[]"), _unit(start.metadata))
                running[start.entry] = named.setdefault(start.name, new)
            require_width(len(running) // 2)
    return [entry for entry in named.values() if entry.stamps], [
        span for own in states.values() for span in _tests(own)
    ]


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
    catalogue, (entries, tests) = Catalogue(), _entries(reader, content.endswith(bytes(16)))
    for entry in entries:
        for start, _ in tests:
            entry.rest_before(start)
        clock = catalogue.add_clock(entry.name, "us", entry.times)
        for index in range(entry.width):
            name = f"{entry.name}:{index + 1}" if entry.is_array else entry.name
            catalogue.add(Column(name, entry.unit, (name.rpartition("/")[2],)), partial(entry.values, index), clock)
    yield replace(
        catalogue.table(), holds=True, tests=[(start - _REST, stop) for start, stop in tests], is_in_memory=True
    )
