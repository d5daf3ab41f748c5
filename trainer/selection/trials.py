"""A model that has been judged, and how a candidate becomes one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.errors import InputError
from lpvff.trainer.estimation.fit import Recipe, fit
from lpvff.trainer.estimation.monitor import Watch
from lpvff.trainer.physics.regression import Solution
from lpvff.trainer.selection.candidates import Candidate, Forces
from lpvff.trainer.selection.judge import FAILED, Judge, Score


@dataclass(frozen=True, eq=False)
class Trial:
    source: Solution | Candidate
    model: AxisModel | None = None  # fitted without the held-out rows
    score: Score = FAILED
    failure: str = ""
    forces: Forces | None = None  # of a linear model, for the rungs above it

    @property
    def error(self) -> float:
        return self.score.error


@dataclass(frozen=True, eq=False)
class Fitter:
    """Fits a candidate without the held-out rows, repairs its stability, and only then has it judged."""

    judge: Judge
    held_out: Sequence[NDArray[np.bool_]]
    recipe: Recipe
    seed: int
    watch: Watch

    def __call__(self, candidate: Candidate) -> Trial:
        if self.watch(math.nan):
            return Trial(candidate, failure="interrupted")
        recipe = replace(self.recipe, family=candidate.family, inflation=candidate.inflation)
        try:
            found = fit(candidate.dataset(self.judge.logs, self.held_out), recipe, self.seed, self.watch)
        except InputError as refusal:
            return Trial(candidate, failure=str(refusal))
        if recipe.repair and not found.stable:
            return Trial(candidate, failure="it is not stable")
        model = candidate.completed(found.model)
        return Trial(candidate, model, self.judge(model), "it diverges on the log")
