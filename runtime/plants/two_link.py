"""An arm of two links, whose joints push on each other."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

Pair = tuple[float, float]


@dataclass(frozen=True)
class TwoLink:
    """A two-link arm for `SampledPlant`.

    The shoulder's angle counts up from the horizontal, and the elbow's from a straight arm.

    Each link is a uniform rod, and each joint has Dahl's friction.
    """

    axes: ClassVar[int] = 2

    masses: Pair = (4.0, 2.5)  # kg
    lengths: Pair = (0.45, 0.4)  # m
    payload: float = 1.0  # kg, at the tip
    rotors: Pair = (0.4, 0.15)  # kg m², as the joint feels them
    viscous: Pair = (1.5, 0.6)  # N m s
    coulomb: Pair = (1.8, 0.7)  # N m
    presliding: float = 2e-3  # rad
    gravity: float = 9.81  # m/s²; 0 for an arm in the horizontal plane
    top_speed: float = 3.0  # rad/s: it sets the integration step

    @property
    def fastest_rate(self) -> float:
        return self.top_speed / self.presliding / 5  # the friction state only decays, which bears longer steps

    def _constants(self) -> tuple[float, float, float]:
        """Returns the inertia of each joint at a right angle, and the forearm's first moment."""
        (upper, fore), (near, far) = self.masses, self.lengths
        forearm = (fore / 3 + self.payload) * far**2
        shoulder = (upper / 3 + fore + self.payload) * near**2 + forearm + self.rotors[0]
        return shoulder, forearm + self.rotors[1], (fore / 2 + self.payload) * far

    @property
    def inertias(self) -> list[float]:
        return list(self._constants()[:2])

    def at_rest(self, position: Sequence[float]) -> list[float]:
        return [*position, 0.0, 0.0, 0.0, 0.0]

    def derivative(self, x: Sequence[float], u: Sequence[float], rho: Sequence[float]) -> list[float]:
        (shoulder, elbow), speeds, slips = x[:2], x[2:4], x[4:]
        first, second, moment = self._constants()
        along, across = (self.lengths[0] * moment * f(elbow) for f in (math.cos, math.sin))
        own, cross = first + 2 * along, second - self.rotors[1] + along
        tip = self.gravity * moment * math.cos(shoulder + elbow)
        weight = self.gravity * (self.masses[0] / 2 + self.masses[1] + self.payload) * self.lengths[0]
        a, b = (u[i] - self.viscous[i] * speeds[i] - self.coulomb[i] * slips[i] - tip for i in range(2))
        a += across * speeds[1] * (2 * speeds[0] + speeds[1]) - weight * math.cos(shoulder)
        b -= across * speeds[0] ** 2
        determinant = own * second - cross**2
        rates = ((v - abs(v) * z) / self.presliding for v, z in zip(speeds, slips, strict=True))
        return [*speeds, (second * a - cross * b) / determinant, (own * b - cross * a) / determinant, *rates]
