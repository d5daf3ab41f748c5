"""A model whose weights enter linearly, before they are known."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import binom

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.functions import Polynomial
from lpvff.runtime.signals import MAX_DELAY, Signal
from lpvff.runtime.terms import Factor, Term
from lpvff.trainer.stability.dynamics import with_rates

HIGHEST_ORDER = 4  # snap: a fourth-order reference has no higher derivative


class Start(NamedTuple):
    """An unknown initial state of one experiment. It takes part in the fit, and is no part of the controller."""

    experiment: int
    state: int = 0  # of 1/B. For a regressor with a factor, that factor's friction state is meant.


@dataclass(frozen=True)
class Regressor:
    """The product of `factors`: a force, or with an `order` a coefficient of that derivative of the reference."""

    factors: tuple[Factor, ...] = ()
    order: int | None = None
    start: Start | None = None

    @property
    def is_cross_term(self) -> bool:
        """Whether it is a plain derivative of another axis."""
        return bool(self.factors) and not self.factors[0].signal.clamped

    @property
    def derivative(self) -> int:
        """The order of the derivative that it is linear in, of this axis or another."""
        return self.factors[0].signal.order if self.is_cross_term else self.order or 0


@dataclass(frozen=True, eq=False)
class Scope:
    """What the config and the log leave open. All signals have their ranges."""

    sample_time: float
    named: tuple[Signal, ...]  # the config's own, which every model takes
    pinned: frozenset[Signal]  # those of them that keep the config's delay
    position: Signal
    velocity: Signal
    revisits: bool  # whether the log passes its positions more than once, which tells them from drift in time
    rests: bool  # whether the machine comes to a stand, which shows stiction, and lets disturbances alone move it
    resolution: float  # the least travel that shows above the sensor's noise
    longest: int  # the samples in the longest experiment
    hides_rests: bool = False  # whether the reference comes to a stand and the machine does not, as on a slow loop
    auto: bool = True  # whether further signals of the reference may be added
    periods: int = 0  # how many the config asks to be found
    na: int | None = None
    preview: int | None = None
    offset: bool | None = None
    forces: bool = True  # whether terms may add to c
    axis: int = 0
    motions: tuple[tuple[Signal, ...], ...] = ()  # of each coupled axis, this one too: position to acceleration
    cross_terms: tuple[
        Signal, ...
    ] = ()  # position to snap of each other axis, for the constant entries of A; a chain's force
    slides: tuple[Signal, ...] = ()  # other velocities at which a guide or a gear may rub

    @property
    def stroke(self) -> float:
        return self.position.high - self.position.low

    @property
    def strokes(self) -> Array:
        """Of each coupled axis."""
        return np.array([position.high - position.low for position, *_ in self.motions])

    @property
    def speed(self) -> float:
        return max(-self.velocity.low, self.velocity.high)

    @property
    def takes_forces(self) -> bool:
        return self.forces and self.offset is not False

    def allows(self, regressor: Regressor) -> bool:
        if regressor.start:
            return True
        if regressor.is_cross_term:
            return regressor.factors[0].signal.order < (self.na or HIGHEST_ORDER + 1)
        if regressor.order is None:
            return self.takes_forces if regressor.factors else self.offset is not False
        return regressor.order < (self.na or HIGHEST_ORDER + 1)


class Timing(NamedTuple):
    """All that a regressor depends on beside itself."""

    na: int
    preview: int
    delay: float
    lead: float


@lru_cache(maxsize=256)
def _denominator(resonance: float, damping: float, creep: float) -> tuple[float, ...]:
    rates = [*(np.roots([1, 2 * damping, 1]) * resonance if resonance else ()), *([-1 / creep] if creep else [])]
    return tuple(with_rates(rates).tolist())


@dataclass(frozen=True)
class Sketch:
    """Times are in samples."""

    regressors: tuple[Regressor, ...]
    delay: float = 0.0  # from u to y
    lead: float = 0.0  # samples²: see Signal.lead
    resonance: float = 0.0  # rad a sample, of a pair of poles in 1/B; 0 for none
    damping: float = 0.1  # of that pair
    creep: float = 0.0  # the time constant of a real pole in 1/B; 0 for none
    compact: bool = False  # with no more differences and preview than its regressors need

    def having(self, regressors: Iterable[Regressor]) -> "Sketch":
        return replace(self, regressors=tuple(dict.fromkeys(regressors)))

    def without(self, factors: set[Factor]) -> "Sketch":
        return self.having(regressor for regressor in self.regressors if factors.isdisjoint(regressor.factors))

    @cached_property
    def factors(self) -> list[Factor]:
        return list(dict.fromkeys(factor for regressor in self.regressors for factor in regressor.factors))

    @cached_property
    def signals(self) -> list[Signal]:
        return list(dict.fromkeys(factor.signal for factor in self.factors))

    @property
    def highest(self) -> int:
        """The order of the highest derivative that it reads."""
        return max([0, *(regressor.order or 0 for regressor in self.regressors), *(s.order for s in self.signals)])

    @cached_property
    def b(self) -> tuple[float, ...]:
        """b_1 and up, as coefficients of plain differences."""
        return _denominator(self.resonance, self.damping, self.creep)

    def substituted(self, signals: Mapping[Signal, Signal], factors: Mapping[Factor, Factor]) -> "Sketch":
        """The same regressors in the same order, with some of their signals and factors exchanged."""
        new = {factor: factors.get(factor, factor) for factor in self.factors}
        new = {old: replace(f, signal=signals[f.signal]) if f.signal in signals else f for old, f in new.items()}
        return replace(
            self, regressors=tuple(replace(r, factors=tuple(map(new.__getitem__, r.factors))) for r in self.regressors)
        )

    def timing(self, scope: Scope) -> Timing:
        """The differences reach as far past the delayed instant as the highest derivative needs, on either side."""
        highest = self.highest if self.compact else HIGHEST_ORDER
        reach = self.delay + highest / 2
        na = scope.na or highest + 1 + bool(reach % 1 or reach < 0)
        return Timing(na, max(0, math.ceil(reach)) if scope.preview is None else scope.preview, self.delay, self.lead)


@lru_cache(maxsize=1024)
def derivative(order: int, timing: Timing) -> Array:
    """(na,) weights of the differences at the previewed sample that give a derivative at the delayed instant.

    With Δ = 1 − q⁻¹, that is the series of (−ln(1 − Δ))^order · (1 − Δ)^(preview − delay).
    """
    powers = np.arange(timing.na)
    series = binom(max(timing.preview - timing.delay, 0), powers) * (-1.0) ** powers
    for _ in range(order):
        series = np.convolve(series, np.append(0, 1 / powers[1:]))[: timing.na]
    return np.asarray(series)


def trailing(signal: Signal) -> float:
    """A difference of order n trails by n / 2 samples. A friction state sums its differences again."""
    return signal.order / 2 if signal.hysteresis is None else 0.0


@lru_cache(maxsize=4096)
def timed(signal: Signal, timing: Timing, scope: Scope) -> Signal:
    """The signal at the delayed instant."""
    if signal.column is not None or signal in scope.pinned:
        return signal
    delay = np.clip(timing.preview - timing.delay - trailing(signal), 0, MAX_DELAY)
    lead = timing.lead * scope.sample_time**2 if signal.order and signal.clamped and signal not in scope.named else 0.0
    return replace(signal, delay=float(delay), lead=lead)


def _term(regressor: Regressor, weight: float, timing: Timing, scope: Scope) -> Term:
    factors = tuple(replace(factor, signal=timed(factor.signal, timing, scope)) for factor in regressor.factors)
    if regressor.order is None:
        return Term(factors, weight)
    taps = weight * derivative(regressor.order, timing) * scope.sample_time ** np.arange(timing.na)
    return Term(factors, a=tuple(taps.tolist()))


def terms_of(sketch: Sketch, weights: Array, timing: Timing, scope: Scope) -> list[Term]:
    """One for each regressor that is part of the controller. Those without factors are constants."""
    pairs = zip(sketch.regressors, weights.tolist(), strict=True)
    return [_term(regressor, weight, timing, scope) for regressor, weight in pairs if not regressor.start]


def with_terms(model: AxisModel, terms: Sequence[Term], named: Sequence[Signal] = ()) -> AxisModel:
    """The model with these terms, and with the `named` signals and the terms' own after those that it has."""
    wanted = dict.fromkeys([*named, *(factor.signal for term in terms for factor in term.factors)])
    return replace(model, signals=(*model.signals, *(s for s in wanted if s not in model.signals)), terms=tuple(terms))


