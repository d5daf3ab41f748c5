"""FIR taps on the velocity of each axis, for linear dynamics that a few poles cannot describe.

They reach to both sides of the delay, so they can also invert a zero in the right half-plane or a sensor's filter.
"""

from collections.abc import Iterator

from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import Regressor
from lpvff.trainer.regression.settings import SETTINGS

_ROWS_PER_TAP = 10  # with fewer, the taps would follow the noise


class Taps(Effect):
    name = "FIR taps"
    tier = Tier.FLEXIBLE

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields the fit with taps that reach twice as far as its own, or four samples each way."""
        space, centre = fit.space, max(round(fit.structure.delay), 0)
        present = [regressor.tap for regressor in fit.regressors if regressor.tap is not None]
        reach = max(present) - min(present) if present else 4
        first, last = centre - reach, centre + reach if space.preview is None else min(centre + reach, space.preview)
        taps = [
            Regressor((Factor(velocity),), tap=tap)
            for _, velocity, _ in space.motions
            for tap in range(first, last + 1)
        ]
        is_within_limits = reach <= SETTINGS.most_taps and _ROWS_PER_TAP * len(taps) <= len(fit.regression.target)
        if is_within_limits and (space.auto or space.is_coupled):
            yield fit.adding(taps)
