"""A model that the criterion has judged, and the rule that picks one of several."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from lpvff.runtime.axis import AxisModel
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.search.criterion import FAILED, ExpectedError

Source = TypeVar("Source", covariant=True)


@dataclass(frozen=True, eq=False)
class Trial(Generic[Source]):
    """A model that was fitted without the held-out moves, and its error on them.

    `source` is what it takes to fit it again.
    """

    name: str
    source: Source
    model: AxisModel | None = None
    error: ExpectedError = FAILED
    failure: str = ""  # why there is no model


def simplest_of_the_best(
    trials: Sequence[Trial[Source]], standard_errors: float = SETTINGS.standard_errors
) -> Trial[Source]:
    """Returns the best of trials from simple to complex, where each must clearly beat the best before it."""
    best, *others = trials
    for trial in others:
        if trial.error.tracking.beats(best.error.tracking, standard_errors):
            best = trial
    return best
