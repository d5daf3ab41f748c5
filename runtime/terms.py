"""The terms of physics: weighted products of simple functions of the scheduling signals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Literal, cast, get_args

import numpy as np
from numpy.polynomial import chebyshev

from lpvff.cdriver.library import Array
from lpvff.cdriver.terms import FORCE, ONE, WASHOUT, Entry, Line, Operation, PackedTerms
from lpvff.runtime.errors import InputError
from lpvff.runtime.section import Section
from lpvff.runtime.signals import Signal

Shape = Literal["chebyshev", "tanh", "sin", "cos", "change"]
SHAPES: tuple[Shape, ...] = get_args(Shape)
MAX_MULTIPLE = 1000
MAX_FACTORS = 6
MAX_TAPS = 1024


@dataclass(frozen=True)
class Factor:
    """A function of one signal, which is bounded unless that is unclamped.

    `chebyshev` is the polynomial of degree `argument` in the signal's feature. `tanh` is that of the clamped signal
    over `argument`. `sin` and `cos` are harmonic number `argument` of a periodic signal. `change` is that of a
    friction state over one sample, and its `argument` is 1.
    """

    signal: Signal
    shape: Shape = "chebyshev"
    argument: float = 1

    def __post_init__(self) -> None:
        periodic, remembers = self.signal.period is not None, self.signal.hysteresis is not None
        if (self.shape in ("sin", "cos")) != periodic or (self.shape == "change" and not remembers):
            raise InputError(f"a term cannot take the {self.shape} of {self.signal.name}")
        if not self.signal.clamped and (self.shape, self.argument) != ("chebyshev", 1):
            raise InputError(f"a term takes the unclamped {self.signal.name} only as it is: chebyshev: 1")
        if self.shape == "tanh":
            usable = 1e-9 * max(map(abs, self.signal.span)) <= self.argument
        else:
            usable = self.argument % 1 == 0 and 1 <= self.argument <= (1 if self.shape == "change" else MAX_MULTIPLE)
        if not usable:
            raise InputError(f"a term cannot have {self.shape}: {self.argument}")

    @property
    def is_friction_curve(self) -> bool:
        return self.shape == "tanh" and self.signal.reference == "velocity"

    def __call__(self, values: Array) -> Array:
        """Returns the factor at consecutive `values` of its signal, in physical units."""
        signal = self.signal
        if signal.period is not None:
            turns = values * (self.argument / signal.period)
            angle = 2 * np.pi * (turns - np.rint(turns))
            wave = np.sin(angle) if self.shape == "sin" else np.cos(angle)
            return np.asarray(wave * signal.fade(values) ** self.argument if signal.reach else wave)
        if self.shape == "change":
            return np.diff(values, prepend=values[:1])
        if self.shape == "tanh":
            return np.asarray(np.tanh(np.clip(values, signal.low, signal.high) / self.argument))
        feature = signal.features(values)[0]
        return feature if self.argument == 1 else np.asarray(chebyshev.Chebyshev.basis(int(self.argument))(feature))


@dataclass(frozen=True)
class Term:
    """The product of `factors`, times `force` added to u, and times `a` added to a_0, a_1, …, in physical units.

    `taps` are further forces, on the product of one sample before, of two before, and so on. `washout` is a force
    that reaches u through Ti δ / (1 + Ti δ), which is the inverse of a drive's PI loop with the axis' integral time.
    """

    factors: tuple[Factor, ...]
    force: float = 0.0
    a: tuple[float, ...] = ()
    taps: tuple[float, ...] = ()
    washout: float = 0.0

    def __post_init__(self) -> None:
        if len(self.factors) > MAX_FACTORS or len(self.taps) > MAX_TAPS:
            raise InputError(f"the limit is {MAX_FACTORS} factors and {MAX_TAPS} taps in a term")

    @property
    def is_coupling(self) -> bool:
        return any(factor.signal.mix for factor in self.factors)

    @property
    def is_friction(self) -> bool:
        return any(factor.signal.hysteresis or factor.is_friction_curve for factor in self.factors)

    @property
    def adds_to_c(self) -> bool:
        return bool(self.force or self.taps or self.washout) and not self.is_coupling

    def later(self, samples: int) -> "Term":
        return replace(self, factors=tuple(replace(f, signal=f.signal.later(samples)) for f in self.factors))

    def product(self, signals: Sequence[Signal], values: Array) -> Array:
        """Returns the (N,) product of the factors, for (N, signals) values of consecutive samples."""
        parts = (factor(values[:, signals.index(factor.signal)]) for factor in self.factors)
        return np.asarray(reduce(np.multiply, parts, np.ones(len(values))))

    def to_dict(self, signals: Sequence[Signal]) -> dict[str, Any]:
        factors = [
            {"signal": signals.index(f.signal), f.shape: float(f.argument) if f.shape == "tanh" else int(f.argument)}
            for f in self.factors
        ]
        weights = {"force": float(self.force), "a": list(map(float, self.a)), "taps": list(map(float, self.taps))}
        weights["washout"] = float(self.washout)
        return {"factors": factors} | {key: value for key, value in weights.items() if value}

    @classmethod
    def from_section(cls, section: Section, signals: Sequence[Signal]) -> "Term":
        section.only("factors", "force", "a", "taps", "washout")
        factors = []
        for part in section.sections("factors"):
            part.only("signal", *SHAPES)
            index, shapes = part.integer("signal"), [key for key in part.content if key != "signal"]
            if not 0 <= index < len(signals) or len(shapes) != 1:
                raise InputError(f"a factor needs a signal, counted from 0, and one of {', '.join(SHAPES)}")
            factors.append(Factor(signals[index], cast(Shape, shapes[0]), part.number(shapes[0])))
        force, washout = (section.number(key) if section.has(key) else 0.0 for key in ("force", "washout"))
        a, taps = (tuple(section.array(key, 1).tolist()) if section.has(key) else () for key in ("a", "taps"))
        return cls(tuple(factors), force, a, taps, washout)


class _Program:
    """Builds the operations that give each factor, once each. Multiples are built by halves, which keeps digits."""

    def __init__(self, signals: Sequence[Signal]) -> None:
        starts = np.cumsum([1, *(signal.width for signal in signals)]).tolist()
        memories = [signal for signal in signals if signal.hysteresis is not None]
        self._feature = dict(zip(signals, starts, strict=False))
        self._earlier = {signal: starts[-1] + i for i, signal in enumerate(memories)}
        self._inputs = starts[-1] + len(memories)
        self.indices: dict[Operation, int] = {}

    def _add(self, operation: Operation) -> int:
        return self.indices.setdefault(operation, self._inputs + len(self.indices))

    def _chebyshev(self, feature: int, degree: int) -> int:
        if degree < 2:
            return feature if degree else ONE
        halves = self._chebyshev(feature, degree // 2), self._chebyshev(feature, degree - degree // 2)
        return self._add(Operation(2.0, *halves, -1.0, self._chebyshev(feature, degree % 2)))

    def _harmonic(self, feature: int, number: int) -> tuple[int, int]:
        """Returns the indices of a harmonic's sine and cosine in the table."""
        if number == 1:
            return feature, feature + 1
        sine, cosine = self._harmonic(feature, number // 2)
        other_sine, other_cosine = self._harmonic(feature, number - number // 2)
        return (
            self._add(Operation(1.0, sine, other_cosine, 1.0, cosine, other_sine)),
            self._add(Operation(1.0, cosine, other_cosine, -1.0, sine, other_sine)),
        )

    def _factor(self, factor: Factor) -> int:
        signal, feature = factor.signal, self._feature[factor.signal]
        if factor.shape == "chebyshev":
            return self._chebyshev(feature, int(factor.argument))
        if factor.shape == "change":
            return self._add(Operation(1.0, feature, ONE, -1.0, self._earlier[signal]))
        if factor.shape == "tanh":
            half, middle = (signal.high - signal.low) / 2, (signal.high + signal.low) / 2
            return self._add(Operation(half / factor.argument, feature, ONE, middle / factor.argument, saturates=1))
        return self._harmonic(feature, int(factor.argument))[factor.shape == "cos"]

    def product(self, factors: Sequence[Factor]) -> int:
        return reduce(lambda a, b: self._add(Operation(1.0, a, b)), [self._factor(f) for f in factors] or [ONE])


def pack_terms(
    terms: Sequence[Term], signals: Sequence[Signal], sample_time: float
) -> tuple[PackedTerms, list[list[Entry]]]:
    """Returns the form that C evaluates, and the entries of each term. Every factor's signal must be in `signals`."""
    program, entries, lines = _Program(signals), [], []
    for term in terms:
        value = program.product(term.factors)
        weights = {FORCE: term.force, WASHOUT: term.washout}
        weights |= {order: a / sample_time**order for order, a in enumerate(term.a)}
        entries.append([Entry(float(weight), value, order) for order, weight in weights.items() if weight])
        lines += [Line(value, len(term.taps))] if term.taps else []
    taps = [float(tap) for term in terms for tap in term.taps]
    return PackedTerms(list(program.indices), [entry for own in entries for entry in own], lines, taps), entries
