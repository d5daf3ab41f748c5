"""Simulated logs, of the two-mass example of Kon et al. and of a motor, for the demo, the tests and the benchmarks."""

from dataclasses import astuple, dataclass

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.plants import LpvIoPlant, TwoMass
from lpvff.runtime.reference import Limits, move
from lpvff.runtime.simulation import ClosedLoop, Run, mass_feedforward
from lpvff.trainer.config import Config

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


def varied_moves(seed: int, stroke: tuple[float, float], limits: Limits, count: int, sample_time: float) -> Array:
    """From 0 to both ends of the stroke at the limits, and then moves of any length, direction and pace up to them."""
    random, (low, high) = np.random.default_rng([seed, 2]), stroke
    dwell = limits.velocity / limits.acceleration / sample_time
    parts, ends = [np.zeros(round(2 * dwell))], [high, low]
    while sum(map(len, parts)) < count:
        here, pace = parts[-1][-1], 1.0 if ends else random.uniform(0.4, 1)
        step = random.choice([-1, 1]) * random.uniform(0.03, 0.45) * (high - low)
        target = ends.pop(0) if ends else here + step if low <= here + step <= high else here - step
        slower = Limits(*(np.array(astuple(limits)) * pace ** np.array([1, 0.5, 0.5, 0.5])))
        parts += [
            here + move(target - here, slower, sample_time),
            np.full(round(random.uniform(0.5, 2) * dwell), target),
        ]
    return np.concatenate(parts)[:count]


def motor_log(config: Config, seed: int) -> Run:
    """Twelve seconds of the plant in `motor.yaml` under mass feedforward, with a disturbance and sensor noise."""
    noisy = config.updated("plant", disturbance=0.2, noise=50e-9, seed=seed)
    plant, feedback = (
        config.require(noisy.plant, "plant", "a log"),
        config.require(config.feedback, "feedback", "a log"),
    )
    r = varied_moves(seed, (0.0, 0.27), Limits(0.35, 5, 180, 14_000), 12_000, SAMPLE_TIME)
    loop = ClosedLoop(
        plant.build(SAMPLE_TIME, config.folder), feedback.build(plant.rigid_mass, SAMPLE_TIME), SAMPLE_TIME, r
    )
    return loop.run(mass_feedforward(plant.rigid_mass, SAMPLE_TIME, plant.lag))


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
