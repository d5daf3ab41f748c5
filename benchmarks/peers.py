"""lpvff and three peers, from the same weights to the same cost, on one core.

All get lpvff's start and scaling, and the true initial state. Each peer gets several settings, and its best counts.
Building and compiling are not timed.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from benchmarks.cases import CASES, LARGE, PAPER, TARGET, Case
from benchmarks.harness import duration, heading, installed, one_core, row
from lpvff.cdriver import kernels
from lpvff.cdriver.library import Array, padded
from lpvff.trainer.estimation.methods import Problem, lm
from lpvff.trainer.estimation.monitor import Monitor

SEEDS = {PAPER: range(7), LARGE: range(5)}
CAP = 2.0  # s for one run, or six times lpvff's own time if that is more

Report = Callable[[float], None]  # is told each cost, and ends the run by raising
Solver = Callable[[Report], object]


class _FinishedError(Exception):
    pass


def race(solver: Solver, target: float, cap: float) -> float:
    """Seconds until the cost reaches the target; infinite if it does not within the cap."""
    start, finish = time.perf_counter(), math.inf

    def report(cost: float) -> None:
        nonlocal finish
        if cost <= target:
            finish = time.perf_counter() - start
        if cost <= target or time.perf_counter() - start > cap:
            raise _FinishedError

    with suppress(_FinishedError), np.errstate(all="ignore"):
        solver(report)
    return finish


def from_rest(case: Case, log: dict[str, Array], seed: int) -> Problem:
    problem = case.problem(case.dataset(log), seed)
    problem.theta[problem.objective.parameters.weights :] = 0
    return problem


def with_lpvff(problem: Problem) -> Iterator[Solver]:
    yield lambda report: lm.solve(replace(problem, monitor=Monitor(10**6, watch=lambda cost: bool(report(cost)))))


def with_scipy(problem: Problem) -> Iterator[Solver]:
    """least_squares on lpvff's own residual and Jacobian kernels."""
    objective, size = problem.objective, problem.objective.parameters.weights
    count, width, points = objective.dataset.count, padded(size), {}

    def residual(report: Report, weights: Array) -> Array:
        points["last"] = point = objective.at(np.append(weights, problem.theta[size:]))
        report(point.cost)
        return np.clip(np.nan_to_num(point.traces[0].residual, nan=1e10), -1e10, 1e10)

    def jacobian(weights: Array) -> Array:
        point = points["last"]
        if not np.array_equal(point.theta[:size], weights):
            point = objective.at(np.append(weights, problem.theta[size:]))
        rows = kernels.rows(point.function, point.traces[0].samples, kernels.row_buffer(count, width), width)
        kernels.filter_columns(point.traces[0].gains, rows, np.zeros((2, width)))
        return rows[:, :size] * -objective.parameters.scale[:size]

    def solve(report: Report, **options: Any) -> None:
        optimize.least_squares(partial(residual, report), problem.theta[:size], jacobian, x_scale=1.0, **options)

    yield partial(solve, method="trf")
    yield partial(solve, method="trf", tr_solver="lsmr", tr_options={"maxiter": 200})
    if size < 500:  # one of MINPACK's factorisations of the large Jacobian outlasts the cap
        yield partial(solve, method="lm")


def _network(library: Any, layers: list[Any], x: Any) -> Any:
    for layer in layers[:-1]:
        x = library.tanh(x @ layer[:-1] + layer[-1])
    return x @ layers[-1][:-1] + layers[-1][-1]


