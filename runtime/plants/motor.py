"""A direct drive with friction that has memory, cogging and gravity."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Motor:
    """A direct drive for `SampledPlant`.

    Its friction is elastic near a reversal, and then yields towards a Stribeck curve.
    """

    mass: float = 8.0  # kg
    viscous: float = 20.0  # N s/m
    coulomb: float = 6.0  # N
    stiction: float = 8.0  # N, at rest
    stribeck: float = 0.01  # m/s: the speed at which half of the stiction's excess is left
    presliding: float = 5e-5  # m: the travel in which friction would build up if it stayed elastic
    cogging: Sequence[float] = (4.0, 1.5)  # N: the amplitude of each harmonic
    pitch: float = 0.024  # m
    offset: float = 2.0  # N
    gravity: float = 0.0  # times the cosine of the position, for a joint

    @property
    def fastest_rate(self) -> float:
        return max(2 * math.sqrt(self.stiction / self.presliding / self.mass), self.viscous / self.mass)

    def at_rest(self, position: float) -> list[float]:
        """Returns the state: position, velocity, and the position and the friction after the last integration step."""
        return [position, 0.0, position, 0.0]

    def _friction(self, x: Sequence[float]) -> float:
        """Solves dF/dx = (level − F) / presliding, with F counted along the motion."""
        position, velocity, anchor, friction = x
        level = self.coulomb + (self.stiction - self.coulomb) / (1 + (velocity / self.stribeck) ** 2)
        target = math.copysign(level, position - anchor)
        return target + (friction - target) * math.exp(-abs(position - anchor) / self.presliding)

    def derivative(self, x: Sequence[float], u: float, rho: Sequence[float]) -> list[float]:
        load = self.offset + self.viscous * x[1] + self._friction(x) + self.gravity * math.cos(x[0])
        for number, amplitude in enumerate(self.cogging, 1):
            load += amplitude * math.sin(number * (2 * math.pi * x[0] / self.pitch + 1))
        return [x[1], (u - load) / self.mass, 0.0, 0.0]

    def remembered(self, x: Sequence[float], u: float) -> list[float]:
        return [x[0], x[1], x[0], self._friction(x)]
