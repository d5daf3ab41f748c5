"""Forces, coefficients and friction that change smoothly with position, or with a signal that the config names."""

from collections.abc import Iterator
from dataclasses import replace

from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.effects.friction import frictions
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import HIGHEST_ORDER, Regressor
from lpvff.trainer.regression.settings import SETTINGS


def _polynomial(signal: Signal, highest: int = SETTINGS.highest_degree) -> list[Factor]:
    return [Factor(signal, argument=degree) for degree in range(1, highest + 1)]


def _scaled(fit: LeastSquaresFit, factor: Factor) -> Iterator[Regressor]:
    """Yields A's coefficients and the friction, times the factor. For position, the spring is left to `Load`."""
    lowest = 1 if factor.signal.reference == "position" else 0
    yield from (Regressor((factor,), order) for order in range(lowest, HIGHEST_ORDER + 1))
    yield from (Regressor((friction, factor)) for friction in frictions(fit.structure))


class PositionVariation(Effect):
    name = "variation with position"
    tier = Tier.SPECIAL

    def regressors(self, fit: LeastSquaresFit) -> Iterator[Regressor]:
        """Yields the scaled terms, and the velocity-squared force that goes with an inertia that varies."""
        space = fit.space
        for factor in _polynomial(space.position) if space.auto and space.revisits else ():
            yield from _scaled(fit, factor)
            if not space.is_coupled:
                yield Regressor((factor, Factor(space.motions[0][1])), order=1)


class NamedVariation(Effect):
    name = "variation with ρ"

    def regressors(self, fit: LeastSquaresFit) -> Iterator[Regressor]:
        """Yields a force in each named signal, and the scaled terms.

        A measured signal also scales gravity, the inertia that another axis shares, and a coefficient that varies with
        position, as that of a payload on a belt does.
        """
        varying = [r for r in fit.regressors if r.order and [f.signal.reads_position for f in r.factors] == [True]]
        forces = [r.factors[0] for r in fit.regressors if r.is_force and len(r.factors) == 1]
        gravity = [factor for factor in forces if factor.signal.period and factor.argument == 1]
        shared = [factor for factor in forces if factor.signal in fit.space.cross_terms and factor.signal.order == 2]
        for signal in (signal for signal in fit.space.named if not (signal.period or signal.hysteresis)):
            # For a signal of the reference a coefficient of A does what the first degree would, and is not clamped.
            first = 0 if signal.column else 1
            yield from (Regressor((factor,)) for factor in _polynomial(signal, 2 * SETTINGS.highest_degree)[first:])
            for factor in [] if signal.order else _polynomial(signal):
                yield from _scaled(fit, factor)
                if signal.column:
                    yield from (Regressor((other, factor)) for other in (*gravity, *shared))
                    yield from (replace(r, factors=(*r.factors, factor)) for r in varying if factor.argument == 1)
