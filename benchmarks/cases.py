"""The two controllers that every speed figure is measured on, and their logs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import zoo

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import Structure
from lpvff.runtime.plants import LpvIoPlant, TwoMass
from lpvff.runtime.signals import Signal
from lpvff.trainer.estimation.dataset import Dataset, build_dataset
from lpvff.trainer.estimation.families import MlpFamily
from lpvff.trainer.estimation.fit import Recipe, pose
from lpvff.trainer.estimation.gram import Mapper
from lpvff.trainer.estimation.methods import Problem
from lpvff.trainer.estimation.start import find_start
from lpvff.trainer.logs.experiment import Experiment, Logs
from lpvff.trainer.simulation.synthetic import SAMPLE_TIME, SAMPLES, random_moves

TARGET = 1.05  # times the noise variance


def _coefficients(rho: list[float]) -> tuple[list[float], list[float]]:
    """The paper's plant. Further signals vary its first mass, its spring and its friction."""
    mass, spring, friction = [*rho[1:], 0.0, 0.0, 0.0][:3]
    return TwoMass(m1=10 + mass, k2=5e4 + 2.5e3 * spring, d1=5 + 2 * friction).coefficients(rho)


@dataclass(frozen=True)
class Case:
    name: str
    columns: tuple[str, ...]
    hidden: tuple[int, ...]

    def log(self, seed: int, count: int = SAMPLES) -> tuple[dict[str, Array], float]:
        """The columns, and the variance of the noise on u."""
        y, phase = random_moves(seed, count), np.linspace(0, 1, count)
        rho = np.column_stack([2 * phase - 1, *np.sin(np.outer([17, 29, 43], phase))])[:, : len(self.columns)]
        exact = LpvIoPlant(_coefficients, SAMPLE_TIME).inverse(y, rho)
        noise = 0.01 * np.sqrt(np.mean(exact**2)) * np.random.default_rng([seed, 1]).standard_normal(count)
        return {"u": exact + noise, "y": y, **dict(zip(self.columns, rho.T, strict=True))}, float(np.mean(noise**2))

    def config(self, log: Any, **training: object) -> dict[str, Any]:
        model = {"scheduling": self.columns, "coefficients": {"hidden": self.hidden}}
        return dict(zoo.paper_config(log, model=model, training=training))

    def dataset(self, log: dict[str, Array]) -> Dataset:
        experiment = Experiment(
            "", log["u"], log["y"], np.column_stack([log[name] for name in self.columns]), columns=tuple(self.columns)
        )
        signals = [Signal(name) for name in self.columns]
        return build_dataset(Logs([experiment], SAMPLE_TIME), Structure(5, 3), signals, None, find_ranges=True)

    def problem(self, dataset: Dataset, seed: int, mapper: Mapper = map, **recipe: Any) -> Problem:
        plan = Recipe(MlpFamily(hidden=list(self.hidden)), **recipe)
        return pose(dataset, plan, seed, find_start(dataset, plan.knowledge), mapper)


PAPER = Case("paper", ("rho",), (5, 5))
LARGE = Case("large", ("rho", "mass", "spring", "friction"), (32, 32))
CASES = (PAPER, LARGE)
