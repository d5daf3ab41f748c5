"""Friction at the far end of a spring, as at a motor behind a belt or a gear. It turns before the load does."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lpvff.trainer.effects.base import Effect
from lpvff.trainer.effects.friction import has_friction
from lpvff.trainer.regression.fit import LeastSquaresFit, best
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter, octaves
from lpvff.trainer.regression.regressor import INERTIA, SNAP
from lpvff.trainer.regression.structure import ModelStructure


def _longest_lead(motion: Motion) -> float:
    """Returns the largest lead to try, in samples². A lead is 1/ω² of a resonance, and one below a hundredth of the
    band would be slower than the moves.
    """
    return (100 / (2 * np.pi * (motion.cutoff or 0.5))) ** 2


class Compliance(Effect):
    name = "compliance"
    needs_reversals = True

    def proposals(self, fit: LeastSquaresFit) -> Iterator[LeastSquaresFit]:
        """Yields the best lead of a scan, and the lead that snap implies.

        With two equal masses, the lead m₂/k is twice the snap m₁m₂/k over the inertia m₁ + m₂. A scan can miss that
        minimum, since the width of the friction has adjusted to the lead that it has.
        """
        if not has_friction(fit.structure, fit.space):
            return
        longest, weights = _longest_lead(fit.motion), dict(zip(fit.regressors, fit.weights.tolist(), strict=True))
        leads = [0.0, *octaves(1.0, longest, step=2)]
        yield best(fit.of(replace(fit.structure, lead=lead)) for lead in leads if lead != fit.structure.lead)
        if fit.structure.lead < (implied := 2 * weights.get(SNAP, 0.0) / weights.get(INERTIA, np.inf)) < longest:
            yield fit.of(replace(fit.structure, lead=implied))

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterator[Parameter]:
        if structure.lead and has_friction(structure, motion.space):
            yield Parameter(None, "lead", 0.0, _longest_lead(motion), max(structure.lead, 1.0))
