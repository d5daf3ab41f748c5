"""Polynomials."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from lpvff.runtime.functions.polynomial import MAX_DEGREE, Polynomial, exponents
from lpvff.trainer.estimation.families.base import Family
from lpvff.trainer.validation.settings import Whole

_SCREENING_DEGREE = 8  # cheap, and enough to show whether a polynomial gains


class PolynomialFamily(Family):
    """A polynomial in the Chebyshev basis."""

    kind: Literal["polynomial"] = "polynomial"
    degree: Annotated[Whole, Field(ge=0, le=MAX_DEGREE)]
    """The total degree. 0 gives constant coefficients."""

    def template(self, features: int, outputs: int, random: np.random.Generator) -> Polynomial:
        terms = len(exponents(features, self.degree))
        return Polynomial((np.zeros((terms + 1, outputs)),), features, self.degree)

    def screening(self) -> "PolynomialFamily":
        return PolynomialFamily(degree=min(self.degree, _SCREENING_DEGREE))
