"""What the checks work on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import shown
from lpvff.trainer.logs.feedback import feedback_lag
from lpvff.trainer.logs.layout import Layout
from lpvff.trainer.logs.timebase import seconds

MIN_SAMPLES = 50  # in a piece: a shorter one is all edge after the differences and the low-pass
_PLACES_NAMED = 4


@dataclass(frozen=True, eq=False)
class Recording:
    """One axis of a log on one clock, with the config's gains applied. Only the rows in `pieces` hold numbers."""

    t: Array
    u: Array
    y: Array
    rho: Array
    r: Array | None  # a column that may be the reference
    pieces: Sequence[slice]
    layout: Layout
    bandwidth: float = 1.0  # the share of the samples of y that were measured
    others: Sequence[Array] = ()  # the outputs of the other axes
    ff: Array | None = None  # the feedforward that was applied
    supply: Array | None = None  # the column that is the input's gain, until u and ff have been multiplied by it

    def joined(self, signal: Array) -> Array:
        return signal[self.pieces[0]] if len(self.pieces) == 1 else np.concatenate([signal[p] for p in self.pieces])

    def masked(self, signal: Array) -> Array:
        """Returns the signal with NaN outside the pieces."""
        inside = np.full(len(signal), np.nan)
        for piece in self.pieces:
            inside[piece] = signal[piece]
        return inside

    def differences(self, order: int) -> Array:
        """Returns the differences of y of that order, within the pieces."""
        return np.concatenate([np.diff(self.y[piece], order) for piece in self.pieces])

    @cached_property
    def stroke(self) -> float:
        """Returns the range of y, less what glitches add to it."""
        y = self.joined(self.y)
        return float(np.ptp(np.quantile(y, [0.01, 0.99])) or np.ptp(y))

    @cached_property
    def quantum(self) -> float:
        """Returns the smallest step of y, which for a counter is one count."""
        steps = np.abs(self.differences(1))
        return float(steps[steps > 1e-9 * self.stroke].min(initial=self.stroke))

    @cached_property
    def noise(self) -> float:
        """Returns the RMS error of a sample of y where that is largest, since rounding and jitter show only in motion.

        The fourth difference of white noise has 70 times its variance, and that of a motion next to none.
        """
        return max(float(np.quantile(np.abs(self.differences(4)), 0.95)) / 1.96 / 70**0.5, self.quantum / 12**0.5)

    @property
    def follows_reference(self) -> bool:
        return self.r is not None and bool(np.std(self.joined(self.r - self.y)) < np.std(self.joined(self.y)))

    @cached_property
    def feedback_lag(self) -> int | None:
        """Returns the samples by which u answers the error, or None if the log does not clearly show any feedback."""
        error = self.r - self.y if self.r is not None and self.follows_reference else -self.y
        return feedback_lag([(self.u[piece], error[piece]) for piece in self.pieces])

    @property
    def output(self) -> str:
        return f"The output {shown(self.layout.output.column)}"

    @property
    def whole(self) -> list[tuple[float, float]]:
        return self.spans([(self.pieces[0].start, self.pieces[-1].stop)])

    def spans(self, rows: Iterable[tuple[int, int]]) -> list[tuple[float, float]]:
        """Converts the starts and stops of slices to seconds."""
        return [(float(self.t[start]), float(self.t[stop - 1])) for start, stop in rows]

    def without(self, rows: Iterable[tuple[int, int]]) -> "Recording":
        """Cuts out each (start, stop), or splits there if they are equal. It is unchanged if nothing would be left."""
        good, edges = np.zeros(len(self.t), bool), {end for piece in self.pieces for end in (piece.start, piece.stop)}
        for piece in self.pieces:
            good[piece] = True
        for start, stop in rows:
            good[start:stop] = False
            edges |= {start, stop}
        pieces = [slice(a, b) for a, b in pairwise(sorted(edges)) if b - a >= MIN_SAMPLES and good[a]]
        return replace(self, pieces=pieces) if pieces else self


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Returns the start and stop of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def places(spans: Sequence[tuple[float, float]]) -> str:
    named = [f"at {seconds(a)}" if a == b else f"from {seconds(a)} to {seconds(b)}" for a, b in spans[:_PLACES_NAMED]]
    if len(spans) > _PLACES_NAMED:
        named.append(f"in {len(spans) - _PLACES_NAMED} more place(s)")
    return " and ".join(filter(None, (", ".join(named[:-1]), named[-1])))
