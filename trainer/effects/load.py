"""Loads that depend on position: gravity on a joint, and the pull of a cable or of a spring that stiffens."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lpvff.runtime.signals import Signal
from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import SPRING, Regressor, harmonic
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace


def angles(space: SearchSpace, turns: Sequence[float]) -> list[Signal]:
    """Returns the position as an angle, for each unit in which the axis could be a joint."""
    if not (space.auto and space.revisits):
        return []
    least, most = SETTINGS.telling_turns
    most = most if len(space.turns) > 1 else math.inf  # over more turns, only its unit says that the output is an angle
    return [replace(space.position, period=turn) for turn in turns if least < space.stroke / turn < most]


def _with_gravity(fit: LeastSquaresFit, turns: Sequence[float]) -> Iterator[LeastSquaresFit]:
    """Yields the fit with a wave of each period: beside the spring, and in its place."""
    periods = [signal.period for signal in fit.structure.signals if signal.period]
    if not any(period in fit.space.turns or period > fit.space.stroke for period in periods):
        for angle in angles(fit.space, turns):
            yield (trial := fit.adding(harmonic(angle, 1)))
            if SPRING in fit.regressors and trial is not fit:
                yield trial.dropping([SPRING])


class Gravity(Effect):
    name = "gravity"

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        return _with_gravity(fit, fit.space.turns)


class Load(Effect):
    name = "load"

    def regressors(self, fit: LeastSquaresFit) -> list[Regressor]:
        """Returns a polynomial in position. The spring is its first degree."""
        degrees = range(2, 2 * SETTINGS.highest_degree + 1) if fit.space.auto and fit.space.revisits else ()
        return [Regressor((Factor(fit.space.position, argument=degree),)) for degree in degrees]

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields gravity on a joint whose angle is in other units, such as counts at the motor."""
        return _with_gravity(fit, [2 * fit.space.stroke])
