"""Machines whose axes push on each other, untuned, against an expert's tuning of each axis."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from coupled_rigs import COUPLED_RIGS, SIX_JOINTS

from benchmarks.harness import duration, heading, installed, peak_memory, product_time, row
from lpvff.runtime import Controller, Model
from lpvff.trainer import train
from lpvff.trainer.analysis.exercise import step_time

SEEDS = (11, 12, 13)


def _trained(config: dict[str, Any]) -> tuple[Model, float, int]:
    start = time.perf_counter()
    return train(config).model, time.perf_counter() - start, peak_memory()


def main() -> None:
    runs = [(name, rig, seed, 12_000) for name, rig in COUPLED_RIGS.items() for seed in SEEDS]
    for name, rig in SIX_JOINTS.items() if installed("mujoco") else ():
        runs += [(name, rig, SEEDS[0], 12_000), (name, rig, SEEDS[1], 60_000)]
    heading("The expert's tracking error over ours, on new moves. Training has all cores, in a fresh process.")
    row("", "gain", "its worst axis", "training", "in products", "memory", "step")
    for name, rig, seed, count in runs:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            model, seconds, peak = fresh.submit(_trained, rig.config(rig.log(seed, count))).result()
        gains = (f"{gain:.3g}" for gain in rig.gains(Controller(model)))
        cost = duration(seconds), f"{seconds / product_time(6400, 82):,.0f}", f"{peak / 1e9:.2f} GB"
        row(f"{name}, {count * rig.sample_time:g} s of log", *gains, *cost, duration(step_time(model)))
