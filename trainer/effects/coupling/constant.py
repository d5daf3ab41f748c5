"""What other axes do to this one through constant gains: their derivatives, a chain's torque, and shared friction."""

from collections.abc import Iterator

from lpvff.runtime.terms import Factor
from lpvff.trainer.effects.base import Effect
from lpvff.trainer.effects.friction import coulomb_curve, frictions
from lpvff.trainer.effects.rigid_body import rigid_regressors
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.regressor import Regressor
from lpvff.trainer.regression.space import SearchSpace


def cross_terms(space: SearchSpace) -> list[Regressor]:
    return [Regressor((Factor(signal),)) for signal in space.cross_terms]


class ConstantCoupling(Effect):
    name = "coupling"

    def regressors(self, fit: LeastSquaresFit) -> list[Regressor]:
        """Returns the cross terms beside the axis' own, which they may have hidden."""
        return [*cross_terms(fit.space), *rigid_regressors(fit.space)] if fit.space.is_coupled else []

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields friction that goes with another axis, or with a sum or difference of two, as behind a belt."""
        mixes = [signal.mix for signal in fit.space.slides if not frictions(fit.structure, signal.mix)]
        if candidates := [curve for mix in mixes for curve in coulomb_curve(fit.space, mix)]:
            yield fit.adding([fit.most_promising(candidates)])
