"""A gain that differs by direction, as in a hydraulic cylinder with unequal areas or a gear that loses by its load."""

from collections.abc import Iterator

from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.effects.friction import curves, frictions
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import Regressor


class Direction(Effect):
    name = "direction"
    tier = Tier.SPECIAL

    def regressors(self, fit: LeastSquaresFit) -> Iterator[Regressor]:
        """Yields velocity, acceleration and jerk times the direction of the motion, and of the force.

        A large force goes the way of the acceleration.
        """
        sharpest = [curve.factors[0] for curve in curves(fit.space)[:1]]
        for direction in frictions(fit.structure, ()) or sharpest:
            yield from (Regressor((direction,), order) for order in (1, 2, 3))
            if fit.space.auto and fit.space.revisits:
                yield from (Regressor((direction, Factor(fit.space.position)), order) for order in (1, 2))
        if fit.space.auto:
            pushing = Factor(fit.space.acceleration, "tanh", fit.space.acceleration.high / 10)
            yield from (Regressor((pushing,), order) for order in (1, 2))
            yield from (Regressor((friction, pushing)) for friction in frictions(fit.structure, ()))
