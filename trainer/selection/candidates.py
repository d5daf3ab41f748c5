"""The model structures that the search may try, and how it moves among them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

from lpvff.runtime.model import Structure
from lpvff.runtime.signals import MAX_DELAY, Signal
from lpvff.trainer.config.fitting import ModelSettings
from lpvff.trainer.estimation.lowpass import settling
from lpvff.trainer.selection.band import HIGHEST_CUTOFF, Band

# (na, nb): rigid bodies up to snap, then one, and two, pairs of zeros.
_SHAPES = ((2, 1), (3, 1), (4, 1), (5, 1), (3, 2), (4, 2), (4, 3), (5, 3), (6, 3), (6, 4), (7, 5))
_HIGHEST = (8, 6)
_MOST_DIFFERENTIATION = 4  # na − nb: a fourth-order reference has no higher derivative
_MOST_CAUTION = 16
_PREVIEWS = (0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)


@dataclass(frozen=True)
class Candidate:
    structure: Structure
    cutoff: float | None  # cycles per sample
    lag: int = 0  # samples by which signals of the reference trail the previewed one
    ignored: frozenset[int] = frozenset()  # scheduling signals that no coefficient depends on
    caution: int = 1  # see Prior

    def more_cautious(self) -> list["Candidate"]:
        return [replace(self, caution=4 * self.caution)] if self.caution < _MOST_CAUTION else []

    def with_structure(self, **changes: int) -> "Candidate":
        """A signal that trails stays at the same instant when the preview changes."""
        structure = replace(self.structure, **changes)  # type: ignore[arg-type]
        lag = self.lag and max(0, self.lag + structure.preview - self.structure.preview)
        return replace(self, structure=structure, lag=lag)


@dataclass(frozen=True, eq=False)
class Space:
    settings: ModelSettings
    cutoffs: tuple[float | None, ...]  # the likeliest first
    longest: int  # the samples in the longest experiment, which bound the preview

    @property
    def is_one_point(self) -> bool:
        settings = self.settings
        return "auto" not in (settings.na, settings.nb, settings.preview, settings.offset) and len(self.cutoffs) == 1

    @property
    def previews(self) -> list[int]:
        given = self.settings.preview
        return [p for p in _PREVIEWS if p <= self.longest / 20] if given == "auto" else [given]

    @property
    def _may_lag(self) -> list[bool]:
        is_free = self.settings.preview == "auto"
        return [is_free and bool(s.reference) and "delay" not in s.model_fields_set for s in self.settings.scheduling]

    def signals(self, candidate: Candidate) -> list[Signal]:
        pairs = zip(self.settings.scheduling, self._may_lag, strict=True)
        return [replace(s.signal, delay=candidate.lag) if lags else s.signal for s, lags in pairs]

    def first(self) -> list[Candidate]:
        """One candidate for each shape, at the least preview."""
        settings = self.settings
        shapes = {
            (
                max(na, settings.least_order("a")) if settings.na == "auto" else settings.na,
                max(nb, settings.least_order("b")) if settings.nb == "auto" else settings.nb,
            ): None
            for na, nb in _SHAPES
        }
        offset = settings.offset is not False
        return [Candidate(Structure(na, nb, self.previews[0], offset), self.cutoffs[0]) for na, nb in shapes]

    def _reshaped(self, candidate: Candidate, more_a: int, more_b: int, more_preview: int) -> Iterator[Candidate]:
        settings, old = self.settings, candidate.structure
        na, nb, preview = old.na + more_a, old.nb + more_b, old.preview + more_preview
        allowed = (
            not more_a or (settings.na == "auto" and settings.least_order("a") <= na <= _HIGHEST[0]),
            not more_b or (settings.nb == "auto" and settings.least_order("b") <= nb <= _HIGHEST[1]),
            not more_preview or (settings.preview == "auto" and 0 <= preview <= self.previews[-1]),
            na - nb <= max(_MOST_DIFFERENTIATION, old.na - old.nb),
        )
        if all(allowed):
            yield candidate.with_structure(na=na, nb=nb, preview=preview)

    def rescheduled(self, candidate: Candidate) -> Iterator[Candidate]:
        """Other uses of the scheduling signals."""
        used = set(range(len(self.settings.scheduling))) - candidate.ignored
        if len(used) > 1:
            yield from (replace(candidate, ignored=candidate.ignored | {signal}) for signal in sorted(used))
        yield from (replace(candidate, ignored=candidate.ignored - {signal}) for signal in sorted(candidate.ignored))
        # An early, poor fit may have dropped the wrong one.
        for dropped, kept in product(sorted(candidate.ignored), sorted(used)):
            yield replace(candidate, ignored=candidate.ignored ^ {dropped, kept})
        if any(self._may_lag):
            preview = candidate.structure.preview
            lags = dict.fromkeys((candidate.lag + 1, candidate.lag - 1, preview // 2, preview))
            yield from (replace(candidate, lag=lag) for lag in lags if 0 <= lag <= min(preview, MAX_DELAY))

    def neighbours(self, candidate: Candidate) -> Iterator[Candidate]:
        preview = candidate.structure.preview
        strides = (1, -1, max(2, math.ceil(preview / 2)), -max(2, preview // 3))
        moves = [(0, 0, stride) for stride in strides] + [(1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)]
        for move in [*moves, (1, 1, 0), (-1, -1, 0), (1, 0, 1), (-1, 0, -1)]:
            yield from self._reshaped(candidate, *move)
        if self.settings.offset == "auto" and not self.settings.needs_offset:
            yield candidate.with_structure(offset=not candidate.structure.offset)
        yield from (replace(candidate, cutoff=cutoff) for cutoff in self.cutoffs)
        yield from self.rescheduled(candidate)
        yield from candidate.more_cautious()


def cutoffs_for(band: Band, method: str, longest: int) -> tuple[float | None, ...]:
    """Around the frequency at which y sinks into its noise. Without such noise, only ARX gains from a filter."""
    if band.output is None:
        ladder = [0.2 / 2**i for i in range(6)] if method == "arx" else []
        return None, *(cutoff for cutoff in ladder if settling(cutoff) < longest / 10)
    ladder = [band.output * factor for factor in (1, 2, 0.5, *(0.25,) * (method == "arx"))]
    return *(c for c in ladder if c < 1.4 * HIGHEST_CUTOFF and settling(c) <= longest / 8), None
