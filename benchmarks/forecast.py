"""How the tracking error that training expects compares with the true one, on new moves with disturbances."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from statistics import median

from benchmarks.harness import heading, row
from benchmarks.machines import OWN_GROUPS, all_cases
from lpvff.runtime import Controller
from lpvff.trainer import train

SEEDS = (81, 82)  # of the logs


def _runs(job: tuple[int, int]) -> list[tuple[float, bool]]:
    """Returns, for each task, the true error over the expected one, and whether it lies within the forecast's range."""
    case = all_cases()[job[0]]
    result = train(case.config(job[1]) | {"training": {"workers": 1}})
    forecast = result.to_dict()["forecast"]
    errors = case.tracking_errors(Controller(result.model))
    return [(error / forecast["expected"], forecast["low"] <= error <= forecast["high"]) for error in errors]


def _summary(title: str, runs: list[tuple[float, bool]]) -> None:
    ratios = [ratio for ratio, _ in runs]
    row(f"{title}: lowest, median, highest", *(f"{x:.2f}" for x in (min(ratios), median(ratios), max(ratios))))
    row(f"{title}: within the range", f"{sum(is_within for _, is_within in runs)} of {len(runs)}")


def main() -> None:
    heading("The true RMS tracking error over the expected one")
    cases = [(index, case) for index, case in enumerate(all_cases()) if case.tracking_errors]
    by_origin: dict[str, list[tuple[float, bool]]] = {}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        results = pool.map(_runs, [(index, seed) for index, _ in cases for seed in SEEDS])
        for _, case in cases:
            runs = [run for _ in SEEDS for run in next(results)]
            by_origin.setdefault("tests/" if case.group in OWN_GROUPS else "outside", []).extend(runs)
            row(f"{case.group}: {case.name}", *(f"{ratio:.2f}" for ratio, _ in runs))
    for origin, runs in by_origin.items():
        _summary(origin, runs)
