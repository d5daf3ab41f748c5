"""One fit of one model structure from one start."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial import polynomial

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.runtime.model import Model
from lpvff.trainer.estimation.dataset import Dataset
from lpvff.trainer.estimation.families import Family, MlpFamily
from lpvff.trainer.estimation.gram import Mapper
from lpvff.trainer.estimation.methods import METHODS, Problem
from lpvff.trainer.estimation.monitor import Monitor, Stop, Watch, unwatched
from lpvff.trainer.estimation.noise import NoiseModel, fit_noise
from lpvff.trainer.estimation.objective import OutputError
from lpvff.trainer.estimation.parameters import Knowledge, Parameters
from lpvff.trainer.estimation.prior import Prior
from lpvff.trainer.estimation.start import Start, find_start

_NOISE_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Recipe:
    """How to fit, whatever the data."""

    family: Family = field(default_factory=MlpFamily)
    method: str = "lm"
    knowledge: Knowledge = field(default_factory=Knowledge)
    max_iterations: int | None = None
    target_cost: float | None = None
    noise: tuple[int, int] | None = None  # the orders of D and C
    weighting: Array | None = None  # second-order sections
    lowpass_first_filter: bool = True  # SK's B0; else 1
    steadiness: float = 0.0  # see Prior


@dataclass(frozen=True, eq=False)
class Fit:
    model: Model
    cost: float  # the mean squared output error, unweighted
    merit: float  # ranks starts: minus twice the log-posterior per sample, under the first prior
    history: list[float]
    stop: Stop
    noise: NoiseModel | None = None

    @property
    def iterations(self) -> int:
        return len(self.history) - 1


def _lowpass_filter(b: Array) -> Array:
    """A Butterworth denominator of B's order and mean natural frequency, in powers of Δ."""
    order = len(b)
    if not order or not abs(b[-1]) > 1e-100:
        return b
    angles = np.pi * (2 * np.arange(order) + order + 1) / (2 * order)
    coefficients = polynomial.polyfromroots(np.exp(1j * angles) * abs(b[-1]) ** (-1 / order)).real
    return np.asarray(coefficients[1:] / coefficients[0])


def pose(dataset: Dataset, recipe: Recipe, seed: int, start: Start, mapper: Mapper = map) -> Problem:
    """The problem that the optimiser gets: random hidden layers, and the start's constants as output biases."""
    method, form = METHODS[recipe.method], dataset.structure
    features = dataset.stretches[0].features.shape[1]
    template = recipe.family.template(features, len(form.names), np.random.default_rng(seed))
    stretches = len(dataset.stretches)
    parameters = Parameters(template, form, recipe.knowledge, start.output_scale, start.state_scale, stretches)
    if len(parameters.scale) > method.max_parameters:
        raise InputError(
            f"the model has {len(parameters.scale):,} parameters, and the limit of method {recipe.method} is "
            f"{method.max_parameters:,}. Use a smaller network" + ", or method: lbfgs." * (recipe.method != "lbfgs")
        )
    layers = [layer.copy() for layer in template.layers]
    layers[0][parameters.ignored_rows] = 0
    layers[-1][-1] = start.outputs / start.output_scale
    target = -math.inf if recipe.target_cost is None else recipe.target_cost
    return Problem(
        OutputError(dataset, parameters, mapper=mapper),
        Prior(parameters, dataset.input_rms, recipe.steadiness),
        parameters.pack(layers, start.states),
        Monitor(method.iterations if recipe.max_iterations is None else recipe.max_iterations, target),
        _lowpass_filter(start.outputs[form.b]) * recipe.lowpass_first_filter,
    )


def _continuing(problem: Problem, model: Model) -> Problem:
    """Starts from the weights of a model of the same shape, if they do not diverge on this data."""
    objective = problem.objective
    point = objective.with_best_states(objective.parameters.scaled(model.function, model.sample_time))
    better = point.cost < objective.at(problem.theta).cost
    return replace(problem, theta=point.theta, first_filter=None) if better else problem


def _reweighted(problem: Problem, recipe: Recipe, weighting: Array) -> Array:
    """Goes on from problem.theta with a filter on the residual, within what is left of the iterations."""
    plain = problem.monitor
    monitor = Monitor(max(plain.max_iterations + 1 - len(plain.history), plain.max_iterations // 4), watch=plain.watch)
    objective = replace(problem.objective, weighting=weighting)
    theta = METHODS[recipe.method].solve(replace(problem, objective=objective, monitor=monitor, first_filter=None))
    plain.history += monitor.history[1:]
    plain.stop = monitor.stop
    return theta


def _with_noise_model(problem: Problem, recipe: Recipe, orders: tuple[int, int]) -> tuple[Array, NoiseModel]:
    """Box-Jenkins, by minimising the one prediction error over the noise model and the weights in turn."""
    last = math.inf
    for _ in range(_NOISE_ROUNDS):
        residuals = [trace.residual for trace in problem.objective.at(problem.theta).traces]
        noise = fit_noise(residuals, *orders)
        problem = replace(problem, theta=_reweighted(problem, recipe, noise.whitening))
        cost = problem.monitor.history[-1]
        if cost > last * (1 - 2 / problem.objective.dataset.count) or problem.monitor.stop is Stop.INTERRUPTED:
            break
        last = cost
    return problem.theta, noise


def fit(
    dataset: Dataset,
    recipe: Recipe,
    seed: int = 0,
    watch: Watch = unwatched,
    mapper: Mapper = map,
    resume: Model | None = None,
) -> Fit:
    """`mapper` may spread a long log over threads. `resume` gives weights to go on from."""
    problem = pose(dataset, recipe, seed, find_start(dataset, recipe.knowledge), mapper)
    objective, monitor, first_precision = problem.objective, problem.monitor, problem.prior.precision
    monitor.watch = watch
    if resume:
        problem = _continuing(problem, resume)
    theta, noise = problem.theta, None
    if len(objective.parameters.free):
        theta = METHODS[recipe.method].solve(problem)
    else:
        monitor.done(objective.at(theta).cost)
    weighted = False
    if monitor.stop not in (Stop.INTERRUPTED, Stop.DIVERGED) and len(objective.parameters.free):
        weighted = recipe.noise is not None or recipe.weighting is not None
        if recipe.noise is not None:
            theta, noise = _with_noise_model(replace(problem, theta=theta), recipe, recipe.noise)
        elif recipe.weighting is not None:
            theta = _reweighted(replace(problem, theta=theta), recipe, recipe.weighting)

    cost = objective.at(theta).cost
    penalty = float(first_precision @ theta[objective.parameters.free] ** 2) / dataset.count
    merit = math.log(max(monitor.history[-1] if weighted else cost, 1e-300)) + penalty
    function = objective.parameters.physical(theta, dataset.sample_time)
    model = Model(dataset.sample_time, dataset.structure, dataset.signals, function)
    return Fit(model, cost, merit, monitor.history, monitor.stop, noise)
