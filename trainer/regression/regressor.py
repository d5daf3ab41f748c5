"""A regressor: one signal over the log that gets one weight."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.regression.settings import SETTINGS

HIGHEST_ORDER = 4  # snap: a fourth-order reference has no higher derivative


class InitialState(NamedTuple):
    """An unknown initial state of one experiment. It takes part in the fit, and is no part of the controller."""

    experiment: int
    state: int = 0  # of 1/B. For a regressor with a factor, that factor's friction state is meant.


def is_friction_curve(factor: Factor) -> bool:
    return factor.is_friction_curve


@dataclass(frozen=True)
class Regressor:
    """The product of `factors`, which is a force, or with an `order` the coefficient of that derivative.

    A regressor with a `tap` is its one factor, taken that many samples after u.
    """

    factors: tuple[Factor, ...] = ()
    order: int | None = None
    initial: InitialState | None = None
    tap: int | None = None
    bypasses_loop: bool = False  # for a force that adds to u itself, even behind a drive's own loop

    @property
    def is_filtered(self) -> bool:
        """Returns whether it passes through 1/B. Forces act where the motor is, and so do not."""
        return self.order is not None

    @property
    def passes_loop(self) -> bool:
        """Returns whether it passes the washout, in a structure that has a drive's integral time."""
        return bool(self.factors) and self.order is None and self.tap is None and not self.bypasses_loop

    @property
    def is_force(self) -> bool:
        """Returns whether it is a term of the controller that adds to u itself, other than the offset."""
        return bool(self.factors) and self.order is None and self.initial is None

    @property
    def is_cross_term(self) -> bool:
        """Returns whether it is a plain derivative of another axis, or the torque of a chain."""
        return self.is_force and bool(self.factors[0].signal.mix) and not self.factors[0].signal.clamped

    @property
    def derivative(self) -> int:
        """Returns the order of the derivative that it is linear in, of this axis or of another."""
        return self.factors[0].signal.order if self.is_cross_term else self.order or 0

    @property
    def phases(self) -> list["Regressor"]:
        """Returns the regressor alone, or its sine and its cosine.

        Only one of those would depend on the encoder's zero.
        """
        if not (self.factors and self.factors[0].signal.period):
            return [self]
        wave, *others = self.factors
        return [replace(self, factors=(Factor(wave.signal, shape, wave.argument), *others)) for shape in ("sin", "cos")]

    @property
    def parents(self) -> list["Regressor"]:
        """Returns the plain friction that it varies, without which it would make no sense.

        The change of a friction state, say, is a spike at each reversal. Alone, it would stand in for the state.
        """
        if self.order is not None:
            return []
        states = [Factor(factor.signal) for factor in self.factors if factor.signal.hysteresis]
        frictions = *states, *filter(is_friction_curve, self.factors)
        plain = [Regressor((factor,), bypasses_loop=self.bypasses_loop) for factor in frictions]
        return [regressor for regressor in plain if regressor != self]

    @property
    def penalty(self) -> float:
        """Returns its complexity penalty, in noise variances.

        The more choices it takes to name a term, the more such terms can fit by chance.

        Each factor of a product is a choice, and so is each degree of a polynomial above the first.
        """
        if self in (SPRING, VISCOUS, INERTIA):
            return SETTINGS.plain_penalty
        parts = len(self.factors) if self.order is None else len(self.factors) + 1
        degrees = sum(factor.argument - 1 for factor in self.factors if factor.shape == "chebyshev")
        return SETTINGS.term_penalty + SETTINGS.weight_penalty * (degrees + (parts if parts > 1 else 0))

    @property
    def term(self) -> Hashable:
        """Returns a key that is the same for regressors that are chosen together: both phases, or all taps."""
        if self.tap is not None:
            return self.factors
        if self.factors and self.factors[0].signal.period:
            return self.factors[0].signal, self.factors[0].argument, self.factors[1:], self.order, self.bypasses_loop
        return self


OFFSET = Regressor()
SPRING, VISCOUS, INERTIA, JERK, SNAP = (Regressor(order=order) for order in range(HIGHEST_ORDER + 1))


def harmonic(signal: Signal, number: int) -> list[Regressor]:
    """Returns the sine and the cosine of that harmonic of a periodic signal, as forces."""
    return Regressor((Factor(signal, "sin", number),)).phases
