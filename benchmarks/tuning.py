"""Logs with the flaws of real machines, given only input, output, scheduling and the sample time."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import zoo
from shared_data import EMPS_LOG, emps_score, emps_untuned, shipped_config

from benchmarks.harness import heading, row
from lpvff.runtime import Controller
from lpvff.trainer import train

# Each with its seeds. A seed draws the log, the new task and the first weights.
MACHINES = {
    "two-mass, 50 nm encoder": (zoo.two_mass, (11, 12, 13)),
    "two-mass, 1 µm encoder": (partial(zoo.two_mass, encoder_step=1e-6), (11, 12, 13)),
    "two-mass at 10 kHz": (partial(zoo.two_mass, sample_time=1e-4), (11,)),
    "non-minimum-phase": (zoo.non_minimum_phase, (11, 12, 13)),
    "pendulum at 40 Hz *": (zoo.pendulum, (11, 12, 13)),
    "cubic spring, broadband *": (zoo.cubic_spring, (11, 12, 13)),
}


def _show(name: str, runs: list[tuple[dict[str, Any], int, Callable[[Controller], float]]]) -> None:
    scores, times, verdicts = [], [], set()
    for config, seed, score in runs:
        start = time.perf_counter()
        result = train(config, seed=seed)
        times.append(time.perf_counter() - start)
        scores.append(score(Controller(result.model)))
        verdicts.add(str(result.stability.verdict))
    extent = " to ".join(dict.fromkeys(f"{x:.2f}" if x < 10 else f"{x:.0f}" for x in (min(scores), max(scores))))
    row(name, len(runs), extent, f"{max(times):.0f} s", " ".join(sorted(verdicts)))
    print("    each seed:", *(f"{score:.4g}" for score in scores), flush=True)


def main() -> None:
    heading("Mass feedforward's tracking error over ours on a new reference (*: u over our error in u)")
    row("", "seeds", "gain", "longest time", "stability")
    for name, (make, seeds) in MACHINES.items():
        machines = {seed: make(seed) for seed in seeds}
        _show(
            name, [(m.config(), seed, lambda controller, m=m: 1 / m.error(controller)) for seed, m in machines.items()]
        )

    heading("EMPS: the error of the force on the pulses log, in N")
    if not EMPS_LOG.exists():
        row(f"left out: {EMPS_LOG} is absent. Set LPVFF_DATA.")
        return
    configs = {
        "configs/emps.yaml": shipped_config("emps.yaml", train=[EMPS_LOG]),
        "untuned, on velocity": emps_untuned("velocity"),
        "untuned, on position and velocity": emps_untuned("position", "velocity"),
    }
    for name, config in configs.items():
        _show(name, [(config, seed, emps_score) for seed in range(10 if "position" in name else 5)])
