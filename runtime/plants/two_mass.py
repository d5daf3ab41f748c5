"""The two-mass system of Kon et al.: force and sensor on the first mass, and a damper that varies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class TwoMass:
    """Pass `.coefficients` to `LpvIoPlant` for the paper's plant, or the object to `SampledPlant`."""

    m1: float = 10.0  # kg
    m2: float = 11.0
    k1: float = 0.3  # N/m, from the first mass to the ground
    k2: float = 5e4  # between the masses
    d1: float = 5.0  # N s/m

    @staticmethod
    def d2(rho: float) -> float:
        return 1e3 * math.exp(-100 * rho**2) + 100 * rho**2 + 1e-4

    @property
    def mass(self) -> float:
        return self.m1 + self.m2

    def coefficients(self, rho: Sequence[float]) -> tuple[list[float], list[float]]:
        m1, m2, k1, k2, d1, d2 = self.m1, self.m2, self.k1, self.k2, self.d1, self.d2(rho[0])
        a = [k1 * k2, d1 * k2 + k1 * d2, k1 * m2 + k2 * (m1 + m2) + d1 * d2, d1 * m2 + (m1 + m2) * d2, m1 * m2]
        return [x / k2 for x in a], [d2 / k2, m2 / k2]

    @property
    def fastest_rate(self) -> float:
        per_mass = 1 / self.m1 + 1 / self.m2
        return max(math.sqrt((self.k1 + self.k2) * per_mass), (self.d1 + self.d2(0.0)) * per_mass)

    def at_rest(self, position: float) -> list[float]:
        return [position, 0.0, position, 0.0]

    def derivative(self, x: Sequence[float], u: float, rho: Sequence[float]) -> list[float]:
        x1, v1, x2, v2 = x
        coupling = self.k2 * (x1 - x2) + self.d2(rho[0]) * (v1 - v2)
        return [v1, (u - self.k1 * x1 - self.d1 * v1 - coupling) / self.m1, v2, coupling / self.m2]
