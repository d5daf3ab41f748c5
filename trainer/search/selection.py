"""The search for one axis: the plain gains, the loop over the effects, and then the flexible models."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np

from lpvff.runtime.errors import InputError
from lpvff.trainer.effects.base import Effect, Tier
from lpvff.trainer.estimation.lowpass import settling
from lpvff.trainer.estimation.progress import Progress
from lpvff.trainer.judge.criterion import Criterion
from lpvff.trainer.judge.trials import Trial, simplest_of_the_best, takes_over
from lpvff.trainer.loop.closed_loop import closed_around, feedback_of
from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.weighting import trusted
from lpvff.trainer.search.candidates import Candidate, Physics
from lpvff.trainer.search.correction import correction_of
from lpvff.trainer.search.forward_selection import LOG, ForwardSelection, finished
from lpvff.trainer.search.linear import LinearModel, nested_models
from lpvff.trainer.search.network import NetworkSearch
from lpvff.trainer.search.plain_gains import fit_plain_gains, for_tracking, previews_for
from lpvff.trainer.search.plan import Plan
from lpvff.trainer.search.workers import Workers

AnyTrial = Trial[LinearModel | Candidate]


@dataclass(frozen=True, eq=False)
class Selection:
    """Tries nested model classes from simple to complex, and judges each on moves that it was not fitted to.

    Attributes
    ----------
    tried, kept
        After `run`, all classes in their order, and those that took the place of the best before them.
    """

    plan: Plan
    workers: Workers
    progress: Progress
    tried: list[AnyTrial] = field(default_factory=list)
    kept: list[AnyTrial] = field(default_factory=list)

    @cached_property
    def initial(self) -> LeastSquaresFit:
        """Returns the fit of the plain gains, as far as the config allows them."""
        self.progress.stage("Fitting the plain gains")
        return fit_plain_gains(self.plan.blocks, self.plan.space, self.plan.band.output, holds_out=True)

    @cached_property
    def plain_fit(self) -> LeastSquaresFit:
        """Returns the fit of the plain gains, whatever the config allows. It is the baseline of the verdict."""
        plan, plain = self.plan, replace(self.plan.free_space, named=())
        if vars(plain) == vars(plan.space):
            return self.initial
        return fit_plain_gains(plan.blocks, plain, plan.band.output, holds_out=True)

    def _effects(self, tier: Tier) -> tuple[Effect, ...]:
        return tuple(effect for effect in self.plan.effects if effect.tier is tier)

    @cached_property
    def _nested(self) -> list[LinearModel]:
        """Returns the nested models: the plain gains, and then those with the effects of each tier.

        A flaw takes the place of the models before it. They imitate it on y, often well, and then fail on a reference.
        """
        models = [LinearModel(self.initial)]
        self.progress.stage("Trying the effects")
        effects = self._effects(Tier.COMMON)
        models += nested_models(models[-1], effects, self.progress)
        for flaw in self._effects(Tier.FLAW):
            if not self.progress.interrupted and (fit := flaw.found(models[-1].fit)):
                LOG.info("%s: the log shows it, and the common effects are tried again beside it.", flaw.name)
                effects += (flaw,)
                models[1:] = [LinearModel(ForwardSelection(effects, watch=self.progress)(fit), effects)]
        return [*models, *nested_models(models[-1], effects + self._effects(Tier.SPECIAL), self.progress)]

    @cached_property
    def criterion(self) -> Criterion:
        plan, space = self.plan, self.plan.space
        edge = settling(plan.band.scored) + (space.na or 8) + math.ceil(max([0, *(s.delay for s in space.named)]))
        usable = [np.ones(len(experiment), bool) for experiment in plan.excerpt.experiments]
        for mask in usable:
            mask[:edge] = mask[max(len(mask) - edge - previews_for(space)[-1], 0) :] = False
        starts = map(self.initial.motion.breakaway, plan.excerpt.experiments)
        moving = [mask & (np.arange(len(mask)) >= edge + start) for mask, start in zip(usable, starts, strict=True)]
        richest = self._nested[-1].fit
        trust, closed_loop = trusted(richest).regression.weighting, closed_around(richest, feedback_of(plan.excerpt))
        LOG.info(
            "The log shows the feedback, so models are ranked by their tracking error."
            if closed_loop
            else "The log does not show the feedback, so models are ranked by their error in u, the slow part most."
        )
        criterion = Criterion(plan.blocks, usable, plan.band, trust, closed_loop)
        if not criterion.has_rows:
            raise InputError(
                f"too few samples: the longest experiment has {space.longest}, which leaves none to judge a model on. "
                "Log for longer: some seconds of moves in both directions."
            )
        while_moving = replace(criterion, usable=moving)
        return while_moving if while_moving.has_rows else criterion

    def judged(self, linear: LinearModel) -> Trial[LinearModel]:
        model = finished(linear.fit).model
        return Trial(linear.name, linear, model, self.criterion(model), "it diverges on the log", linear.tier)

    @cached_property
    def baseline(self) -> Trial[LinearModel]:
        """Returns the plain gains as an engineer would use them, fitted for tracking."""
        return self.judged(LinearModel(for_tracking(self.plain_fit, self.criterion.closed_loop)))

    def reopened(self, linear: LinearModel) -> LinearModel:
        """Returns the richest model with the common effects and modes allowed again, and any other as it is."""
        if linear is not self._nested[-1]:
            return linear
        plain = [effect for effect in self.plan.effects if not effect.needs_varied_moves]
        return replace(linear, effects=tuple(dict.fromkeys([*linear.effects, *plain])))

    def note(self, trial: AnyTrial, is_kept: bool) -> None:
        LOG.info("%s: the held-out error is %.3g %%.", trial.name, 100 * trial.error.size)
        self.tried.append(trial)
        if is_kept:
            self.kept.append(trial)

    def _try(self, trial: AnyTrial) -> None:
        self.note(trial, takes_over(trial, self.kept, self.plan.space.has_few_moves))

    def _linear(self) -> Trial[LinearModel]:
        """Tries all models whose weights enter linearly, and returns the best."""
        self.note(self.judged(self._nested[0]), True)
        for model in self._nested[1:]:
            self._try(self.judged(model))
        flexible = [effect for effect in self.plan.effects if effect.tier is Tier.FLEXIBLE]
        for model in nested_models(cast(LinearModel, self.kept[-1].source), flexible, self.progress):
            self._try(self.judged(model))
        return cast(Trial[LinearModel], self.kept[-1])

    def _may_help(self, trial: Trial[Candidate], linear: Trial[LinearModel], share: float) -> bool:
        """Returns whether a network is worth more work.

        To be chosen, it must divide the linear model's error by `feedback_gain`. So far it must have reached that
        factor to the power `share`.
        """
        if not self.plan.allows_linear:
            return trial.model is not None
        return bool(trial.error.size * SETTINGS.feedback_gain**share < linear.error.size)

    def _flexible(self, linear: Trial[LinearModel]) -> Iterator[Trial[Candidate]]:
        """Yields the models that an optimiser fits, each as soon as it is known."""
        plan, fit = self.plan, finished(linear.source.fit)
        search = NetworkSearch(plan, self.criterion, self.workers, self.progress)
        if plan.allows_linear and (candidate := correction_of(fit, plan)):
            self.progress.stage("Trying a correction network")
            trial = search.run([candidate])[0]
            yield search.enlarged(trial) if self._may_help(trial, linear, 1 / 2) else trial
        if plan.allows_linear and plan.space.auto and not plan.space.named:
            return
        self.progress.stage("Trying free orders")
        physics, offset = Physics.of(fit).forces, fit.model.structure.offset
        # A delay trades off against the lag of poles, so that of a model with poles may be too long.
        shapes = search.free_orders(physics, offset, [self.plain_fit.structure.delay, fit.structure.delay])
        has_inputs = bool(search.input_sets(physics))
        if not (plan.names_function and has_inputs) or self.progress.interrupted:
            yield simplest_of_the_best(shapes, 2 * SETTINGS.standard_errors)
        if has_inputs and not self.progress.interrupted:
            self.progress.stage("Trying the network")
            trial = search.small_network([shape.source for shape in shapes])
            trial = search.climbed(trial) if self._may_help(trial, linear, 1 / 4) else trial
            yield search.enlarged(trial) if self._may_help(trial, linear, 1 / 2) else trial

    def run(self) -> None:
        plan, linear = self.plan, self._linear()
        if not plan.allows_linear:
            self.kept.clear()
        elif not plan.allows_flexible or (plan.space.has_few_moves and not plan.space.named):
            LOG.info("No network is tried: the config rules one out, or the log has too few different moves.")
            return
        for trial in self._flexible(linear):
            self._try(trial)
        if not self.kept and not self.progress.interrupted:
            raise InputError(f"no model could be fitted as the config asks: {self.tried[-1].failure}")
        if not self.kept:
            self.kept.append(min(self.tried, key=lambda trial: trial.error.size))
