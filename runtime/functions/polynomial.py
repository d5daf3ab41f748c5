"""Polynomials of a total degree, as sums of products of Chebyshev polynomials."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.function import PackedFunction
from lpvff.cdriver.library import MAX_WIDTH
from lpvff.runtime.errors import InputError
from lpvff.runtime.functions.base import CoefficientFunction, read_layers
from lpvff.runtime.section import Section

MAX_DEGREE = 40


@cache
def exponents(features: int, degree: int) -> NDArray[np.int64]:
    """Returns the (terms, features) exponents, by rising degree.

    The constant term is the layer's bias, and is left out.
    """
    if not 0 <= degree <= MAX_DEGREE or not 0 <= features <= MAX_WIDTH:
        raise InputError(f"a polynomial needs a degree from 0 to {MAX_DEGREE}, and 0 to {MAX_WIDTH} features")
    terms = math.comb(features + degree, degree) - 1
    if terms > MAX_WIDTH:
        raise InputError(
            f"a polynomial of degree {degree} in {features} features has {terms:,} terms, and the limit is "
            f"{MAX_WIDTH}. Lower the degree, or use kind: mlp."
        )
    rows = [
        np.bincount(factors, minlength=features)
        for total in range(1, degree + 1)
        for factors in combinations_with_replacement(range(features), total)
    ]
    return np.array(rows, dtype=np.int64).reshape(terms, features)


@dataclass(frozen=True, eq=False)
class Polynomial(CoefficientFunction):
    """A polynomial in the features. Degree 0 gives constant coefficients, which is the LTI controller."""

    features: int = 1
    degree: int = 0

    def pack(self) -> PackedFunction:
        return PackedFunction(self.layers, exponents=exponents(self.features, self.degree))

    def rows_reading(self, feature: int) -> list[int]:
        return [int(row) for row in np.flatnonzero(exponents(self.features, self.degree)[:, feature])]

    def settings(self) -> dict[str, Any]:
        return {"kind": "polynomial", "features": self.features, "degree": self.degree}

    @classmethod
    def from_section(cls, section: Section) -> Self:
        section.only("kind", "features", "degree", "layers")
        layers = read_layers(section)
        if len(layers) != 1:
            raise InputError("a polynomial has exactly one layer")
        return cls(layers, section.integer("features"), section.integer("degree"))
