"""One fit of one model structure from one start."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.errors import InputError
from lpvff.runtime.poles import Denominator
from lpvff.trainer.estimation.dataset import Dataset
from lpvff.trainer.estimation.families import Family, MlpFamily
from lpvff.trainer.estimation.gram import Mapper
from lpvff.trainer.estimation.methods import METHODS, FirstFilter, Problem
from lpvff.trainer.estimation.monitor import Monitor, Stop, Watch, unwatched
from lpvff.trainer.estimation.noise import NoiseModel, fit_noise
from lpvff.trainer.estimation.objective import OutputError
from lpvff.trainer.estimation.parameters import Parameters, PriorKnowledge
from lpvff.trainer.estimation.prior import Prior
from lpvff.trainer.estimation.stabilise import stabilise
from lpvff.trainer.estimation.start import Start, find_start

_NOISE_ROUNDS = 6  # a limit on work: the rounds end once the cost stands still
_INSISTING = 200  # iterations


@dataclass(frozen=True, eq=False)
class Recipe:
    """The settings of a fit that do not depend on the data."""

    family: Family = field(default_factory=MlpFamily)
    method: str = "lm"
    knowledge: PriorKnowledge = field(default_factory=PriorKnowledge)
    max_iterations: int | None = None
    target_cost: float | None = None
    noise: tuple[int, int] | None = None  # the orders of D and C
    weighting: Array | None = None  # second-order sections
    first_filter: FirstFilter = "lowpass"
    inflation: float = 1.0  # see Prior
    repair: bool = False  # move unstable frozen poles back
    certify: bool = False  # go on until there is a certificate
    insist: bool = False  # do either even past max_iterations and target_cost


@dataclass(frozen=True, eq=False)
class Fit:
    model: AxisModel
    cost: float  # the mean squared output error, unweighted
    merit: float  # ranks starts: minus twice the log-posterior per sample, under the first prior
    history: list[float]
    stop: Stop
    noise: NoiseModel | None
    stable: bool  # by the frozen poles on a grid

    @property
    def iterations(self) -> int:
        return len(self.history) - 1


def pose(dataset: Dataset, recipe: Recipe, seed: int, start: Start, mapper: Mapper = map) -> Problem:
    """Returns the problem that the optimiser gets: random hidden layers, and the start's constants as output biases."""
    method, form = METHODS[recipe.method], dataset.structure
    features = dataset.stretches[0].features.shape[1]
    template = recipe.family.template(features, len(form.names), np.random.default_rng(seed))
    stretches = len(dataset.stretches)
    parameters = Parameters(template, form, recipe.knowledge, start.output_scale, start.state_scale, stretches)
    if len(parameters.scale) > method.max_parameters:
        raise InputError(
            f"the model has {len(parameters.scale):,} parameters, and the limit of method {recipe.method} is "
            f"{method.max_parameters:,}. Use a smaller network"
            + ("." if recipe.method == "lbfgs" else ", or method: lbfgs.")
        )
    layers = [layer.copy() for layer in template.layers]
    layers[-1][-1] = start.outputs / start.output_scale
    target = -math.inf if recipe.target_cost is None else recipe.target_cost
    return Problem(
        OutputError(dataset, parameters, mapper=mapper),
        Prior(parameters, dataset.input_rms, recipe.inflation),
        parameters.pack(layers, start.states),
        Monitor(method.iterations if recipe.max_iterations is None else recipe.max_iterations, target),
        recipe.first_filter,
    )


def _continuing(problem: Problem, model: AxisModel) -> Problem:
    """Starts from the weights of a model of the same shape, if they do not diverge on this data."""
    objective = problem.objective
    if [layer.shape for layer in model.function.layers] != [
        layer.shape for layer in objective.parameters.template.layers
    ]:
        return problem
    point = objective.with_best_states(objective.parameters.scaled(model.function, model.sample_time))
    better = point.cost < objective.at(problem.theta).cost
    return replace(problem, theta=point.theta, first_filter="current") if better else problem


