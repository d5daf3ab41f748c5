"""A motor behind a drive that takes only a position, as the axis of a CNC machine does."""

from collections.abc import Sequence
from dataclasses import dataclass

from lpvff.runtime.plants.motor import Motor


@dataclass(frozen=True)
class PositionDrive:
    """A position drive for `SampledPlant`.

    Its P position loop commands a PI velocity loop, which commands the force.
    """

    motor: Motor
    position_gain: float = 40.0  # 1/s
    velocity_gain: float = 1600.0  # N s/m
    integral_time: float = 0.025  # s

    @property
    def fastest_rate(self) -> float:
        return max(self.motor.fastest_rate, self.velocity_gain / self.motor.mass, 1 / self.integral_time)

    def holding_input(self, position: float) -> float:
        return position

    def at_rest(self, position: float) -> list[float]:
        """Returns the motor's state, and then the integrator's force, which holds the load."""
        x = self.motor.at_rest(position)
        return [*x, -self.motor.mass * self.motor.derivative(x, 0.0, ())[1]]

    def derivative(self, x: Sequence[float], u: float, rho: Sequence[float]) -> list[float]:
        proportional = self.velocity_gain * (self.position_gain * (u - x[0]) - x[1])
        return [*self.motor.derivative(x[:-1], proportional + x[-1], rho), proportional / self.integral_time]

    def remembered(self, x: Sequence[float], u: float) -> list[float]:
        return [*self.motor.remembered(x[:-1], u), x[-1]]