@dataclass(frozen=True, eq=False)
class Coupling:
    """Forces from the motion of all axes, with their weights. Their signals are timed for `preview`."""

    terms: tuple[Term, ...] = ()
    preview: int = 0
    origin: object = None  # what a later search goes on from
    reach: int = 0  # of its lags, each way

    @property
    def memory(self) -> int:
        """The samples of the past that it reads."""
        return max([0, *(len(term.taps) - self.preview for term in self.terms)])

    def at(self, preview: int) -> list[Term]:
        return [term.later(preview - self.preview) for term in self.terms]

    def added_to(self, model: AxisModel) -> AxisModel:
        if not self.terms:
            return model
        model = model.with_preview(max(model.structure.preview, self.preview))
        return with_terms(model, [*model.terms, *self.at(model.structure.preview)])


UNCOUPLED = Coupling()


def realise(sketch: Sketch, weights: Array, scope: Scope) -> AxisModel:
    """The controller of a sketch with these weights, one for each regressor."""
    timing = sketch.timing(scope)
    terms = terms_of(sketch, weights, timing, scope)
    constants = [term for term in terms if not term.factors]
    has_offset = bool(scope.offset) or any(not term.a and not term.is_coupling for term in terms)
    a = sum((np.array(term.a) for term in constants if term.a), np.zeros(timing.na))
    b = np.array(sketch.b) * scope.sample_time ** np.arange(1, len(sketch.b) + 1)
    function = Polynomial((np.array([[*a, *b, *[sum(term.force for term in constants)] * has_offset]]),), features=0)
    plain = AxisModel(scope.sample_time, Structure(timing.na, len(b) + 1, timing.preview, has_offset), (), function)
    named = [timed(signal, timing, scope) for signal in scope.named]
    return with_terms(plain, [term for term in terms if term.factors], named)
