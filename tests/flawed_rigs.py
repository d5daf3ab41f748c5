"""Simulated machines with a dead zone or with play."""

import math
from dataclasses import dataclass

from drive_rigs import NO_LOOP, PositionRig
from rigs import Rig

from lpvff.runtime.reference import Limits


def _beyond(x, low, high):
    return x - min(max(x, low), high)


def _contact(stretch, rate, play, stiffness, damping):
    """Hunt and Crossley's law, whose damping grows with the depth."""
    depth = _beyond(stretch, -play / 2, play / 2)
    return stiffness * (depth + damping * rate * abs(depth))


def _dahl_rate(state, speed, width):
    return (speed - abs(speed) * state) / width


@dataclass
class Bridge:
    """A small motor whose bridge swallows a voltage that differs by direction."""

    dead_zone = (-0.5, 0.8)
    fastest_rate = 600.0

    def at_rest(self, position):
        return [position, 0.0, 0.0]

    def derivative(self, x, u, rho):
        force = _beyond(u, *self.dead_zone) - 0.7 * x[1] - 0.3 * x[2]
        return [x[1], force / 0.05, _dahl_rate(x[2], x[1], 0.01)]


@dataclass
class Gear:
    """A motor and a load with play between them. The first two states are those of the body with the sensor."""

    sensed: tuple  # inertia, viscous friction and dry friction
    other: tuple
    is_sensor_at_motor: bool
    play: float
    stiffness: float
    fastest_rate = 2000.0

    def at_rest(self, position):
        return [position, 0.0, 0.0] * 2

    def derivative(self, x, u, rho):
        link, rates = _contact(x[3] - x[0], x[4] - x[1], self.play, self.stiffness, 8.0), []
        forces = (link + u, -link) if self.is_sensor_at_motor else (link, u - link)
        for own, (inertia, viscous, dry), force in zip((x[:3], x[3:]), (self.sensed, self.other), forces, strict=True):
            _, speed, state = own
            rates += [speed, (force - viscous * speed - dry * state) / inertia, _dahl_rate(state, speed, 5e-4)]
        return rates


@dataclass
class Nut:
    """A motor that follows its command, and a table behind a nut with play."""

    play, stiffness, friction = 1e-4, 3e6, 45.0
    lost_motion = play + 2 * friction / stiffness
    fastest_rate = 5000.0

    def at_rest(self, position):
        return [position, 0.0, 0.0, position]

    def holding_input(self, position):
        return position

    def derivative(self, x, u, rho):
        speed = (u - x[3]) / 3e-3
        link = _contact(x[3] - x[0], speed - x[1], self.play, self.stiffness, 60.0)
        slip = _dahl_rate(x[2], x[1], 2e-5)
        friction = self.friction * x[2] + 2000 * math.exp(-abs(x[1]) / 2e-3) * x[1] + 80 * x[1]
        return [x[1], (link - friction) / 15, slip, speed]


LOOSE_LOAD = Gear((0.06, 0.3, 0.3), (0.05, 0.1, 0.2), is_sensor_at_motor=True, play=3e-3, stiffness=3000)
WORN_GEAR = Gear((0.25, 0.6, 3.5), (0.25, 1.2, 0.9), is_sensor_at_motor=False, play=5e-3, stiffness=8000)
FLAWED_RIGS = {
    "bridge": Rig(Bridge(), 0.045, 7, (0, 6), Limits(6, 45, 900, 4e4), 2e-4, 0.01, 2e-3),
    "nut": PositionRig(Nut(), 15, NO_LOOP, (0, 0.25), Limits(0.12, 1, 25, 1500), 5e-7, 3e-7),
    "loose load": Rig(LOOSE_LOAD, 0.09, 12, (0, 3.5), Limits(4, 55, 2e3, 1.6e5), 5e-6, 0.008),
    "worn gear": Rig(WORN_GEAR, 0.45, 4, (-1.2, 1.2), Limits(1.1, 4.5, 50, 1400), 1e-5, 0.03),
}
