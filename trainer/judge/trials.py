"""A model that the criterion has judged, and the rules that choose between such models."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from lpvff.runtime.axis import AxisModel
from lpvff.trainer.effects.base import Tier
from lpvff.trainer.judge.criterion import DIVERGED
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.validation import ValidationError

Source = TypeVar("Source", covariant=True)


@dataclass(frozen=True, eq=False)
class Trial(Generic[Source]):
    """A model that was fitted without the held-out moves, and its error on them.

    `source` is what it takes to fit it again.
    """

    name: str
    source: Source
    model: AxisModel | None = None
    error: ValidationError = DIVERGED
    failure: str = ""  # why there is no model
    tier: Tier = Tier.FLEXIBLE  # the highest of its effects, and the highest of all for an optimiser's model

    @property
    def is_flexible(self) -> bool:
        return self.tier is Tier.FLEXIBLE


def helps(flexible: ValidationError, simpler: ValidationError, least_gain: float = SETTINGS.feedback_gain) -> bool:
    """Returns whether a flexible model gains more than it could by imitating how the feedback meets disturbances."""
    return flexible.beats(simpler) and least_gain * flexible.size < simpler.size


def refutes(simpler: ValidationError, other: ValidationError) -> bool:
    """Returns whether a simpler model wins by twice the usual margin."""
    return simpler.beats(other, 2 * SETTINGS.standard_errors)


def takes_over(trial: Trial[Any], kept: Sequence[Trial[Any]], has_few_moves: bool) -> bool:
    """Returns whether a model is to take the place of the simpler ones that were kept so far.

    A model of physics has already passed a cross-validation, so it is kept unless a simpler one is clearly better on
    the held-out moves. A special effect may have passed by chance, so it must also lower the held-out error. A flexible
    model must halve the error of the best model of physics. If the log has few different moves, a special effect must
    halve the error too. Such a log excites few frequencies, and poles can gain just by filtering the sensor's noise.
    """
    if not (kept and math.isfinite(trial.error.size)):
        return math.isfinite(trial.error.size)
    if not trial.is_flexible:
        common = [simpler for simpler in kept if has_few_moves and simpler.tier < Tier.SPECIAL][-1:]
        is_better = trial.error.size < kept[-1].error.size
        is_confirmed = trial.tier < Tier.SPECIAL or (is_better and all(helps(trial.error, c.error) for c in common))
        return is_confirmed and not any(refutes(simpler.error, trial.error) for simpler in kept)
    physics = [simpler for simpler in kept if not simpler.is_flexible][-1:]
    return trial.error.beats(kept[-1].error) and all(helps(trial.error, rival.error) for rival in physics)


def simplest_of_the_best(
    trials: Sequence[Trial[Source]], standard_errors: float = SETTINGS.standard_errors
) -> Trial[Source]:
    """Returns the best of trials from simple to complex, where each must clearly beat the best before it."""
    best, *others = trials
    for trial in others:
        if trial.error.beats(best.error, standard_errors):
            best = trial
    return best
