"""The network as a fallback: it reads the motion and the named signals, and learns what the physics leaves of u."""

from dataclasses import dataclass, replace

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.trainer.estimation.fit import Recipe
from lpvff.trainer.estimation.parameters import PriorKnowledge
from lpvff.trainer.estimation.prediction import deployed_residual
from lpvff.trainer.logs.experiment import Experiment
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.search.candidates import Candidate, Physics
from lpvff.trainer.search.plan import Plan

_VARIED = ("a1", "a2", "c")  # on y, higher coefficients and the poles would learn the feedback


@dataclass(frozen=True)
class Correction(Candidate):
    """A network that adds viscous friction, inertia and a force to the `linear` model, whose poles it shares."""

    linear: AxisModel | None = None
    band: float | None = None  # of y, in cycles per sample

    @property
    def _constants(self) -> dict[str, float]:
        assert self.linear
        return dict(zip(self.linear.structure.names, self.linear.function.layers[-1][-1].tolist(), strict=True))

    def left_of(self, experiment: Experiment) -> Experiment:
        assert self.linear
        rows, residual = deployed_residual(self.linear, experiment, self.band)
        return replace(experiment, u=np.pad(residual, (rows.start, len(experiment)))[: len(experiment)])

    def recipe(self, general: Recipe) -> Recipe:
        names, poles = self.structure.names, self.structure.names[self.structure.b]
        fixed = {name: self._constants[name] if name in poles else 0.0 for name in names if name not in _VARIED}
        return replace(super().recipe(general), knowledge=PriorKnowledge(frozenset(), fixed))

    def completed(self, model: AxisModel) -> AxisModel:
        *hidden, last = model.function.layers
        constants = np.array([self._constants.get(name, 0.0) for name in self.structure.names])
        constants[self.structure.b] = 0
        last = np.vstack([last[:-1], last[-1] + constants])
        return super().completed(replace(model, function=model.function.with_layers([*hidden, last])))


def correction_of(linear: LeastSquaresFit, plan: Plan) -> Correction | None:
    """Returns a small network for this model, or None if the config allows no signal of the reference."""
    space, physics, model = linear.space, Physics.of(linear), linear.model
    motion = (
        [space.position, space.velocity, space.acceleration] if space.revisits else [space.velocity, space.acceleration]
    )
    inputs = tuple(dict.fromkeys([*space.named, *motion]))
    if not (space.auto and physics.has_room_for(inputs)) or linear.structure.hides_reversals:
        return None
    form = replace(model.structure, preview=model.structure.preview - model.lag, offset=space.offset is not False)
    # It gets the lower half of the band. What the physics leaves above that is mostly the feedback's work.
    family, cutoff = plan.settings.coefficients.screening(), plan.cutoffs[:2][-1] if plan.band.output else None
    return Correction(form, family, inputs, physics, cutoff, linear=model, band=plan.band.output)
