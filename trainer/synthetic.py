"""Simulated logs of the two-mass example of Kon et al., for the demo, the tests and the benchmarks."""

from dataclasses import dataclass

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.plants import LpvIoPlant, TwoMass
from lpvff.runtime.reference import Limits, move

SAMPLE_TIME = 1e-3
SAMPLES = 6400


def random_moves(seed: int, count: int = SAMPLES, sample_time: float = SAMPLE_TIME) -> Array:
    """Fourth-order moves of 12 to 35 mm, back and forth, each with its own limits."""
    random = np.random.default_rng([seed, 0])
    parts, total, position, direction = [], 0, 0.0, 1
    while total < count:
        rest = np.full(round(random.uniform(0.05, 0.15) / sample_time), position)
        limits = Limits(*random.uniform([0.08, 0.9, 25, 1500], [0.14, 1.6, 55, 4300]))
        parts += [rest, position + move(direction * random.uniform(0.012, 0.035), limits, sample_time)]
        total, position, direction = total + len(rest) + len(parts[-1]), parts[-1][-1], -direction
    return np.concatenate(parts)[:count]


@dataclass(frozen=True, eq=False)
class PaperLog:
    u: Array
    y: Array
    rho: Array
    u_exact: Array

    @property
    def noise_variance(self) -> float:
        return float(np.mean((self.u - self.u_exact) ** 2))

    @property
    def columns(self) -> dict[str, Array]:
        return {"t": np.arange(len(self.u)) * SAMPLE_TIME, "u": self.u, "y": self.y, "rho": self.rho}


def paper_log(seed: int, count: int = SAMPLES, noise: float = 0.01) -> PaperLog:
    """An exact y, ρ as a ramp from −1 to 1, and white noise on u of `noise` times its RMS."""
    y, rho = random_moves(seed, count), np.linspace(-1, 1, count)
    exact = LpvIoPlant(TwoMass().coefficients, SAMPLE_TIME).inverse(y, rho)
    disturbance = np.random.default_rng([seed, 1]).standard_normal(count)
    return PaperLog(exact + noise * np.sqrt(np.mean(exact**2)) * disturbance, y, rho, exact)
