"""The terms of physics, laid out for C: a straight-line program over a table of values."""

from collections.abc import Sequence
from typing import NamedTuple

from lpvff.cdriver._native import lib
from lpvff.cdriver.library import require

MAX_VALUES: int = lib.LPVFF_MAX_VALUES
ONE = 0  # the index of the table's constant
FORCE: int = lib.LPVFF_FORCE  # the order of an entry that adds to u itself
WASHOUT: int = lib.LPVFF_WASHOUT  # and of one that does so through the washout


class Operation(NamedTuple):
    """Mirrors lpvff_operation: first · x[a] · x[b] + second · x[c] · x[d], through tanh if it `saturates`."""

    first: float
    a: int
    b: int
    second: float = 0.0
    c: int = ONE
    d: int = ONE
    saturates: int = 0


class Entry(NamedTuple):
    """Mirrors the C struct lpvff_entry, field by field."""

    weight: float
    value: int
    order: int


class Line(NamedTuple):
    """Mirrors the C struct lpvff_line, field by field."""

    value: int
    length: int


class PackedTerms(NamedTuple):
    """Mirrors the C struct lpvff_terms.

    Its table starts with 1, the features, and each friction state of a sample ago.
    """

    operations: Sequence[Operation] = ()
    entries: Sequence[Entry] = ()
    lines: Sequence[Line] = ()
    taps: Sequence[float] = ()

    @property
    def weights(self) -> list[float]:
        return [*(entry.weight for entry in self.entries), *self.taps]

    def check(self, inputs: int, na: int) -> None:
        """Checks all indices. `inputs` is the length of the table before the first operation."""
        size = inputs + len(self.operations)
        require(size <= MAX_VALUES, "this many terms")
        for known, op in enumerate(self.operations, inputs):
            require(all(0 <= index < known for index in (op.a, op.b, op.c, op.d)), "these operations")
        require(all(0 <= entry.value < size and WASHOUT <= entry.order < na for entry in self.entries), "these terms")
        require(all(0 <= line.value < size and line.length > 0 for line in self.lines), "these lines")
        require(sum(line.length for line in self.lines) == len(self.taps), "these taps")
