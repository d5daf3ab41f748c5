"""What the search asks of a physical effect."""

from collections.abc import Iterable
from enum import IntEnum
from typing import ClassVar

from lpvff.trainer.regression.fit import LeastSquaresFit
from lpvff.trainer.regression.motion import Motion
from lpvff.trainer.regression.parameters import Parameter
from lpvff.trainer.regression.regressor import Regressor
from lpvff.trainer.regression.structure import ModelStructure


class Tier(IntEnum):
    """The search tries the effects of a tier only once those of the tiers before it have nothing to add."""

    COMMON = 0  # most machines have it, and it has few shapes
    SPECIAL = 1  # it has so many shapes that one of them may fit a log by chance, and then fail on other moves
    FLEXIBLE = 2  # it could also learn how the feedback meets disturbances


class Effect:
    """One physical effect, such as cogging. A subclass overrides only the methods that it needs.

    An effect never decides whether it is in a log. It says what it could add, and the search tests that. It need not
    check what the config allows either, as long as it adds regressors through `fit.adding`.
    """

    name: ClassVar[str]  # for the summary and the log, and nothing else
    tier: ClassVar[Tier] = Tier.COMMON

    @property
    def needs_varied_moves(self) -> bool:
        """Returns whether it would overfit a log of few different moves, and so is not tried on one."""
        return self.tier > Tier.COMMON

    def regressors(self, fit: LeastSquaresFit) -> Iterable[Regressor]:
        """Returns the candidate regressors that need no new nonlinear parameter."""
        return ()

    def proposals(self, fit: LeastSquaresFit) -> Iterable[LeastSquaresFit]:
        """Returns fits with new nonlinear parameters at their starting values. The search tunes the most promising."""
        return ()

    def parameters(self, structure: ModelStructure, motion: Motion) -> Iterable[Parameter]:
        """Returns those of the structure's nonlinear parameters that belong to this effect."""
        return ()

    def unphysical_terms(self, fit: LeastSquaresFit) -> Iterable[Regressor]:
        """Returns the regressors whose weights no machine can have. The search drops them."""
        return ()

    def finished(self, fit: LeastSquaresFit) -> LeastSquaresFit:
        """Returns the fit as it should become a controller, once the search has ended."""
        return fit
