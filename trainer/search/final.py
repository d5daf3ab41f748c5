"""Fits the chosen model to all the data, makes it as stable as the config demands, and validates it again."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.errors import InputError, counted
from lpvff.trainer.effects.base import Tier
from lpvff.trainer.effects.rigid_body import rigid_regressors
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.fit import Fit, Recipe, fit
from lpvff.trainer.estimation.gram import Mapper
from lpvff.trainer.estimation.monitor import BLOWN_UP, Stop, Watch
from lpvff.trainer.estimation.prediction import deployed_residual
from lpvff.trainer.estimation.progress import Progress
from lpvff.trainer.judge.trials import helps, refutes
from lpvff.trainer.regression.fit import LeastSquaresFit, select
from lpvff.trainer.regression.holdout import Blocks
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.varpro import tune
from lpvff.trainer.search.candidates import Candidate, Physics
from lpvff.trainer.search.correction import Correction, correction_of
from lpvff.trainer.search.forward_selection import LOG, finished, without_unphysical_terms
from lpvff.trainer.search.linear import LinearModel
from lpvff.trainer.search.plain_gains import PLAIN_SELECTION, for_tracking, machine_delay, on_all_rows
from lpvff.trainer.search.plan import Plan
from lpvff.trainer.search.selection import AnyTrial, Selection
from lpvff.trainer.search.workers import Workers
from lpvff.trainer.stability import Stability, Verdict, check_axis


@dataclass(frozen=True, eq=False)
class Outcome:
    model: AxisModel
    cutoff: float | None
    fit: Fit | None = None  # None for a model that no optimiser has fitted
    trial: int = 0  # its index among those tried. The trial itself would hold the caches of the whole search.
    error: float = math.nan  # on the held-out moves: the worse of the trial's and the last fit's
    constant_b: bool = False  # whether B was made constant in ρ to get it stable
    stability: Stability | None = None  # if it had to be checked
    delay: float | None = None  # the machine's, in samples, if the model has one to tell


def _start(dataset: Dataset, recipe: Recipe, watch: Watch, mapper: Mapper, job: tuple[int, AxisModel | None]) -> Fit:
    return fit(dataset, recipe, job[0], watch, mapper, job[1])


@dataclass(frozen=True, eq=False)
class FinalFit:
    plan: Plan
    workers: Workers
    progress: Progress

    def _best_start(self, dataset: Dataset, recipe: Recipe, resume: AxisModel | None) -> Fit:
        """Returns the best of the random starts. The first has the config's seed, and goes on from `resume`."""
        training, workers = self.plan.config.training, self.workers
        seeds = [training.seed, *np.random.SeedSequence(training.seed).generate_state(training.starts - 1).tolist()]
        jobs = [(seed, None if number else resume) for number, seed in enumerate(seeds)]
        if len(jobs) == 1:
            found = _start(dataset, recipe, self.progress, workers.chunks, jobs[0])
        else:
            fits = workers.jobs(partial(_start, dataset, recipe, self.progress, map), jobs)
            found = min(fits, key=lambda found: (found.stop is Stop.DIVERGED, not found.stable, found.merit))
        return found if found.cost < BLOWN_UP * dataset.input_rms**2 else replace(found, stop=Stop.DIVERGED)

    def _fits(self, dataset: Dataset, recipe: Recipe, resume: AxisModel | None) -> Iterator[Outcome]:
        """Yields the fit, and then one with a constant B, which has a certificate if it is stable at all."""
        found = self._best_start(dataset, recipe, resume)
        yield Outcome(found.model, dataset.cutoff, found)
        if names := dataset.structure.names[dataset.structure.b]:
            knowledge = replace(recipe.knowledge, constant=recipe.knowledge.constant | set(names))
            found = self._best_start(dataset, replace(recipe, knowledge=knowledge), None)
            yield Outcome(found.model, dataset.cutoff, found, constant_b=True)

    def _with_forces_refitted(self, candidate: Candidate, model: AxisModel, linear: LeastSquaresFit) -> Candidate:
        """Returns the candidate with its forces fitted to what the network leaves, since they were found without it."""
        logs, experiments = self.plan.excerpt, []
        for experiment in logs.experiments:
            force = experiment.u - candidate.left_of(experiment).u
            rows, residual = deployed_residual(model, experiment, candidate.cutoff)
            experiments.append(replace(experiment.part(rows), u=residual + force[rows]))
        start = on_all_rows(linear.of(candidate.physics.structure), Blocks(replace(logs, experiments=experiments)))
        refitted = without_unphysical_terms(tune(select(start.adding(rigid_regressors(start.space)))))
        return replace(candidate, physics=Physics.of(refitted).forces)

    def _flexible_fits(
        self, candidate: Candidate, model: AxisModel | None, linear: LeastSquaresFit
    ) -> Iterator[Outcome]:
        """Yields the fits to all data. A network that corrects the physics gets the last fit of that physics."""
        if isinstance(candidate, Correction):
            renewed = correction_of(linear, self.plan) or candidate
            candidate = replace(
                renewed, family=candidate.family, cutoff=candidate.cutoff, inflation=candidate.inflation
            )
        elif model and candidate.physics.structure.regressors:
            candidate = self._with_forces_refitted(candidate, model, linear)
        for outcome in self._fits(candidate.dataset(self.plan.logs), candidate.recipe(self.plan.recipe), model):
            yield replace(outcome, model=candidate.completed(outcome.model))

    def _checked(self, outcome: Outcome) -> tuple[Outcome, bool]:
        """Returns the outcome with its stability, and whether that is what the config demands."""
        recipe = self.plan.recipe
        if not recipe.insist or (self.progress.interrupted and not recipe.certify):
            return outcome, True
        stability = check_axis(outcome.model)
        # A signal of the reference moves as fast as the machine does, so frozen poles say nothing of it.
        needs_proof = recipe.certify or any(signal.reference for signal in outcome.model.inputs)
        accepted = [Verdict.CERTIFIED] if needs_proof else [Verdict.CERTIFIED, Verdict.FROZEN_STABLE]
        if stability.verdict not in accepted and self.progress.interrupted:
            raise InputError("interrupted before the model was certified, which stability: guaranteed demands")
        return replace(outcome, stability=stability), stability.verdict in accepted

    def _first_fit_to_ship(self, outcomes: Iterator[tuple[Outcome, bool]]) -> Outcome:
        """Returns the first stable outcome of those that come marked as good enough."""
        recipe, last = self.plan.recipe, "diverges"
        for outcome, is_good in outcomes:
            outcome, is_stable = self._checked(outcome) if is_good else (outcome, False)
            if is_stable and outcome.fit and outcome.fit.stop is Stop.DIVERGED:
                remedy = "Use sk_start: lowpass, or method: lm." if recipe.method == "sk" else "Use lm, or a lowpass."
                iterations = counted(outcome.fit.iterations, "iteration")
                raise InputError(f"training by {recipe.method} diverged after {iterations}. {remedy}")
            if is_stable:
                return outcome
            last = f"is {outcome.stability.describe().split('. ')[0]}" if outcome.stability else last
        raise InputError(
            f"no {'certified' if recipe.certify else 'stable'} model was found. The last one {last}. Check the values "
            "under model.fixed, lower nb, or allow more preview."
        )

    def given(self, dataset: Dataset) -> Outcome:
        """Returns the fit for a config that leaves nothing to choose."""
        return self._first_fit_to_ship((outcome, True) for outcome in self._fits(dataset, self.plan.recipe, None))

    def _judged(self, selection: Selection) -> Iterator[tuple[Outcome, bool]]:
        """Yields the last fits from the best class down, each with whether it still beats the simpler classes.

        A flexible one meets the best model of physics after the same last fit, which may have gained much by it too. It
        has passed the full test already, so it must now keep only half of that margin.
        """
        plan, criterion, kept = self.plan, selection.criterion, selection.kept
        linear = [trial.source for trial in kept if isinstance(trial.source, LinearModel)]
        linear = linear or [trial.source for trial in selection.tried if isinstance(trial.source, LinearModel)]
        physics = [model for model in linear if plan.allows_linear and model.tier < Tier.FLEXIBLE]
        logs = plan.logs if plan.excerpt is plan.logs else plan.logs.excerpt(8 * SETTINGS.most_samples)

        @cache
        def last_fit(model: LinearModel) -> LeastSquaresFit:
            return selection.reopened(model).last_fit(plan.blocks, logs, self.progress)

        def attempts(trial: AnyTrial) -> Iterable[Outcome]:
            if isinstance(trial.source, LinearModel):
                found = last_fit(trial.source)
                return [Outcome(found.model, plan.band.output, delay=machine_delay(found))]
            return self._flexible_fits(
                trial.source, trial.model, last_fit(linear[-1]) if plan.allows_linear else linear[-1].fit
            )

        for below, trial in reversed(list(pairwise([None, *kept]))):
            assert trial
            for outcome in attempts(trial):
                error = criterion(outcome.model)
                is_good = math.isfinite(error.size) and not (below and below.error.beats(error))
                if is_good and trial.is_flexible and physics:
                    is_good = helps(error, criterion(last_fit(physics[-1]).model), math.sqrt(SETTINGS.feedback_gain))
                LOG.info("%s: fitted to all moves, it %s its lead.", trial.name, "keeps" if is_good else "loses")
                worse = max(error.size, trial.error.size)
                yield replace(outcome, trial=selection.tried.index(trial), error=worse), is_good or not below

    def best_of(self, selection: Selection) -> Outcome:
        """Returns the best class, unless its last fit or its repair has cost it the place that it earned.

        Where the plain gains refute it once they are fitted for tracking, and the config allows them, they ship.
        """
        outcome, plan, plain = self._first_fit_to_ship(self._judged(selection)), self.plan, selection.baseline
        is_untuned = plan.allows_linear and vars(plan.space) == vars(plan.free_space)
        errors = selection.tried[outcome.trial].error, selection.criterion(outcome.model)
        if not (is_untuned and any(refutes(plain.error, error) for error in errors)):
            return outcome
        fit = PLAIN_SELECTION(on_all_rows(selection.initial, plan.blocks))
        selection.note(plain, is_kept=True)
        model = finished(for_tracking(fit, selection.criterion.closed_loop)).model
        return Outcome(model, plan.band.output, trial=len(selection.tried) - 1, error=plain.error.size)


def choose(plan: Plan, workers: Workers, progress: Progress) -> tuple[Outcome, Selection | None]:
    """Returns the model of one axis, and the selection that it came from unless the config left nothing to choose."""
    final = FinalFit(plan, workers, progress)
    if plan.structure:
        progress.stage("Training")
        dataset = build_dataset(plan.logs, plan.structure, plan.named, plan.cutoffs[0], find_ranges=True)
        return final.given(dataset), None
    selection = Selection(plan, workers, progress)
    selection.run()
    progress.stage("Training")
    return final.best_of(selection), selection
