"""Long logs: time against length, the second core, and memory."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.cases import LARGE, PAPER, Case
from benchmarks.harness import duration, heading, peak_memory, row, timed
from lpvff.cdriver.library import Array
from lpvff.trainer import train
from lpvff.trainer.estimation.methods import lm
from lpvff.trainer.search.workers import open_workers

# One iteration of the large controller on 6.4 million samples takes minutes.
LENGTHS = {PAPER: (64_000, 640_000, 6_400_000), LARGE: (64_000, 256_000)}


def _long_log(case: Case, count: int) -> dict[str, Array]:
    """One log played forwards and backwards. Only the time is of interest, so the seams do not matter."""
    return {name: np.resize(np.append(x, x[::-1]), count) for name, x in case.log(0, 32_000)[0].items()}


def _iteration(case: Case, count: int, threads: int) -> float:
    dataset = case.dataset(_long_log(case, count))
    with open_workers(threads) as workers:
        problem = case.problem(dataset, 0, workers.chunks)
        step = partial(lm.descent_for(problem, False).step, problem.objective, problem.objective.at(problem.theta))
        return min(timed(step) for _ in range(max(2, 2_000_000 // count) if case is PAPER else 1))


def _peak_bytes(count: int) -> int:
    train(PAPER.config(_long_log(PAPER, count), max_iterations=15))
    return peak_memory()


def main() -> None:
    heading("One LM iteration on long logs")
    row("", "one core", "per sample", "two cores' speed")
    for case, lengths in LENGTHS.items():
        for count in lengths:
            one, two = (_iteration(case, count, threads) for threads in (1, 2))
            row(f"{case.name}, {count:,} samples", duration(one), duration(one / count), f"{one / two:.2f}")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        peak = fresh.submit(_peak_bytes, LENGTHS[PAPER][-1]).result()
    row("peak memory of train() at 6.4 million (target: 2)", f"{peak / 1e9:.2f} GB")
