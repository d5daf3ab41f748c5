"""Fits one candidate, and scores it on the one scale that all candidates share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from lpvff.runtime.errors import InputError
from lpvff.runtime.model import Model
from lpvff.runtime.signals import Signal
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.families import Family
from lpvff.trainer.estimation.fit import Recipe, fit
from lpvff.trainer.estimation.lowpass import lowpass
from lpvff.trainer.estimation.monitor import Watch
from lpvff.trainer.estimation.prediction import predict
from lpvff.trainer.logs.checks import joint_coverage
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.selection.band import Band
from lpvff.trainer.selection.candidates import Candidate, Space

_EXACT = 1e-3  # a relative RMS error below which no difference counts
_PER_TERM = 1.03  # what a further coefficient must gain in mean square
_PER_DOUBLED_PREVIEW = 1.01
_PER_OTHER_CHOICE = 1.01


@dataclass(frozen=True, eq=False)
class Trial:
    candidate: Candidate
    error: float  # held-out RMS, relative to that of u; infinite if the candidate failed
    rank: float  # what is minimised: the squared error, with a charge for complexity
    model: Model | None = None
    family: Family | None = None  # of `model`
    work: float = 0.0  # samples times iterations times a measure of the parameters
    failure: str = ""


def recipe_for(recipe: Recipe, candidate: Candidate, signals: Sequence[Signal]) -> Recipe:
    owners = [index for index, signal in enumerate(signals) for _ in range(signal.width)]
    ignored = frozenset(feature for feature, owner in enumerate(owners) if owner in candidate.ignored)
    return replace(recipe, caution=candidate.caution, knowledge=replace(recipe.knowledge, ignored=ignored))


@dataclass(frozen=True, eq=False)
class Judge:
    logs: Logs
    held_out: Sequence[NDArray[np.bool_]]
    band: Band
    space: Space
    seed: int
    watch: Watch

    def error(self, model: Model) -> float:
        """Every model gets the same y, cleaned of sensor noise, whatever low-pass it was trained with.

        Its residual is measured in three nested bands, since slow errors cost the most tracking error.
        """
        dataset = build_dataset(self.logs, model.structure, model.signals, self.band.output, held_out=self.held_out)
        top = self.band.scored
        cutoffs = (top, (top or 0.5) / 2, (top or 0.5) / 4)
        sums, count = np.zeros(len(cutoffs)), 0
        with np.errstate(all="ignore"):
            for stretch, predicted in zip(dataset.stretches, predict(model, dataset), strict=True):
                assert stretch.held_out is not None
                residual = stretch.u - predicted
                sums += [np.sum(lowpass(residual, cutoff)[stretch.held_out] ** 2) for cutoff in cutoffs]
                count += int(stretch.held_out.sum())
            error = float(np.sqrt(np.prod(sums / count) ** (1 / len(cutoffs))))
        spread = float(np.concatenate([experiment.u for experiment in self.logs.experiments]).std())
        return error / spread if math.isfinite(error) else math.inf

    def _charge(self, candidate: Candidate, dataset: Dataset) -> float:
        """Prefers the simpler model on a tie. Signals that leave much of their joint range unseen must earn more."""
        form = candidate.structure
        used = [index for index in range(len(dataset.signals)) if index not in candidate.ignored]
        others = (candidate.cutoff != self.space.cutoffs[0]) + (candidate.lag > 0) + (candidate.caution > 1)
        return float(
            _PER_TERM ** (form.na + form.nb + form.offset + len(used))
            * _PER_DOUBLED_PREVIEW ** math.log2(1 + form.preview)
            * _PER_OTHER_CHOICE**others
            / joint_coverage(dataset.positions()[0][:, used])
        )

    def __call__(self, job: tuple[Candidate, Recipe]) -> Trial:
        candidate, recipe = job
        if self.watch(math.nan):
            return Trial(candidate, math.inf, math.inf, failure="interrupted")
        signals = self.space.signals(candidate)
        try:
            dataset = build_dataset(
                self.logs, candidate.structure, signals, candidate.cutoff, find_ranges=True, held_out=self.held_out
            )
            found = fit(dataset, recipe_for(recipe, candidate, signals), self.seed, self.watch)
            error = self.error(found.model) if found.stable else math.inf
        except InputError as refusal:
            return Trial(candidate, math.inf, math.inf, failure=str(refusal))
        rank = (error**2 + _EXACT**2) * self._charge(candidate, dataset)
        work = self.logs.count * (found.iterations + 5) * (1 + (found.model.function.size / 50) ** 1.5)
        failure = "" if math.isfinite(error) else "it is not stable"
        return Trial(candidate, error, rank, found.model, recipe.family, work, failure)
