"""Goes on with the search for a linear model's terms, on what the runs needed, and takes as much as they bear out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.chain import Chain
from lpvff.runtime.terms import Factor
from lpvff.trainer.estimation.lowpass import lowpass_gain
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.physics import growth, offers
from lpvff.trainer.physics.knobs import knobs_of
from lpvff.trainer.physics.recovery import resumed
from lpvff.trainer.physics.regression import Solution, select, tune
from lpvff.trainer.physics.resampling import changes_by_noise
from lpvff.trainer.physics.ripple import ripples, with_worthwhile_ripple
from lpvff.trainer.physics.sketch import Regressor
from lpvff.trainer.physics.spectra import fully_whitened, reweighted
from lpvff.trainer.runs.comparison import expected_gain, is_beyond_noise
from lpvff.trainer.runs.evidence import band_of, cutoff_of
from lpvff.trainer.runs.lesson import Lesson
from lpvff.trainer.runs.relearning import plan_for, relearned
from lpvff.trainer.selection.final import MOST_LINEAR_SAMPLES, on_all_rows
from lpvff.trainer.selection.ladder import STAGES
from lpvff.trainer.selection.record import Record
from lpvff.trainer.selection.workers import Workers

_DOUBTED_WEIGHT = 0.3  # a tenth of a run: that holds the model where no other run goes, and slows it little
_CHANCE = 1e-3  # that noise passes, for given terms and a known spectrum. Both are fitted, which makes it about 4 %.
_DOUBT = 0.9  # the quantile of what noise would do that a step allows for


def _offers(solution: Solution) -> list[Regressor]:
    """With the cube of each friction state, which shapes the loops of short moves."""
    cubes = [Regressor((Factor(s, argument=3),)) for s in offers.memories(solution.sketch, solution.scope)]
    return [*growth.MEMORY.offers(solution), *cubes]


def _moved(solution: Solution, logs: Logs) -> Solution:
    """To other logs, with their initial states."""
    moved = on_all_rows(solution, logs)
    return moved.adding(r for r in select(moved, (r for r in _offers(moved) if r.start)).sketch.regressors if r.start)


@dataclass(frozen=True, eq=False)
class Regrowth:
    """Two fits. A whitened one is the keener against noise, and one to the tracking error is the better for misfit."""

    lesson: Lesson
    chain: Chain | None
    workers: Workers

    def _whitened(self, solution: Solution) -> Solution:
        """Runs that speak for the model hold no noise, and do not count as rows."""
        design = fully_whitened(solution).design
        return Solution(replace(design, redundancy=design.redundancy / self.lesson.trusted_share), solution.sketch)

    def _tracking(self, solution: Solution) -> Solution:
        band = band_of(self.lesson.model)
        return reweighted(solution, lambda f: self.lesson.sensitivity(f) * lowpass_gain(f, band))

    def _logs(self, added: Sequence[Array], doubted_weight: float = _DOUBTED_WEIGHT) -> Logs:
        return self.lesson.logs(added, doubted_weight).excerpt(MOST_LINEAR_SAMPLES)

    @cached_property
    def _keen(self) -> Solution:
        model, logs = self.lesson.model, self._logs(self.lesson.stride)
        plan = plan_for(model, logs, cutoff_of(model), self.chain)
        scope = replace(plan.scope, periods=max(plan.scope.periods, len(ripples(model.signals, plan.scope))))
        stage = growth.POLES if model.structure.nb > 1 else growth.MEMORY
        stage = replace(stage, offers=_offers, weigh=self._whitened)
        solution = resumed(model, plan.excerpt, scope, plan.band.output)
        solution = growth.grow(solution, stage, rounds=growth.AFTER_ROUNDS, mapper=self.workers.chunks)
        solution = solution if plan.excerpt is plan.logs else _moved(solution, logs)
        return with_worthwhile_ripple(growth.refit(solution, stage))

    @cached_property
    def _keen_changes(self) -> list[Array]:
        return self.lesson.changes(self._keen.model)

    def _rows(self, solution: Solution, added: Sequence[Array]) -> Array:
        """Of what is added to u in the trusted experiments, as that solution filters and weighs it."""
        with_it, without = (
            on_all_rows(solution, self._logs(x, 0)).design.target for x in (added, [0 * x for x in added])
        )
        return np.asarray(with_it - without)

    def _on_trusted(self, fit: Solution) -> Solution:
        return _moved(fit, self._logs(self.lesson.stride, 0))

    @property
    def _is_beyond_noise(self) -> bool:
        """Whether the first fit gains more than its weights and knobs would on noise."""
        fit = fully_whitened(self._on_trusted(self._keen))
        missing, change = (self._rows(fit, x) for x in (self.lesson.stride, self._keen_changes))
        gained = (missing @ missing - np.sum((missing - change) ** 2)) / (fit.squares / fit.design.count)
        return bool(gained > special.chdtri(len(fit.weights) + len(knobs_of(fit.sketch, fit.design.motion)), _CHANCE))

    def _further(self, fit: Solution, own: Sequence[Array], taken: Sequence[Array]) -> list[Array]:
        """From `taken` towards a fit's `own`, as far as that is not noise in the tracking error: James-Stein.

        The noise is what the first fit leaves. On a slow loop the second has fitted much of it, and leaves too little.
        """
        change, beyond = ([x - y for x, y in zip(own, start, strict=True)] for start in (taken, self._keen_changes))
        fit = self._on_trusted(fit)
        tracked, noise = self._tracking(fit), fit.residual + self._rows(fit, beyond)
        by_noise = float(np.quantile(changes_by_noise(fit, noise, tracked.design), _DOUBT))
        share = max(1 - by_noise / (float(np.sum(self._rows(tracked, change) ** 2)) or 1e-300), 0.0)
        return [x + share * y for x, y in zip(taken, change, strict=True)]

    @cached_property
    def changes(self) -> list[Array]:
        """What to add to the model's u in each trusted experiment."""
        taken = [0 * x for x in self.lesson.missing]
        if not self._is_beyond_noise:
            return taken
        taken, second = self._further(self._keen, self._keen_changes, taken), tune(self._tracking(self._keen))
        return self._further(second, self.lesson.changes(second.model), taken)

    @property
    def model(self) -> AxisModel:
        """One that makes those changes."""
        if not any(change.any() for change in self.changes):
            return self.lesson.model
        return growth.compacted(tune(self._tracking(_moved(self._keen, self._logs(self.changes))))).model


def stepped(lesson: Lesson, chain: Chain | None, workers: Workers) -> AxisModel:
    """A model that is a step nearer to what the runs needed, or the lesson's own if that step is within the noise.

    One that is not from a linear rung has no search to go on with, and is trained from the start.
    """
    selection = Record.of(lesson.model).selection
    if selection and selection[0].rung in STAGES:
        new = Regrowth(lesson, chain, workers).model
        return new if expected_gain(lesson, lesson.model, new) > 1 else lesson.model
    new = relearned(lesson.model, lesson.a_step_on, cutoff_of(lesson.model), chain, workers)
    return new if is_beyond_noise(lesson, new) else lesson.model
