"""The adaptation of one axis, laid out for C."""

from collections.abc import Sequence
from typing import NamedTuple

from lpvff.cdriver._native import lib
from lpvff.cdriver.library import require
from lpvff.cdriver.terms import WASHOUT, Entry

STATE_SIZE: int = lib.LPVFF_ADAPTATION_STATE


class Part(NamedTuple):
    """Mirrors the C struct lpvff_part, field by field."""

    first_entry: int
    entry_count: int
    is_behind_loop: int
    least_power: float


class PackedAdaptation(NamedTuple):
    """Mirrors the C struct lpvff_adaptation, without its count and its place in the state."""

    parts: Sequence[Part]
    entries: Sequence[Entry]
    preview: int
    inverse_plant: Sequence[float]
    error_rate: float
    most_error: float
    least_travel: float
    size: float
    bound: float
    most_change: float
    smoothing: float
    forgetting: float
    least_ratio: float
    most_ratio: float

    @property
    def count_of_factors(self) -> int:
        return len(self.parts) - 1

    @property
    def history_size(self) -> int:
        """Returns the number of doubles that hold what a step notes, and the delay line of the reference."""
        return int(lib.LPVFF_NOTED) + self.preview

    def check(self, values: int, differences: int) -> None:
        """Checks the indices against the terms' table, which has `values` entries."""
        require(
            0 < self.count_of_factors <= lib.LPVFF_FACTORS and self.preview >= 0 and differences > 1, "these factors"
        )
        require(
            all(0 <= p.first_entry <= p.first_entry + p.entry_count <= len(self.entries) for p in self.parts),
            "these parts",
        )
        require(all(0 <= e.value < values and WASHOUT <= e.order < differences for e in self.entries), "these parts")
