"""What adaptation gains after a change of load, and what it costs without one. It also draws the manual's picture."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from changed_rigs import CHANGED, task_of
from matplotlib.figure import Figure
from rigs import RIGS

from benchmarks.harness import heading, row
from lpvff.runtime import Controller, Model
from lpvff.runtime.plants import Motor
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import train

PICTURE = Path("docs/images/adaptation.png")
SEEDS = (11, 12)
SETTLED = 4500  # samples


class _LoadedOnTheWay:
    """A motor that gets a fifth more mass when ρ turns positive."""

    light, heavy = Motor(), Motor(mass=9.6)
    fastest_rate, at_rest, remembered = light.fastest_rate, light.at_rest, light.remembered

    def derivative(self, x: list[float], u: float, rho: Sequence[float]) -> Sequence[float]:
        return (self.heavy if rho[0] > 0 else self.light).derivative(x, u, rho)


def _draw(model: Model) -> None:
    usual = replace(RIGS["motor"], dynamics=_LoadedOnTheWay()).loop(901, 14_000, noisy=True)
    seconds = np.arange(len(usual.r)) * usual.sample_time
    loop = ClosedLoop(usual.plant, usual.feedback, usual.sample_time, usual.r, np.sign(seconds - 4))
    figure = Figure((8, 3), layout="constrained")
    axes = figure.subplots()
    for label, adapt, colour in (("Fixed", False, "0.65"), ("Adapting", True, "C0")):
        axes.plot(seconds, 1e6 * loop.run(Controller(model), adapt=adapt).error, colour, linewidth=1, label=label)
    axes.axvline(4, color="black", linestyle=":", label="20 % more mass")
    axes.set(xlabel="Time (s)", ylabel="Tracking error (µm)")
    axes.legend(loc="upper left")
    figure.savefig(PICTURE, dpi=110)


def _gain(rig: Any, model: Model) -> float:
    loop = task_of(rig)
    fixed, adapted = (np.linalg.norm(loop.run(Controller(model), adapt=x).error[SETTLED:-50]) for x in (False, True))
    return float(fixed / adapted)


def main() -> None:
    warnings.filterwarnings("ignore", "Do not adapt")
    heading("The fixed controller's tracking error over the adapting one's, with disturbances")
    row("", "changed", "unchanged", "advised against")
    for name, (rig, changed) in CHANGED.items():
        for seed in SEEDS:
            model = train(rig.config(rig.log(seed))).model
            is_cautioned = any(axis.adaptation and axis.adaptation.caution for axis in model.axes)
            row(f"{name}, log {seed}", *(f"{_gain(each, model):.2f}" for each in (changed, rig)), str(is_cautioned))
            if (name, seed) == ("motor", SEEDS[0]):
                _draw(model)
