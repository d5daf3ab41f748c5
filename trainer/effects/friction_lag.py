"""Friction that follows the velocity late, as in a lubricated contact or a seal (Hess and Soom, 1990)."""

from collections.abc import Iterator
from dataclasses import replace

from lpvff.trainer.effects.base import Effect
from lpvff.trainer.effects.friction import has_friction
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter
from lpvff.trainer.regression.structure import ModelStructure


class FrictionLag(Effect):
    name = "friction lag"
    needs_reversals = True

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields the fit with a lag of one sample, or without the lag that it has."""
        if has_friction(fit.structure, fit.space):
            yield fit.of(replace(fit.structure, friction_lag=0.0 if fit.structure.friction_lag else 1.0))

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        if structure.friction_lag and has_friction(structure, motion.space):
            yield Parameter(None, "friction_lag", 0.0, motion.space.usual_delay, 1.0)