def _next_stage(problem: Problem, recipe: Recipe, solve: Callable[[Problem], Array]) -> Problem:
    """Continues the fit from problem.theta. The user's limit on iterations covers all stages together."""
    so_far = problem.monitor
    spent = len(so_far.history) - 1 if recipe.max_iterations is not None and not recipe.insist else 0
    if so_far.stop in (Stop.INTERRUPTED, Stop.DIVERGED) or spent >= so_far.max_iterations:
        return problem
    monitor = Monitor(max(so_far.max_iterations - spent, _INSISTING if recipe.insist else 0), watch=so_far.watch)
    theta = solve(replace(problem, monitor=monitor, first_filter="current"))
    so_far.history += monitor.history[1:]
    so_far.stop = monitor.stop if monitor.stop is Stop.INTERRUPTED or len(monitor.history) > 1 else so_far.stop
    return replace(problem, theta=theta)


def _weighted(problem: Problem, recipe: Recipe, weighting: Array) -> Problem:
    problem = replace(problem, objective=replace(problem.objective, weighting=weighting))
    return _next_stage(problem, recipe, METHODS[recipe.method].solve)


def _with_noise_model(problem: Problem, recipe: Recipe, orders: tuple[int, int]) -> tuple[Problem, NoiseModel]:
    """Fits a Box-Jenkins model, by minimising the prediction error over the noise model and the weights in turn."""
    plain, last = problem.objective, math.inf
    for _ in range(_NOISE_ROUNDS):
        noise = fit_noise([trace.residual for trace in plain.at(problem.theta).traces], *orders)
        problem = _weighted(problem, recipe, noise.whitening)
        cost = problem.monitor.history[-1]
        if cost > last * (1 - 2 / plain.dataset.count):
            break
        last = cost
    return problem, noise


def fit(
    dataset: Dataset,
    recipe: Recipe,
    seed: int = 0,
    watch: Watch = unwatched,
    mapper: Mapper = map,
    resume: AxisModel | None = None,
) -> Fit:
    """Fits a coefficient function to the dataset.

    `mapper` may spread a long log over threads. `resume` gives weights to go on from.
    """
    problem = pose(dataset, recipe, seed, find_start(dataset, recipe.knowledge), mapper)
    plain, monitor, first_precision = problem.objective, problem.monitor, problem.prior.precision
    parameters, noise = plain.parameters, None
    monitor.watch = watch

    def model_of(theta: Array) -> AxisModel:
        function = parameters.physical(theta, dataset.sample_time)
        return AxisModel(dataset.sample_time, dataset.structure, dataset.signals, function)

    if resume:
        problem = _continuing(problem, resume)
    if len(parameters.free):
        problem = replace(problem, theta=METHODS[recipe.method].solve(problem))
        if recipe.noise is not None and math.isfinite(monitor.history[-1]):
            problem, noise = _with_noise_model(problem, recipe, recipe.noise)
        elif recipe.weighting is not None:
            problem = _weighted(problem, recipe, recipe.weighting)
    else:
        monitor.done(plain.at(problem.theta).cost)

    model = model_of(problem.theta)
    stable = Denominator(model).looks_stable()
    wanted = recipe.certify or (recipe.repair and not stable and (recipe.insist or monitor.stop is not Stop.TARGET))
    if wanted and 0 < len(parameters.free) <= METHODS["lm"].max_parameters:
        problem = _next_stage(problem, recipe, lambda stage: stabilise(stage, model_of, recipe.certify))
        model = model_of(problem.theta)
        stable = Denominator(model).looks_stable()

    cost = plain.at(problem.theta).cost
    fitted = cost if problem.objective is plain else problem.objective.at(problem.theta).cost
    merit = math.log(fitted + 1e-300) + float(first_precision @ problem.theta[parameters.free] ** 2) / dataset.count
    return Fit(model, cost, merit, monitor.history, monitor.stop, noise, stable)
