"""A rigid stage with friction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Stage:
    """A rigid stage for `SampledPlant`.

    The defaults are those of the EMPS benchmark (Janot, Gautier and Brunot, 2019).
    """

    mass: float = 94.9  # kg
    viscous: float = 204.6  # N s/m
    coulomb: float = 20.3  # N
    offset: float = -3.2  # N
    smoothing: float = 1e-3  # m/s: the speed over which Coulomb friction changes sign

    @property
    def fastest_rate(self) -> float:
        return (self.viscous + self.coulomb / self.smoothing) / self.mass

    def at_rest(self, position: float) -> list[float]:
        return [position, 0.0]

    def derivative(self, x: Sequence[float], u: float, rho: Sequence[float]) -> list[float]:
        friction = self.viscous * x[1] + self.coulomb * math.tanh(x[1] / self.smoothing)
        return [x[1], (u - friction - self.offset) / self.mass]
