"""Forward selection: adds to a model structure, one step at a time, the effects that the log supports."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from lpvff.trainer.effects.base import Effect
from lpvff.trainer.effects.registry import EFFECTS
from lpvff.trainer.estimation.monitor import Watch, unwatched
from lpvff.trainer.regression.fit import LeastSquaresFit, select
from lpvff.trainer.regression.initial import with_initial_states
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.varpro import promised_gain, tune
from lpvff.trainer.regression.weighting import partly_whitened
from lpvff.trainer.search.description import describe

LOG = logging.getLogger("lpvff.search")

Proposals = list[tuple[float, LeastSquaresFit]]  # each with the gain in score that it promises


def without_unphysical_terms(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the fit without the terms whose weights no machine can have, and tuned again if there were any."""
    while wrong := [regressor for effect in EFFECTS for regressor in effect.unphysical_terms(fit)]:
        if len(set(wrong)) == len(fit.regressors):
            break
        LOG.info("Dropped %s, since no machine can have such a weight.", describe(wrong))
        fit = tune(fit.dropping(wrong))
    return fit


def finished(fit: LeastSquaresFit) -> LeastSquaresFit:
    """Returns the fit as it becomes a controller. The rigid body comes last, since it fixes the delay."""
    for effect in reversed(EFFECTS):
        fit = effect.finished(fit)
    return fit


def _objection(trial: LeastSquaresFit, fit: LeastSquaresFit) -> str | None:
    """Returns why the step from the fit to the trial is not to be taken, or None if it is."""
    if not trial.structure.fits_the_step(fit.space):
        return "the C step function has no room for its signals"
    if trial.score > fit.score - 1:
        return "it is not significant"
    new, old = trial.validation_error, fit.validation_error
    holds = new.beats(old) if trial.penalty > fit.penalty else not old.beats(new)  # the simpler wins a tie
    return None if holds else "it fails the cross-validation"


@dataclass(frozen=True, eq=False)
class ForwardSelection:
    """Forward selection over `effects`. `weigh` sets how much each frequency counts, anew before each pass."""

    effects: Sequence[Effect]
    weigh: Callable[[LeastSquaresFit], LeastSquaresFit] = partly_whitened
    watch: Watch = unwatched

    def refit(self, fit: LeastSquaresFit) -> LeastSquaresFit:
        """Returns the fit weighted anew and tuned, without the terms that are no longer significant."""
        return without_unphysical_terms(select(tune(with_initial_states(self.weigh(fit)))))

    @staticmethod
    def _proposals(effect: Effect, fit: LeastSquaresFit) -> Proposals:
        """Returns the effect's proposals, the most promising by the score test first."""
        if not effect.applies_to(fit.structure):
            return []
        candidates = [regressor for regressor in effect.regressors(fit) if regressor not in fit.regressors]
        trials = [*effect.proposals(fit), *([select(fit, candidates)] if candidates else [])]
        usable = [t for t in trials if t is not fit and t.regressors and t.structure.fits_the_step(fit.space)]
        near = [trial for trial in usable if trial.squares < math.e * fit.squares]  # tuning does not make up for more
        ranked = [(fit.score - trial.score + promised_gain(trial), trial) for trial in near]
        return sorted(ranked, key=lambda pair: -pair[0])

    @staticmethod
    def _step(effect: Effect, fit: LeastSquaresFit, starts: Sequence[LeastSquaresFit]) -> LeastSquaresFit | None:
        """Returns the best of these proposals once they are tuned, or None if none of them gains."""
        trials = []
        for start in map(with_initial_states, starts):
            goal = fit.score - start.penalty + SETTINGS.term_penalty  # a term may yet drop out
            if (trial := tune(start, goal=goal)).cost < goal:
                trials.append(without_unphysical_terms(select(trial, effect.regressors(trial))))
        for trial in sorted(trials, key=lambda trial: trial.score):
            if not (objection := _objection(trial, fit)):
                LOG.info("%s: the log supports it. The terms are now: %s.", effect.name, describe(trial.regressors))
                return trial
            LOG.info("%s: a proposal was rejected, since %s.", effect.name, objection)
        return None

    def _pass(self, start: LeastSquaresFit) -> Iterator[tuple[Effect, LeastSquaresFit]]:
        """Yields the steps of one pass, which ranks the effects by what they promise and tries them in that order.

        Once a step has been taken, the effects that promised far less wait for the next pass, since they may only
        have stood in for that step.
        """
        fit, least = start, 1.0
        ranked = [(proposals, effect) for effect in self.effects if (proposals := self._proposals(effect, start))]
        ranked.sort(key=lambda pair: -pair[0][0][0])
        for proposals, effect in ranked:
            if proposals[0][0] < least:
                break
            fresh = proposals if fit is start else self._proposals(effect, fit)
            if trial := self._step(effect, fit, [each for promise, each in fresh[: SETTINGS.trials] if promise > 1]):
                least = max(least, SETTINGS.rival_share * (fit.score - trial.score))
                yield effect, (fit := trial)
        # The score test looks one step of tuning ahead. Before the search ends, the other proposals are tuned too.
        for proposals, effect in ranked if fit is start else ():
            rest = [each for rank, (promise, each) in enumerate(proposals) if rank >= SETTINGS.trials or promise <= 1]
            if trial := self._step(effect, fit, rest):
                yield effect, trial
                return

    def steps(self, fit: LeastSquaresFit) -> Iterator[tuple[Effect | None, LeastSquaresFit]]:
        """Yields the fit after each step with its effect, and with None before each pass over the effects."""
        for _ in range(SETTINGS.passes):
            yield None, (start := self.refit(fit))
            fit = start
            for effect, fit in () if self.watch(math.nan) else self._pass(start):
                yield effect, fit
            if fit is start:
                return

    def __call__(self, fit: LeastSquaresFit) -> LeastSquaresFit:
        """Returns the fit after the last step."""
        for _, fit in self.steps(fit):  # noqa: B007, B020
            pass
        return fit
