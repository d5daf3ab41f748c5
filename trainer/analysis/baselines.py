"""The LTI controller of a model's own orders, fitted to the same data, to measure it against."""

from lpvff.runtime.model import Model
from lpvff.trainer.estimation.dataset import build_dataset
from lpvff.trainer.estimation.families import PolynomialFamily
from lpvff.trainer.estimation.fit import Recipe, fit
from lpvff.trainer.logs.experiment import Logs

_MOST_SAMPLES = 200_000


def constant_coefficients(model: Model, logs: Logs, cutoff: float | None) -> Model:
    dataset = build_dataset(logs.excerpt(_MOST_SAMPLES), model.structure, (), cutoff)
    return fit(dataset, Recipe(PolynomialFamily(degree=0), repair=True)).model
