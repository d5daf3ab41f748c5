"""A model for the optimisers to fit: a coefficient function and B, on what the terms of physics leave of u."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel, Structure
from lpvff.runtime.functions import Polynomial
from lpvff.runtime.signals import MAX_SIGNALS, Signal
from lpvff.trainer.config.fitting import ModelSettings
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.families import Family
from lpvff.trainer.estimation.fit import Recipe
from lpvff.trainer.estimation.lowpass import lowpass, wider
from lpvff.trainer.estimation.prediction import left_of_u
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.regression.fit import HeldTerms, LeastSquaresFit
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.realisation import taps_of, terms_of, with_flaws, with_terms
from lpvff.trainer.regression.regressor import HIGHEST_ORDER
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.space import SearchSpace
from lpvff.trainer.regression.structure import ModelStructure
from lpvff.trainer.regression.timing import Timing, timed

_MOST_INFLATION = 16  # of the noise variance in the prior: two steps of a climb


@dataclass(frozen=True, eq=False)
class Physics:
    """The terms of a linear model that stay beside a coefficient function, with their weights."""

    structure: ModelStructure
    weights: Array
    space: SearchSpace
    held: HeldTerms

    def _keeping(self, kept: Sequence[bool]) -> "Physics":
        # Tuning may have made two regressors equal. Each has its own weight, so they must not be merged.
        structure = replace(self.structure, regressors=tuple(compress(self.structure.regressors, kept)))
        return replace(self, structure=structure, weights=self.weights[np.array(kept, bool)])

    @classmethod
    def of(cls, fit: LeastSquaresFit) -> "Physics":
        """Returns all terms but the constant ones, which the function has itself."""
        whole = cls(fit.structure, fit.weights, fit.space, fit.regression.held)
        return whole._keeping([bool(regressor.factors) and not regressor.initial for regressor in fit.regressors])

    def has_room_for(self, inputs: Sequence[Signal]) -> bool:
        """Returns whether the step can take these signals beside its own, and one more for any taps."""
        return len({*inputs, *(signal for signal in self.structure.signals if not signal.mix)}) < MAX_SIGNALS

    @property
    def forces(self) -> "Physics":
        """Returns the terms that leave A and B free.

        Taps on a single axis do not, since they stand for its linear dynamics.
        """
        is_coupled = self.space.is_coupled
        kept = self._keeping([r.is_force and (r.tap is None or is_coupled) for r in self.structure.regressors])
        return replace(kept, structure=replace(kept.structure, resonance=0.0, creep=0.0, compact=False))

    @property
    def coupling(self) -> "Physics":
        """Returns the terms that read other axes, which no network of this axis can take over."""
        return self._keeping([any(factor.signal.mix for factor in r.factors) for r in self.structure.regressors])


@dataclass(frozen=True)
class Candidate:
    structure: Structure
    family: Family
    inputs: tuple[Signal, ...]  # of the function: the config's own first
    physics: Physics
    cutoff: float | None  # cycles per sample
    inflation: int = 1  # see Prior

    @property
    def _timing(self) -> Timing:
        return self.physics.structure.timing(self.physics.space)._replace(
            na=self.structure.na, preview=self.structure.preview
        )

    def completed(self, model: AxisModel) -> AxisModel:
        """Returns a model that was fitted to `dataset` with the terms of physics beside it."""
        physics = self.physics
        model = replace(model, integral_time=physics.structure.integral_time * model.sample_time)
        model = with_terms(model, terms_of(physics.structure, physics.weights, self._timing, physics.space))
        model = physics.held.added_to(taps_of(physics.structure, physics.weights).added_to(model))
        return with_flaws(model, physics.structure, physics.space)

    @cached_property
    def _forces_alone(self) -> AxisModel:
        nothing, space = Polynomial((np.zeros((1, 2)),), features=0), self.physics.space
        return self.completed(AxisModel(space.sample_time, Structure(1, 1, self.structure.preview, True), (), nothing))

    def left_of(self, experiment: Experiment) -> Experiment:
        """Returns the experiment with what the terms of physics leave of u."""
        model = self._forces_alone
        if not (model.terms or model.dead_zone or model.play):
            return experiment
        outputs = lowpass(experiment.outputs.T, wider(self.cutoff)).T
        return replace(experiment, u=left_of_u(model, experiment, outputs))

    def dataset(self, logs: Logs, blocks: Blocks | None = None) -> Dataset:
        """Returns the rows that the function is fitted to. With the logs' `blocks`, moves are held out."""
        logs = replace(logs, experiments=list(map(self.left_of, logs.experiments)))
        inputs = [timed(signal, self._timing, self.physics.space) for signal in self.inputs]
        held_out, taps = blocks.held_out if blocks else (), [r.tap or 0 for r in self.physics.structure.regressors]
        return build_dataset(logs, self.structure, inputs, self.cutoff, held_out=held_out, past=-min([0, *taps]))

    def recipe(self, general: Recipe) -> Recipe:
        return replace(general, family=self.family, inflation=self.inflation)

    def reshaped(self, **changes: int) -> "Candidate":
        return replace(self, structure=replace(self.structure, **changes))  # type: ignore[arg-type]

    def neighbours(
        self, settings: ModelSettings, most_preview: int, cutoffs: Sequence[float | None]
    ) -> Iterator["Candidate"]:
        """Yields the candidates that differ by one step in what the config leaves open."""
        old, stride = self.structure, max(2, math.ceil(self.structure.preview / 2))
        most_a, most_b = SETTINGS.shapes[-1]
        steps = [
            (0, 0, 1),
            (0, 0, -1),
            (0, 0, stride),
            (1, 0, 0),
            (-1, 0, 0),
            (0, 1, 0),
            (0, -1, 0),
            (1, 1, 0),
            (-1, -1, 0),
        ]
        for more_a, more_b, more_preview in steps:
            na, nb, preview = old.na + more_a, old.nb + more_b, old.preview + more_preview
            allowed = (
                not more_a or (settings.na == "auto" and settings.least_order("a") <= na <= most_a),
                not more_b or (settings.nb == "auto" and settings.least_order("b") <= nb <= most_b + 1),
                not more_preview or (settings.preview == "auto" and 0 <= preview <= most_preview),
                na - nb <= max(HIGHEST_ORDER, old.na - old.nb),
            )
            if all(allowed):
                yield self.reshaped(na=na, nb=nb, preview=preview)
        yield from (replace(self, cutoff=cutoff) for cutoff in cutoffs if cutoff != self.cutoff)
        if self.inflation < _MOST_INFLATION and self.inputs:
            yield replace(self, inflation=4 * self.inflation)
