"""Simpler controllers, fitted to the same data as a model, to measure it against."""

from collections.abc import Callable

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.model import Model, Structure
from lpvff.trainer.analysis.evaluation import Evaluation, evaluate_logs
from lpvff.trainer.estimation.dataset import Stretch, build_dataset
from lpvff.trainer.estimation.families import PolynomialFamily
from lpvff.trainer.estimation.fit import Recipe, fit
from lpvff.trainer.logs.experiment import Logs

_MOST_SAMPLES = 200_000

Baseline = Callable[[Logs], Evaluation]


def constant_coefficients(model: Model, logs: Logs, cutoff: float | None) -> Baseline:
    """The LTI controller of the same orders."""
    dataset = build_dataset(logs.excerpt(_MOST_SAMPLES), model.structure, (), cutoff)
    constant = fit(dataset, Recipe(PolynomialFamily(degree=0), repair=True)).model
    return lambda others: evaluate_logs(constant, others, cutoff)


def _rigid_body(stretch: Stretch) -> Array:
    velocity, acceleration = stretch.y[:, 1], stretch.y[:, 2]
    return np.column_stack([acceleration, velocity, np.sign(velocity), np.ones(len(stretch))])


def mass_and_friction(model: Model, logs: Logs, cutoff: float | None) -> Baseline:
    """Mass, viscous and Coulomb friction and an offset by least squares, at the preview that suits them best."""

    def solve(preview: int) -> tuple[float, int, Array]:
        stretches = build_dataset(logs.excerpt(_MOST_SAMPLES), Structure(3, 1, preview), (), cutoff).stretches
        regressors, u = np.concatenate([_rigid_body(s) for s in stretches]), np.concatenate([s.u for s in stretches])
        size = np.maximum(np.abs(regressors).max(axis=0), 1e-300)
        weights = np.linalg.lstsq(regressors / size, u)[0] / size
        return float(np.mean((u - regressors @ weights) ** 2)), preview, weights

    _, preview, weights = min(map(solve, {0, 1, 2, 3, 4, model.structure.preview}), key=lambda found: found[:2])

    def evaluate(others: Logs) -> Evaluation:
        dataset = build_dataset(others, Structure(3, 1, preview), (), cutoff)
        return Evaluation(dataset, [_rigid_body(stretch) @ weights for stretch in dataset.stretches])

    return evaluate


BASELINES = {"constant coefficients": constant_coefficients, "mass and friction": mass_and_friction}
