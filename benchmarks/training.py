"""Training against its floor: one JᵀJ in BLAS."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.cases import CASES, TARGET, Case
from benchmarks.harness import duration, heading, one_core, product_time, row, timed
from lpvff.runtime.csvfile import write_csv
from lpvff.trainer import train
from lpvff.trainer.estimation.methods import lm

SEEDS = range(7)
_ITERATIONS = 30


def _iteration(case: Case) -> tuple[float, float]:
    """Seconds for one product, and for an iteration on all rows: the mean, with rejected steps and the prior."""
    dataset, pairs = case.dataset(case.log(0)[0]), []
    for seed in range(7 if case.name == "paper" else 1):
        problem = case.problem(dataset, seed)
        descent, point = lm.descent_for(problem, linear=False), problem.objective.at(problem.theta)
        start = time.perf_counter()
        for _ in range(_ITERATIONS):
            point = descent.step(problem.objective, point)
        each = (time.perf_counter() - start) / _ITERATIONS
        pairs.append((product_time(dataset.count, problem.objective.parameters.weights), each))
    product, each = np.median(pairs, axis=0)
    return product, each


def _from_csv(case: Case, folder: Path) -> tuple[float, float, float]:
    """Seconds, iterations and products: the medians over the seeds. The product is timed beside each run."""
    runs, weights = [], case.problem(case.dataset(case.log(0)[0]), 0).objective.parameters.weights
    for seed in SEEDS:
        log, variance = case.log(seed)
        write_csv(folder / "log.csv", log)
        config = case.config(folder / "log.csv", seed=seed, target_cost=TARGET * variance)
        results = []
        seconds = timed(lambda config=config, results=results: results.append(train(config)))
        assert results[0].cost <= TARGET * variance, f"seed {seed} missed the target"
        runs.append((seconds, results[0].iterations, seconds / product_time(len(log["u"]), weights)))
    seconds, iterations, products = np.median(runs, axis=0)
    return seconds, iterations, products


def main() -> None:
    heading("Training on one core, 6,400 samples")
    with one_core(), tempfile.TemporaryDirectory() as folder:
        figures = [(*_iteration(case), *_from_csv(case, Path(folder))) for case in CASES]
    row("", *(case.name for case in CASES))
    row("one JᵀJ", *(duration(f[0]) for f in figures))
    row("one LM iteration", *(duration(f[1]) for f in figures))
    row("  in products (target: at most 2.5)", *(f"{f[1] / f[0]:.2f}" for f in figures))
    row(f"train(), CSV to {TARGET} times the noise, median of 7", *(duration(f[2]) for f in figures))
    row("  iterations", *(f"{f[3]:.0f}" for f in figures))
    row("  in products (target: at most 60)", *(f"{f[4]:.0f}" for f in figures))
