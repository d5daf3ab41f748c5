"""Scheduling signals, and the features that they become.

A signal is a bounded function of the reference or of a measured column, which any term or network can read. To add one:

1. Give `Signal` its fields, with their checks and their keys in the file.
2. Compute it in `lpvff_schedule` in cdriver/core/lpvff_step.h, and pack its constants in `Signal.pack`.
3. Compute it over a whole log in `Signal.values`. If it has a state, call the same C, as `Friction.states` does.
4. Let users name it in `Scheduling` in trainer/config/fitting.py, and let an effect offer it.
5. Add its law in plain NumPy to tests/models.py. The tests of the step and of every export then cover it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.cdriver.packed import MAX_AXES, MEMORY, PERIODIC, RANGED, UNCLAMPED, UNMIXED, Friction, PackedSignal
from lpvff.runtime.chain import Chain
from lpvff.runtime.errors import InputError, counted
from lpvff.runtime.section import Section

REFERENCE_SIGNALS = ("position", "velocity", "acceleration", "jerk", "snap")  # by the order of the derivative
FORCE = "force"  # what a chain asks of the joint that the mix names
MAX_SIGNALS = 16
MAX_COUPLED_SIGNALS = 200  # of an axis that reads others
MAX_DELAY = 1000
MAX_STICTION = 100.0
_NUMBERS = ("delay", "period", "reach", "lead", "hysteresis", "rounding", "stiction", "stribeck")


def difference(x: Array, order: int) -> Array:
    """Returns the backward difference of that order, for a signal that was at rest before its first sample."""
    for _ in range(order):
        x, before = np.zeros(x.shape), x
        np.subtract(before[1:], before[:-1], out=x[1:])
    return x


def derivative_weights(order: int, count: int, back: float) -> Array:
    """Returns the weights of differences 0 to `count` − 1 that give a derivative, per sample, `back` samples earlier.

    With Δ = 1 − q⁻¹, they are the series of (−ln(1 − Δ))^order · (1 − Δ)^back. A later instant is not extrapolated to.
    """
    powers = np.arange(1, count)
    series = np.cumprod([1.0, *((powers - 1 - max(back, 0)) / powers)])
    for _ in range(order):
        series = np.convolve(series, np.append(0, 1 / powers))[:count]
    return np.asarray(series)


@dataclass(frozen=True)
class Signal:
    """A measured `column`, or a derivative of the `reference` at the previewed sample.

    `low` and `high` are the range seen in training. A signal with a `period` is not clamped to them. If it has a
    `reach`, its phase is known only that far beyond them, and it fades out over the same travel again.
    With `hysteresis`, the signal is a friction state in [−1, 1] that the reference's travel drives.
    """

    column: str | None = None
    reference: str | None = None
    delay: float = 0  # samples; a fraction interpolates between two
    period: float | None = None
    low: float = -1.0
    high: float = 1.0
    lead: float = 0.0  # s²: the signal is of r + lead · δ²r, which is where a motor behind a spring has to be
    hysteresis: float | None = None  # the travel that takes the state from 0 to 1
    rounding: float = 0.0  # 0 keeps the state linear until it saturates, and 1 makes its whole way exponential
    stiction: float = 0.0  # how far the state's level at rest is above that at speed, as a share of the latter
    stribeck: float | None = None  # the velocity at which the stiction fades
    mix: tuple[float, ...] = ()  # a weight for each axis: the signal is of that sum of references, and not of its own
    clamped: bool = True  # if not, the range only scales it, and the feature may leave [−1, 1]
    chain: Chain | None = field(default=None, hash=False, repr=False)  # for its force
    reach: float | None = None

    def __post_init__(self) -> None:
        if (self.column is None) == (self.reference is None) or self.reference not in (None, FORCE, *REFERENCE_SIGNALS):
            raise InputError("a scheduling signal needs either a column, or a reference signal")
        if not 0 <= self.delay <= MAX_DELAY:
            raise InputError(f"the delay of {self.name} must be from 0 to {MAX_DELAY} samples")
        if self.period is not None and not 1e-100 < self.period < 1e100:
            raise InputError(f"the period of {self.name} must be positive")
        if self.reach is not None and not (self.period and not self.order and 1e-100 < self.reach < 1e100):
            raise InputError(f"the reach of {self.name} must be positive, and is for a position with a period")
        if not 1e-100 < self.high - self.low < 1e100:
            raise InputError(f"the range of {self.name} must run from a lower to a higher number")
        if self.lead and not (self.reference and abs(self.lead) < 1e6):
            raise InputError(f"{self.name} cannot have this lead: it is in s², and for signals of the reference")
        is_mix_usable = len(self.mix) <= MAX_AXES and 1e-30 < sum(map(abs, self.mix)) < 1e30
        if self.mix and not (self.reference and is_mix_usable):
            raise InputError("a mix is for a signal of the reference, and has a weight for each axis, not all zero")
        joints = np.flatnonzero(self.mix).tolist() if self.chain else []
        is_force = bool(self.chain and len(joints) == sum(self.mix) == 1 and joints[0] in self.chain.joints)
        if (self.reference == FORCE or self.chain) and (self.reference != FORCE or self.lead or not is_force):
            raise InputError(
                "reference: force needs the model's chain, a mix that picks one of its joints, and no lead"
            )
        if not self.clamped and (self.period or self.hysteresis or self.column):
            raise InputError(f"{self.name} cannot be unclamped: only a plain signal of the reference can")
        if self.hysteresis is None:
            if self.rounding or self.stiction or self.stribeck:
                raise InputError(f"{self.name} has no hysteresis, so it takes no rounding, stiction or stribeck")
        elif self.reference != "position" or self.period is not None or (self.low, self.high) != (-1, 1):
            raise InputError("hysteresis goes with reference: position, without a period, and its range is −1 to 1")
        elif not (1e-100 < self.hysteresis < 1e100 and 0 <= self.rounding <= 1 and 0 <= self.stiction <= MAX_STICTION):
            raise InputError(f"hysteresis must be positive, rounding from 0 to 1, and stiction up to {MAX_STICTION:g}")
        elif (self.stiction or self.stribeck is not None) and not 1e-100 < (self.stribeck or 0) < 1e100:
            raise InputError("stiction needs a positive stribeck velocity")

    @property
    def name(self) -> str:
        """Returns what the signal is of. The delay of a signal of the reference only times it to the machine."""
        if self.column is not None:
            return self.column + (f", {counted(self.delay, 'sample')} old" if self.delay else "")
        base = str(self.reference) if self.hysteresis is None else "friction state"
        return f"{base} of {self.mixed}" if self.mix else base

    @property
    def mixed(self) -> str:
        """Returns the mix as a sum, such as r2 + r3."""
        sizes = [(axis, w, "" if abs(w) == 1 else f"{abs(w):.4g} ") for axis, w in enumerate(self.mix, 1) if w]
        return " ".join(f"{'+-'[bool(w < 0)]} {size}r{axis}" for axis, w, size in sizes).removeprefix("+ ")

    @property
    def order(self) -> int:
        """Returns the order of the derivative of the reference that the signal reads."""
        if self.chain:
            return 2
        return REFERENCE_SIGNALS.index(self.reference) + (self.hysteresis is not None) if self.reference else 0

    @property
    def reads_position(self) -> bool:
        """Returns whether it depends on where the encoder has its zero."""
        return self.reference in ("position", FORCE) and not self.hysteresis

    @property
    def _rate(self) -> int:
        """Returns how often its source is differenced. A chain has done that itself."""
        return 0 if self.chain else self.order

    @property
    def differences(self) -> int:
        """Returns how many differences of the reference, from the 0th, the signal needs."""
        return self.order + (3 if self.lead else 1)

    @property
    def width(self) -> int:
        return 1 if self.period is None else 2

    @property
    def span(self) -> tuple[float, float]:
        """Returns the lowest and highest value that the coefficient function can tell apart."""
        return self.low, self.high if self.period is None else self.low + self.period

    def later(self, samples: int) -> "Signal":
        """Returns a signal with the same values, for a reference that comes that many samples earlier."""
        return replace(self, delay=max(self.delay + samples, 0)) if self.reference else self

    def features(self, values: Array) -> list[Array]:
        if self.period is None:
            inside = np.clip(values, self.low, self.high) if self.clamped else values
            return [(inside - self.low) * (2 / (self.high - self.low)) - 1]
        turns = values * (1 / self.period)
        angle = 2 * math.pi * (turns - np.rint(turns))
        return [np.sin(angle) * self.fade(values), np.cos(angle) * self.fade(values)]

    def fade(self, values: Array) -> Array | float:
        """Returns the factor on the sine and the cosine, which is 1 as far as their phase is known."""
        if self.reach is None:
            return 1.0
        return np.asarray(np.clip(2 - np.maximum(self.low - values, values - self.high) / self.reach, 0, 1))

    def pack(self, sample_time: float) -> PackedSignal:
        """Packs the signal for C, without its source, which depends on the model."""
        unit = sample_time**self._rate  # the step holds differences, not derivatives
        kind, gain, friction = RANGED if self.clamped else UNCLAMPED, 2 / (self.high - self.low) / unit, Friction()
        if self.period is not None:
            kind, gain = PERIODIC, 1 / self.period / unit
        elif self.hysteresis is not None:
            per_speed = min(self.hysteresis / (self.stribeck * sample_time), 1e20) if self.stribeck else 0.0
            kind, gain = MEMORY, 1 / self.hysteresis
            friction = Friction(float(self.rounding), 1 / (1 + self.stiction), per_speed)
        whole, lead = math.ceil(self.delay), self.lead / sample_time**2
        span, fading = (self.low * unit, self.high * unit), 0.0
        if self.reach:
            span, fading = (self.low - self.reach, self.high + self.reach), 1 / self.reach
        return PackedSignal(0, UNMIXED, whole, kind, *span, gain, float(whole - self.delay), fading, lead, friction)

    def source(self, references: Array, axis: int, sample_time: float) -> Array:
        """Returns what a signal of that axis reads of (N, axes) references."""
        references = self.chain.forces(references, sample_time) if self.chain else references
        return references @ self.mix if self.mix else references[:, axis]

    def values(self, source: Array, sample_time: float, state: float = 0.0) -> Array:
        """Returns the values as the step computes them from the column or the previewed source.

        `state` is a friction state's first value.
        """
        packed, x = self.pack(sample_time), difference(source, self._rate)
        if packed.lead:
            x = x + packed.lead * difference(x, 2)
        if packed.delay:
            line = np.concatenate([np.repeat(x[:1], packed.delay), x])
            x = (1 - packed.early) * line[: len(x)] + packed.early * line[1 : len(x) + 1]
        if packed.kind == MEMORY:
            return packed.friction.states(x * packed.gain, state)
        return x / sample_time**self._rate

    def to_dict(self) -> dict[str, Any]:
        names = {"column": self.column, "reference": self.reference}
        numbers = {key: float(value) for key in _NUMBERS if (value := getattr(self, key))}
        whole = {"delay": int(self.delay)} if self.delay and self.delay % 1 == 0 else {}
        mix = {"mix": [float(weight) for weight in self.mix]} if self.mix else {}
        limits = {"range": [float(self.low), float(self.high)]} | ({} if self.clamped else {"clamped": False})
        return {key: name for key, name in names.items() if name is not None} | mix | numbers | whole | limits

    @classmethod
    def from_section(cls, section: Section, chain: Chain | None = None) -> "Signal":
        section.only("column", "reference", "mix", *_NUMBERS, "range", "clamped")
        numbers: dict[str, Any] = {key: section.number(key) for key in _NUMBERS if section.has(key)}
        if "delay" in numbers and numbers["delay"] % 1 == 0:
            numbers["delay"] = int(numbers["delay"])
        low, high = section.pair("range")
        return cls(
            section.text("column") if section.has("column") else None,
            section.choice("reference", (*REFERENCE_SIGNALS, FORCE)) if section.has("reference") else None,
            low=low,
            high=high,
            mix=tuple(section.array("mix", 1).tolist()) if section.has("mix") else (),
            clamped=not section.has("clamped") or section.flag("clamped"),
            chain=chain if section.content.get("reference") == FORCE else None,
            **numbers,
        )


def measured_columns(signals: Sequence[Signal]) -> tuple[str, ...]:
    """Returns what `rho` holds: each measured column once, in the order of first use."""
    return tuple(dict.fromkeys(signal.column for signal in signals if signal.column is not None))


def signal_values(signals: Sequence[Signal], ahead: Array, rho: Array, sample_time: float, axis: int = 0) -> Array:
    """Returns the (N, signals) values as that axis' step computes them, from (N, axes) previewed references and (N,
    columns) ρ.
    """
    columns, values = measured_columns(signals), np.empty((len(rho), len(signals)))
    for i, signal in enumerate(signals):
        source = (
            rho[:, columns.index(signal.column)]
            if signal.column is not None
            else signal.source(ahead, axis, sample_time)
        )
        values[:, i] = signal.values(source, sample_time)
    return values


def features(signals: Sequence[Signal], values: Array) -> Array:
    """Scales (N, signals) values in physical units to (N, features) in [-1, 1]."""
    columns = [column for signal, x in zip(signals, values.T, strict=True) for column in signal.features(x)]
    return np.column_stack(columns) if columns else np.empty((len(values), 0))
