"""The last fit, on all the data: the best of several starts, as stable as the config demands."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lpvff.runtime.errors import InputError
from lpvff.runtime.model import Model
from lpvff.trainer.config.fitting import Training
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.fit import Fit, Recipe, fit
from lpvff.trainer.estimation.gram import Mapper
from lpvff.trainer.estimation.monitor import BLOWN_UP, Stop, Watch
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.progress import Progress
from lpvff.trainer.selection.candidates import Space
from lpvff.trainer.selection.scoring import Trial, recipe_for
from lpvff.trainer.selection.workers import Workers
from lpvff.trainer.stability import Verdict, check_stability


@dataclass(frozen=True, eq=False)
class Outcome:
    trial: Trial
    dataset: Dataset
    fit: Fit
    constant_b: bool  # whether B was made constant in ρ to get it stable


def _start(dataset: Dataset, recipe: Recipe, watch: Watch, mapper: Mapper, job: tuple[int, Model | None]) -> Fit:
    return fit(dataset, recipe, job[0], watch, mapper, job[1])


def _attempts(ranking: Sequence[Trial], recipe: Recipe) -> Iterator[tuple[Trial, Recipe]]:
    """What to fit until the model is as stable as was asked. A constant B that is stable has a certificate."""
    for trial in ranking:
        yield trial, recipe
        if names := trial.candidate.structure.names[trial.candidate.structure.b]:
            knowledge = replace(recipe.knowledge, constant=recipe.knowledge.constant | set(names))
            yield replace(trial, model=None), replace(recipe, knowledge=knowledge)


@dataclass(frozen=True, eq=False)
class FinalFit:
    logs: Logs
    space: Space
    training: Training
    workers: Workers
    progress: Progress

    def _best_start(self, dataset: Dataset, recipe: Recipe, resume: Model | None) -> Fit:
        """The first start has the config's seed, and goes on from the search's weights if there are any."""
        seed, workers = self.training.seed, self.workers
        seeds = [seed, *np.random.SeedSequence(seed).generate_state(self.training.starts - 1).tolist()]
        jobs = [(seed, None if number else resume) for number, seed in enumerate(seeds)]
        if len(jobs) == 1:
            return _start(dataset, recipe, self.progress, workers.chunks, jobs[0])
        fits = workers.jobs(partial(_start, dataset, recipe, self.progress, map), jobs)
        return min(fits, key=lambda found: (found.stop is Stop.DIVERGED, not found.stable, found.merit))

    def _stable_enough(self, ranking: Sequence[Trial], recipe: Recipe) -> Outcome:
        for trial, plan in _attempts(ranking, recipe):
            candidate, signals = trial.candidate, self.space.signals(trial.candidate)
            dataset = build_dataset(self.logs, candidate.structure, signals, candidate.cutoff, find_ranges=True)
            found = self._best_start(dataset, recipe_for(plan, candidate, signals), trial.model)
            outcome = Outcome(trial, dataset, found, plan is not recipe)
            if not recipe.insist or (self.progress.interrupted and not recipe.certify):
                return outcome
            stability = check_stability(found.model)
            accepted = [Verdict.CERTIFIED] if recipe.certify else [Verdict.CERTIFIED, Verdict.FROZEN_STABLE]
            if stability.verdict in accepted:
                return outcome
            if self.progress.interrupted:
                raise InputError("interrupted before the model was certified, which stability: guaranteed demands")
        raise InputError(
            f"no {'certified' if recipe.certify else 'stable'} model was found. The last one is "
            f"{stability.describe().split('. ')[0]}. Check the values under model.fixed, lower nb, or allow more "
            "preview."
        )

    def __call__(self, ranking: Sequence[Trial], recipe: Recipe) -> Outcome:
        if self.progress.interrupted and ranking[0].family:  # keep the search's weights, whatever their size
            recipe = replace(recipe, family=ranking[0].family)
        outcome = self._stable_enough(ranking, recipe)
        found = outcome.fit
        if found.stop is Stop.DIVERGED or not found.cost < BLOWN_UP * outcome.dataset.input_rms**2:
            remedy = "Use sk_start: lowpass, or method: lm." if recipe.method == "sk" else "Use lm, or a lowpass."
            raise InputError(f"training by {recipe.method} diverged after {found.iterations} iteration(s). {remedy}")
        return outcome
