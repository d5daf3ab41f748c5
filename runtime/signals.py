"""Scheduling signals, and the features that they become."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.cdriver.stepper import PackedSignal
from lpvff.runtime.errors import InputError
from lpvff.runtime.section import Section

REFERENCE_SIGNALS = ("position", "velocity", "acceleration")  # the index is the order of the derivative
MAX_SIGNALS = 16
MAX_DELAY = 1000


def difference(x: Array, order: int) -> Array:
    """The backward difference of that order, for a signal that was at rest before its first sample."""
    for _ in range(order):
        x = np.diff(x, prepend=x[:1])
    return x


@dataclass(frozen=True)
class Signal:
    """A measured `column`, or a derivative of the `reference` at the previewed sample.

    `low` and `high` are the range seen in training. A signal with a `period` is not clamped to them.
    """

    column: str | None = None
    reference: str | None = None
    delay: int = 0
    period: float | None = None
    low: float = -1.0
    high: float = 1.0

    def __post_init__(self) -> None:
        if (self.column is None) == (self.reference is None) or self.reference not in (None, *REFERENCE_SIGNALS):
            raise InputError("a scheduling signal needs either a column, or a reference signal")
        if not 0 <= self.delay <= MAX_DELAY:
            raise InputError(f"the delay of {self.name} must be from 0 to {MAX_DELAY} samples")
        if self.period is not None and not 1e-100 < self.period < 1e100:
            raise InputError(f"the period of {self.name} must be positive")
        if not 1e-100 < self.high - self.low < 1e100:
            raise InputError(f"the range of {self.name} must run from a lower to a higher number")

    @property
    def name(self) -> str:
        base = str(self.reference if self.column is None else self.column)
        return base + (f"(k-{self.delay})" if self.delay else "")

    @property
    def order(self) -> int:
        return REFERENCE_SIGNALS.index(self.reference) if self.reference else 0

    @property
    def width(self) -> int:
        return 1 if self.period is None else 2

    @property
    def span(self) -> tuple[float, float]:
        """Values that cover all that the coefficient function can see of this signal."""
        return self.low, self.high if self.period is None else self.low + self.period

    def features(self, values: Array) -> list[Array]:
        if self.period is None:
            return [(np.clip(values, self.low, self.high) - self.low) * (2 / (self.high - self.low)) - 1]
        turns = values * (1 / self.period)
        angle = 2 * math.pi * (turns - np.rint(turns))
        return [np.sin(angle), np.cos(angle)]

    def pack(self, source: int, sample_time: float) -> PackedSignal:
        unit = sample_time**self.order  # the step holds differences, not derivatives
        gain = 2 / (self.high - self.low) if self.period is None else 1 / self.period
        return PackedSignal(source, self.delay, self.width - 1, self.low * unit, self.high * unit, gain / unit)

    def to_dict(self) -> dict[str, Any]:
        fields = {"column": self.column, "reference": self.reference, "delay": self.delay, "period": self.period}
        limits = {"range": [float(self.low), float(self.high)]}
        return {key: value for key, value in fields.items() if value not in (None, 0)} | limits

    @classmethod
    def from_section(cls, section: Section) -> "Signal":
        section.only("column", "reference", "delay", "period", "range")
        return cls(
            section.text("column") if section.has("column") else None,
            section.choice("reference", REFERENCE_SIGNALS) if section.has("reference") else None,
            section.integer("delay") if section.has("delay") else 0,
            section.number("period") if section.has("period") else None,
            *section.pair("range"),
        )


def measured_columns(signals: Sequence[Signal]) -> tuple[str, ...]:
    """What `rho` holds: each measured column once, in the order of first use."""
    return tuple(dict.fromkeys(signal.column for signal in signals if signal.column is not None))


def signal_values(signals: Sequence[Signal], ahead: Array, rho: Array, sample_time: float) -> Array:
    """(N, signals) as the step works them out, from the previewed reference and the (N, columns) `rho`."""
    columns, count = measured_columns(signals), len(rho)
    values = np.empty((count, len(signals)))
    for i, signal in enumerate(signals):
        if signal.column is None:
            source = difference(ahead, signal.order) / sample_time**signal.order
        else:
            source = rho[:, columns.index(signal.column)]
        delay = min(signal.delay, count)
        values[:delay, i], values[delay:, i] = source[:1], source[: count - delay]
    return values


def features(signals: Sequence[Signal], values: Array) -> Array:
    """(N, signals) in physical units to (N, features) in [-1, 1]."""
    columns = [column for signal, x in zip(signals, values.T, strict=True) for column in signal.features(x)]
    return np.column_stack(columns) if columns else np.empty((len(values), 0))
