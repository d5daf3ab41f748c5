"""An actuator that falls short at high effort, as an iron-core motor does when its teeth saturate."""

from collections.abc import Iterator

from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.effects.friction import frictions
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import Regressor
from lpvff.trainer.regression.settings import SETTINGS


class Saturation(Effect):
    name = "saturation"
    tier = Tier.SPECIAL

    def regressors(self, fit: LeastSquaresFit) -> Iterator[Regressor]:
        """Yields inertia and friction, each times an even polynomial of the acceleration.

        The input for a force f is f + α f³ + β f⁵ + …, and a large f is mostly inertia. The polynomial is clamped, so
        beyond the logged accelerations the gain stays what it was there.
        """
        if not fit.space.auto:
            return
        for degree in range(2, SETTINGS.highest_degree + 1, 2):
            effort = Factor(fit.space.acceleration, argument=degree)
            yield from (Regressor((effort,), order) for order in (1, 2))
            yield from (Regressor((friction, effort)) for friction in frictions(fit.structure, ()))
