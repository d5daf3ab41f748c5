"""The LTI controller of a model's own orders, fitted to the same data, to measure it against."""

from dataclasses import replace

from lpvff.runtime.axis import AxisModel
from lpvff.trainer.estimation.dataset import build_dataset
from lpvff.trainer.estimation.families import PolynomialFamily
from lpvff.trainer.estimation.fit import Recipe, fit
from lpvff.trainer.logs.experiment import Logs

_MOST_SAMPLES = 200_000  # plenty for a handful of constants


def constant_coefficients(model: AxisModel, logs: Logs, cutoff: float | None) -> AxisModel:
    form = replace(model.structure, preview=model.structure.preview - model.lag)
    dataset = build_dataset(logs.excerpt(_MOST_SAMPLES), form, (), cutoff)
    return fit(dataset, Recipe(PolynomialFamily(degree=0), repair=True)).model
