"""Families of coefficient functions: their settings in a config, and how their weights start."""

from lpvff.trainer.estimation.families.base import Family
from lpvff.trainer.estimation.families.mlp import MlpFamily
from lpvff.trainer.estimation.families.polynomial import PolynomialFamily

FAMILIES: dict[str, type[Family]] = {
    "mlp": MlpFamily,
    "polynomial": PolynomialFamily,
}

__all__ = ["FAMILIES", "Family", "MlpFamily", "PolynomialFamily"]
