"""Simulated logs, of the two-mass example of Kon et al. and of the ready-made configs, for demos and tests."""

from dataclasses import astuple, dataclass

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.plants import LpvIoPlant, TwoMass
from lpvff.runtime.reference import Limits, move
from lpvff.runtime.simulation import Run, mass_feedforward
from lpvff.trainer.config import Config
from lpvff.trainer.logs.experiment import Drive
from lpvff.trainer.simulation.closed_loop import closed_loop

SAMPLE_TIME = 1e-3
SAMPLES = 6400
_STAGGER = 1.6  # times the time to reach the top speed


def random_moves(seed: int, count: int = SAMPLES, sample_time: float = SAMPLE_TIME) -> Array:
    """Returns fourth-order moves of 12 to 35 mm, back and forth, each with its own limits."""
    random = np.random.default_rng([seed, 0])
    parts, total, position, direction = [], 0, 0.0, 1
    while total < count:
        rest = np.full(round(random.uniform(0.05, 0.15) / sample_time), position)
        limits = Limits(*random.uniform([0.08, 0.9, 25, 1500], [0.14, 1.6, 55, 4300]))
        parts += [rest, position + move(direction * random.uniform(0.012, 0.035), limits, sample_time)]
        total, position, direction = total + len(rest) + len(parts[-1]), parts[-1][-1], -direction
    return np.concatenate(parts)[:count]


def varied_moves(seed: int, stroke: tuple[float, float], limits: Limits, count: int, sample_time: float) -> Array:
    """Returns moves from 0 to both ends of the stroke at the limits, and then of any length, direction and pace within
    them.
    """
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


@dataclass(frozen=True)
class Moves:
    """The moves and the noise with which the log of a ready-made machine is recorded."""

    stroke: tuple[float, float]
    limits: Limits
    disturbance: float
    noise: float


MOVES = {
    "motor": Moves((0.0, 0.27), Limits(0.35, 5, 180, 14_000), 0.2, 50e-9),
    "cnc": Moves((0.0, 0.2), Limits(0.18, 1.8, 50, 3500), 0.5e-6, 50e-9),
    "arm": Moves((-1.3, 1.3), Limits(1.6, 7, 90, 2500), 0.03, 1e-6),
}


def independent_moves(
    seed: int, axes: int, stroke: tuple[float, float], limits: Limits, count: int, sample_time: float
) -> Array:
    """Returns (count, axes) varied moves. Each axis starts later than the one before, so that none follows another."""
    wait = round(_STAGGER * limits.velocity / limits.acceleration / sample_time)
    paths = (varied_moves(seed + 1000 * axis, stroke, limits, count, sample_time) for axis in range(axes))
    return np.column_stack([np.append(np.zeros(axis * wait), path)[:count] for axis, path in enumerate(paths)])


def machine_log(config: Config, moves: Moves, seed: int) -> Run:
    """Returns 12,000 samples of a ready-made config's plant under its usual feedforward, with a disturbance and sensor
    noise.
    """
    noisy = config.updated("plant", disturbance=moves.disturbance, noise=moves.noise, seed=seed)
    plant = config.require(noisy.plant, "plant", "a log")
    masses, sample_time = plant.rigid_masses, config.require(config.data, "data", "a log").sample_time or SAMPLE_TIME
    r = independent_moves(seed, len(masses), moves.stroke, moves.limits, 12_000, sample_time)
    is_position = plant.drive == Drive("position")
    loop = closed_loop(noisy, sample_time, r, None, (), is_position)
    return loop.run(loop.r if is_position else mass_feedforward(masses, sample_time, plant.lag))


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
    """Returns the paper's log: an exact y, ρ as a ramp from −1 to 1, and white noise on u of `noise` times its RMS."""
    y, rho = random_moves(seed, count), np.linspace(-1, 1, count)
    exact = LpvIoPlant(TwoMass().coefficients, SAMPLE_TIME).inverse(y, rho)
    disturbance = np.random.default_rng([seed, 1]).standard_normal(count)
    return PaperLog(exact + noise * np.sqrt(np.mean(exact**2)) * disturbance, y, rho, exact)
