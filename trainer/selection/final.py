"""The last fit, on all the data: as stable as the config demands, and judged again before it ships."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from lpvff.runtime.axis import AxisModel
from lpvff.runtime.errors import InputError
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.fit import Fit, Recipe, fit
from lpvff.trainer.estimation.gram import Mapper
from lpvff.trainer.estimation.monitor import BLOWN_UP, Stop, Watch
from lpvff.trainer.estimation.prediction import deployed_residual
from lpvff.trainer.estimation.progress import Progress
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics import growth
from lpvff.trainer.physics.coupling.fitting import recoupled
from lpvff.trainer.physics.design import Design
from lpvff.trainer.physics.motion import Motion
from lpvff.trainer.physics.regression import Solution, tune
from lpvff.trainer.selection.candidates import Candidate, Forces
from lpvff.trainer.selection.judge import Judge, Score
from lpvff.trainer.selection.ladder import STAGES, Ladder, Rung, is_far_below
from lpvff.trainer.selection.plan import Plan
from lpvff.trainer.selection.workers import Workers
from lpvff.trainer.stability import Stability, Verdict, check_axis

MOST_LINEAR_SAMPLES = 512_000  # plenty for some dozens of weights


@dataclass(frozen=True, eq=False)
class Outcome:
    model: AxisModel
    cutoff: float | None
    fit: Fit | None = None  # None for a model that no optimiser has fitted
    rung: str | None = None  # the name alone, since a rung holds the caches of the whole search
    error: float = math.nan  # on the held-out stretches: the worse of the rung's and the last fit's
    constant_b: bool = False  # whether B was made constant in ρ to get it stable
    stability: Stability | None = None  # if it had to be checked


def on_all_rows(solution: Solution, logs: Logs, forces: Forces | None = None) -> Solution:
    """The same regression on other logs, with nothing held out. Initial states belong to the old ones."""
    design = solution.design
    sketch, coupling = (forces.sketch, forces.coupling) if forces else (solution.sketch, design.motion.coupling)
    motion = Motion(logs, solution.scope, design.motion.cutoff, design.motion.preview, coupling)
    return Solution(
        Design(motion, (), design.emphasis, design.redundancy),
        sketch.having(r for r in sketch.regressors if not r.start),
    )


def _start(dataset: Dataset, recipe: Recipe, watch: Watch, mapper: Mapper, job: tuple[int, AxisModel | None]) -> Fit:
    return fit(dataset, recipe, job[0], watch, mapper, job[1])


@dataclass(frozen=True, eq=False)
class FinalFit:
    plan: Plan
    workers: Workers
    progress: Progress

    def _best_start(self, dataset: Dataset, recipe: Recipe, resume: AxisModel | None) -> Fit:
        """The first start has the config's seed, and goes on from the ladder's weights if there are any."""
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
        """The fit, and then one with a constant B, which has a certificate if it is stable at all."""
        found = self._best_start(dataset, recipe, resume)
        yield Outcome(found.model, dataset.cutoff, found)
        if names := dataset.structure.names[dataset.structure.b]:
            knowledge = replace(recipe.knowledge, constant=recipe.knowledge.constant | set(names))
            found = self._best_start(dataset, replace(recipe, knowledge=knowledge), None)
            yield Outcome(found.model, dataset.cutoff, found, constant_b=True)

    def _refreshed(self, candidate: Candidate, model: AxisModel, linear: Solution) -> Candidate:
        """With its forces fitted again to what the network leaves, since they were found without it."""
        logs, experiments = self.plan.excerpt, []
        for experiment, force in zip(logs.experiments, candidate.force(logs), strict=True):
            rows, residual = deployed_residual(model, experiment, experiment.rho, candidate.cutoff)
            experiments.append(replace(experiment.part(rows), u=residual + force[rows]))
        sketch = replace(candidate.forces.sketch, resonance=0.0, creep=0.0, compact=False)
        start = on_all_rows(linear, replace(logs, experiments=experiments), replace(candidate.forces, sketch=sketch))
        return replace(candidate, forces=Forces.of(tune(growth.settled(start, growth.MEMORY))))

    def _linear_fit(self, source: Solution, stage: growth.Stage) -> Outcome:
        plan = self.plan
        solution = recoupled(on_all_rows(source, plan.excerpt))
        solution = growth.grow(solution, stage, self.progress, growth.AFTER_ROUNDS, self.workers.chunks)
        if plan.excerpt is not plan.logs:
            solution = on_all_rows(solution, plan.logs.excerpt(MOST_LINEAR_SAMPLES))
            solution = growth.refit(recoupled(solution), stage)
        return Outcome(stage.finished(solution).model, plan.band.output)

    def _flexible_fits(self, source: Candidate, model: AxisModel | None, linear: Solution) -> Iterator[Outcome]:
        if model and source.forces.sketch.regressors:
            source = self._refreshed(source, model, linear)
        recipe = replace(self.plan.recipe, family=source.family, inflation=source.inflation)
        for outcome in self._fits(source.dataset(self.plan.logs), recipe, model):
            yield replace(outcome, model=source.completed(outcome.model))

    def _checked(self, outcome: Outcome) -> tuple[Outcome, bool]:
        """With its stability, and whether that is what the config demands."""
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
        """Each outcome comes with whether it is good enough."""
        recipe, last = self.plan.recipe, "diverges"
        for outcome, is_good in outcomes:
            outcome, is_stable = self._checked(outcome) if is_good else (outcome, False)
            if is_stable and outcome.fit and outcome.fit.stop is Stop.DIVERGED:
                remedy = "Use sk_start: lowpass, or method: lm." if recipe.method == "sk" else "Use lm, or a lowpass."
                raise InputError(
                    f"training by {recipe.method} diverged after {outcome.fit.iterations} iteration(s). {remedy}"
                )
            if is_stable:
                return outcome
            last = f"is {outcome.stability.describe().split('. ')[0]}" if outcome.stability else last
        raise InputError(
            f"no {'certified' if recipe.certify else 'stable'} model was found. The last one {last}. Check the values "
            "under model.fixed, lower nb, or allow more preview."
        )

    def given(self, dataset: Dataset) -> Outcome:
        """For a config that leaves nothing to choose."""
        return self._first_fit_to_ship((outcome, True) for outcome in self._fits(dataset, self.plan.recipe, None))

    def best_of(self, rungs: Sequence[Rung], judge: Judge) -> Outcome:
        """The top rung, unless its refit or its repair has cost it the place that it earned."""
        kept, linear = [rung for rung in rungs if rung.kept], rungs[0].trial.source
        assert isinstance(linear, Solution)
        rivals = [(rung.trial.source, STAGES[rung.name]) for rung in kept if isinstance(rung.trial.source, Solution)]
        linear_fit = cache(self._linear_fit)

        def attempts(rung: Rung) -> Iterable[Outcome]:
            if isinstance(source := rung.trial.source, Solution):
                return [linear_fit(source, STAGES[rung.name])]
            return self._flexible_fits(source, rung.trial.model, linear)

        def outdoes_rival(outcome: Outcome, score: Score) -> bool:
            """The best linear model as it would ship, since that too can gain much by its last fit."""
            if not (outcome.fit and rivals):
                return True
            rival = linear_fit(*rivals[-1]).model
            return is_far_below(score, judge(rival), untested=judge.untested(outcome.model, rival))

        def judged() -> Iterator[tuple[Outcome, bool]]:
            for rung, bar in reversed(list(zip(kept, [math.inf, *(rung.trial.error for rung in kept)], strict=False))):
                for outcome in attempts(rung):
                    score = judge(outcome.model)
                    is_good = score.error <= bar and outdoes_rival(outcome, score)
                    yield replace(outcome, rung=rung.name, error=max(score.error, rung.trial.error)), is_good

        return self._first_fit_to_ship(judged())


def choose(plan: Plan, workers: Workers, progress: Progress) -> tuple[Outcome, tuple[Ladder, list[Rung]] | None]:
    """The model of one axis. With it come the ladder and its rungs, unless the config left nothing to choose."""
    final = FinalFit(plan, workers, progress)
    if plan.structure:
        progress.stage("Training")
        return final.given(
            build_dataset(plan.logs, plan.structure, plan.named, plan.cutoffs[0], find_ranges=True)
        ), None
    ladder = Ladder(plan, workers, progress)
    rungs = ladder.climb()
    progress.stage("Training")
    return final.best_of(rungs, ladder.judge), (ladder, rungs)
