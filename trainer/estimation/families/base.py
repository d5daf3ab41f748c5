"""What training asks of a family of coefficient functions."""

from abc import abstractmethod

import numpy as np

from lpvff.runtime.functions import CoefficientFunction
from lpvff.trainer.validation.settings import Settings


class Family(Settings):
    @abstractmethod
    def template(self, features: int, outputs: int, random: np.random.Generator) -> CoefficientFunction:
        """Returns a function to start from.

        Its last layer is zero, so that training starts at constant coefficients.
        """

    @abstractmethod
    def screening(self) -> "Family":
        """Returns a cheaper member of the family, to rank model structures with."""