def with_torch(problem: Problem, rates: tuple[float, ...] = (1e-2, 3e-3, 1e-3)) -> Iterator[Solver]:
    """Adam on the whole log. B⁻¹ is one banded solve in LAPACK with its own adjoint, not a Python loop."""
    import torch

    torch.set_num_threads(1)
    stretch, parameters = problem.objective.dataset.stretches[0], problem.objective.parameters
    features, y, u, scale = map(torch.tensor, (stretch.features, stretch.y, stretch.u, parameters.output_scale))
    to_delays = torch.tensor([[1.0, -1, 0], [1, -2, 1]], dtype=torch.float64)

    class Solve(torch.autograd.Function):
        @staticmethod
        def forward(context: Any, taps: Any, drive: Any) -> Any:
            context.band = np.asfortranarray(taps.numpy().T[::-1])  # of Bᵀ, which is upper triangular
            context.out = lapack.dtbtrs(context.band, drive.numpy(), trans="T")[0]
            return torch.tensor(context.out)

        @staticmethod
        def backward(context: Any, correlation: Any) -> Any:
            adjoint, past = lapack.dtbtrs(context.band, correlation.numpy())[0], np.append([0, 0], context.out)
            by_taps = -adjoint[:, None] * np.column_stack([past[2:], past[1:-1], past[:-2]])
            return torch.from_numpy(by_taps), torch.from_numpy(adjoint)

    def cost_of(layers: list[Any]) -> Any:
        outputs = _network(torch, layers, features) * scale
        taps = outputs[:, 5:] @ to_delays + torch.tensor([1.0, 0, 0])
        return ((u - Solve.apply(taps, (outputs[:, :5] * y).sum(1))) ** 2).mean()

    def solve(rate: float, report: Report) -> None:
        layers = [torch.tensor(layer, requires_grad=True) for layer in parameters.layers(problem.theta)]
        adam = torch.optim.Adam(layers, rate)
        while math.isfinite((cost := cost_of(layers)).item()):
            report(cost.item())
            adam.zero_grad()
            cost.log().backward()
            adam.step()

    start = cost_of([torch.tensor(layer) for layer in parameters.layers(problem.theta)]).item()
    assert math.isclose(start, problem.objective.at(problem.theta).cost, rel_tol=1e-6)
    race(partial(solve, 1e-3), 0, 0.05)  # warms up
    yield from (partial(solve, rate) for rate in rates)


def with_jax(problem: Problem) -> Iterator[Solver]:
    """A jitted scan and its gradient, under L-BFGS on the logarithm of the cost."""
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    stretch, parameters = problem.objective.dataset.stretches[0], problem.objective.parameters

    def advance(past: Any, sample: Any) -> Any:
        u = sample[0] + sample[1] * past[0] + sample[2] * past[1]
        return (u, past[0]), u

    @jax.jit
    @jax.value_and_grad
    def log_cost(weights: Any) -> Any:
        outputs = _network(jnp, parameters.layers(weights), stretch.features) * parameters.output_scale
        drive, b1, b2 = (outputs[:, :5] * stretch.y).sum(1), outputs[:, 5], outputs[:, 6]
        _, u = jax.lax.scan(advance, (0.0, 0.0), [x / (1 + b1 + b2) for x in (drive, b1 + 2 * b2, -b2)])
        return jnp.log(jnp.mean((stretch.u - u) ** 2))

    start = problem.theta[: parameters.weights]
    first = float(log_cost(start)[0])
    assert math.isclose(math.exp(first), problem.objective.at(problem.theta).cost, rel_tol=1e-6)

    def solve(memory: int, report: Report) -> None:
        def evaluate(scaled: Array) -> tuple[float, Array]:
            value, gradient = map(np.asarray, log_cost(0.05 * scaled))  # a first step of unit length would diverge
            if not value < first + 10:
                return first + 10, np.zeros(len(scaled))
            report(math.exp(value))
            return float(value), 0.05 * gradient

        options = {"maxcor": memory, "maxiter": 10**9, "maxfun": 10**9, "ftol": 0, "gtol": 0}
        optimize.minimize(evaluate, start / 0.05, jac=True, method="L-BFGS-B", options=options)

    yield from (partial(solve, memory) for memory in (20, 60))


def _median_time(peer: Callable[[Problem], Iterator[Solver]], case: Case, cap: float) -> float:
    """Over the seeds, of the best setting for each. A setting is cut off once another has beaten it."""
    times: list[float] = []
    for seed in SEEDS[case]:
        (log, variance), best = case.log(seed), math.inf
        for solver in peer(from_rest(case, log, seed)):
            best = min(best, race(solver, TARGET * variance, min(cap, best)))
        times.append(best)
        if 2 * times.count(math.inf) > len(SEEDS[case]):
            return math.inf
    return float(np.median(times))


def main() -> None:
    heading(f"From the same start to {TARGET} times the noise, median over seeds")
    row("", *(case.name for case in CASES))
    peers = {"SciPy least_squares": with_scipy}
    peers |= {"PyTorch, Adam": with_torch} if installed("torch") else {}
    peers |= {"JAX, L-BFGS": with_jax} if installed("jax") else {}
    with one_core():
        own = [_median_time(with_lpvff, case, math.inf) for case in CASES]
        row("lpvff", *map(duration, own))
        caps = [max(CAP, 6 * seconds) for seconds in own]
        for name, peer in peers.items():
            ratios = [
                (_median_time(peer, case, cap) / s, cap / s) for case, cap, s in zip(CASES, caps, own, strict=True)
            ]
            cells = [f"{ratio:.1f}" if ratio < math.inf else f"over {limit:.1f}" for ratio, limit in ratios]
            row(f"{name} / lpvff (target: at least 3)", *cells)
