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
    FLAW = 1  # few machines have it, and a test of its own looks for it in what the common effects leave
    SPECIAL = 2  # it has so many shapes that one of them may fit a log by chance, and then fail on other moves
    FLEXIBLE = 3  # it could also learn how the feedback meets disturbances


class Effect:
    """One physical effect, such as cogging. A subclass overrides only the methods that it needs.

    But for a flaw, an effect never decides whether it is in a log. It says what it could add, and the search tests
    that. It need not check what the config allows either, as long as it adds regressors through `fit.adding`.

    A `Regressor` is a product of the step's own factors, so a new effect needs no change to the step, the model file,
    the exports or `refine`. saturation.py is the shortest example, and friction.py one with a nonlinear parameter.
    """

    name: ClassVar[str]  # for the summary and the log, and nothing else
    tier: ClassVar[Tier] = Tier.COMMON
    needs_reversals: ClassVar[bool] = False  # whether it is tested by the rows in which the motion turns

    def applies_to(self, structure: ModelStructure) -> bool:
        """Returns whether the rows of that structure's fit can test it. If not, its terms stay as they are."""
        return not (self.needs_reversals and structure.hides_reversals)

    @property
    def needs_varied_moves(self) -> bool:
        """Returns whether it would overfit a log of few different moves, and so is not tried on one."""
        return self.tier > Tier.FLAW

    def found(self, fit: LeastSquaresFit) -> LeastSquaresFit | None:
        """Returns the fit with this flaw, if the log clearly shows it. The search asks once, for the tier of flaws."""
        return None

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
