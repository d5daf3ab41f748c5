"""What a planned log, `refine` and `repeat` gain, on the machines with friction."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from statistics import geometric_mean

import numpy as np
from rigs import RIGS, SETTLING, Rig

from benchmarks.harness import heading, row
from lpvff.cdriver.library import Array
from lpvff.runtime import Controller, Model
from lpvff.runtime.simulation import ClosedLoop, Run, mass_feedforward
from lpvff.trainer import plan, refine, repeat, train

SEEDS = (11, 12)
COUNT = 12_000


def _log(run: Run) -> dict[str, Array]:
    return {name: x[SETTLING:] for name, x in ({"r": run.r, "u": run.u, "y": run.y} | run.rho).items()}


def _trained(rig: Rig, log: dict[str, Array]) -> Model:
    return train(rig.config(log) | {"training": {"workers": 1}}).model


def _error(loop: ClosedLoop, feedforward: Controller | Array) -> float:
    return float(np.linalg.norm(loop.run(feedforward).error[SETTLING:-50]))


def _planned(rig: Rig, seed: int) -> Model:
    usual, ts = rig.loop(seed, COUNT, noisy=True), rig.sample_time
    r = np.pad(plan(rig.stroke, rig.limits.velocity, rig.limits.acceleration, ts, COUNT * ts).r, (SETTLING, 0), "edge")
    loop = ClosedLoop(usual.plant, usual.feedback, ts, r, usual.rho if rig.has_rho else None)
    return _trained(rig, _log(loop.run(mass_feedforward(rig.mass, ts, rig.delay + 1))))


def _refined(log: dict[str, Array], rig: Rig, model: Model, seed: int) -> list[float]:
    """The gain after each round. The logs start with that of training."""
    task, logs, gains = rig.loop(901, 8000), [log], []
    first = _error(task, Controller(model))
    for number in range(3):
        logs.append(_log(rig.loop(10 * seed + number, COUNT, noisy=True).run(Controller(model))))
        model = refine(model, logs).model
        gains.append(first / _error(task, Controller(model)))
    return gains


def _repeated(rig: Rig, model: Model, seed: int) -> list[float]:
    task, logs, gains = rig.loop(seed + 50, 4000), [], []
    u = Controller(model).run(task.r, task.rho if model.columns else None)
    first = _error(task, u)
    for number in range(6):
        logs.append(_log(rig.loop(seed + 50, 4000, noisy=True, disturbances=number).run(u)))
        u = np.append(u[:SETTLING], repeat(model, logs).u)
        gains.append(first / _error(task, u))
    return gains


def _gains(case: tuple[str, int]) -> list[list[float]]:
    rig, seed = RIGS[case[0]], case[1]
    log = rig.log(seed)
    model, task, quiet = _trained(rig, log), rig.loop(901, 8000), replace(rig, disturbance=0.0)
    planned = _error(task, Controller(model)) / _error(task, Controller(_planned(rig, seed)))
    return [[planned], _refined(log, rig, model, seed), *(_repeated(each, model, seed) for each in (rig, quiet))]


def main() -> None:
    heading("The first model's tracking error over the last one's. A quiet machine has sensor noise alone.")
    row("", "planned log", "3 × refine", "6 × repeat", "quiet")
    cases, table = list(product(RIGS, SEEDS)), []
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for (name, seed), gains in zip(cases, pool.map(_gains, cases), strict=True):
            row(f"{name}, log {seed}", *(f"{rounds[-1]:.2f}" for rounds in gains))
            table.append(gains)
    columns = list(zip(*table, strict=True))
    row("geometric mean", *(f"{geometric_mean(rounds[-1] for rounds in column):.2f}" for column in columns))
    row("worst round", *(f"{min(map(min, column)):.2f}" for column in columns))
