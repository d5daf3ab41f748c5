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
    needs_reversals = True

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields the fit with taps that reach twice as far as its own, or else 4 and 16 samples each way."""
        space, centre = fit.space, max(round(fit.structure.delay), 0)
        if not (space.auto or space.is_coupled):
            return
        present = [regressor.tap for regressor in fit.regressors if regressor.tap is not None]
        for reach in [max(present) - min(present)] if present else [4, 16]:
            last = centre + reach if space.preview is None else min(centre + reach, space.preview)
            velocities = [Factor(velocity) for _, velocity, _ in space.motions]
            taps = [Regressor((v,), tap=tap) for v in velocities for tap in range(centre - reach, last + 1)]
            if reach <= SETTINGS.most_taps and _ROWS_PER_TAP * len(taps) <= len(fit.regression.target):
                yield fit.adding(taps)
