"""How well the logs pin down each coefficient: the Laplace approximation around the trained weights."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.signals import features
from lpvff.trainer.estimation.dataset import Dataset
from lpvff.trainer.estimation.objective import OutputError
from lpvff.trainer.estimation.parameters import Parameters, PriorKnowledge
from lpvff.trainer.estimation.prior import Prior
from lpvff.trainer.estimation.start import find_start
from lpvff.trainer.search.record import Record

_MOST_WEIGHTS = 3000  # the band needs the inverse of JᵀJ, whose work grows as their cube
_PRIOR_ROUNDS = 6  # each may change a precision tenfold


def _knowledge(model: AxisModel) -> PriorKnowledge:
    settings = Record.of(model).settings.get("model", {})
    return PriorKnowledge(frozenset(settings.get("constant", ())), settings.get("fixed", {}))


def standard_errors(model: AxisModel, dataset: Dataset) -> Callable[[Array], Array] | None:
    """Returns a function from (N, signals) values to the (N, coefficients) standard errors in physical units.

    The covariance of the weights is σ² τ (JᵀJ + prior)⁻¹, with τ the residual's correlation time. It covers
    noise, and not the error of a wrong structure. None if the model is too large, diverges on the data,
    or has terms of physics beside its function.
    """
    if model.function.size > _MOST_WEIGHTS or model.terms or model.inputs != model.signals:
        return None
    knowledge = _knowledge(model)
    start = find_start(dataset, replace(knowledge, fixed={}))
    parameters = Parameters(
        model.function, model.structure, knowledge, start.output_scale, start.state_scale, len(dataset.stretches)
    )
    objective = OutputError(dataset, parameters)
    point = objective.with_best_states(parameters.scaled(model.function, model.sample_time))
    if not np.isfinite(point.cost) or not len(parameters.free):
        return None
    gram, prior = objective.normal_equations(point)[0], Prior(parameters, dataset.input_rms)
    for _ in range(_PRIOR_ROUNDS):
        prior.learn(point, point.theta[parameters.free], gram)
    try:
        factor = linalg.cholesky(gram + np.diag(prior.ridge + 1e-12 * gram.diagonal()), lower=True)
    except (linalg.LinAlgError, ValueError):
        return None

    def errors(values: Array) -> Array:
        points, spreads = features(model.signals, values), []
        for seed in np.diag(1 / model.structure.per_sample(model.sample_time)):
            rows = parameters.sensitivity(point.function, points, np.tile(seed, (len(points), 1)))
            spreads.append(np.linalg.norm(linalg.solve_triangular(factor, rows.T, lower=True), axis=0))
        return np.asarray(np.sqrt(prior.variance) * np.column_stack(spreads))

    return errors
