"""Coefficient functions: maps from the scheduling features to [a, b, c]."""

from lpvff.runtime.functions.base import CoefficientFunction
from lpvff.runtime.functions.mlp import Mlp
from lpvff.runtime.functions.polynomial import Polynomial

KINDS: dict[str, type[CoefficientFunction]] = {
    "mlp": Mlp,
    "polynomial": Polynomial,
}

__all__ = ["KINDS", "CoefficientFunction", "Mlp", "Polynomial"]
