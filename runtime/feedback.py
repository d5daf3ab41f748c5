"""Feedback controllers for the simulator."""

import math
from typing import Protocol

from lpvff.runtime.errors import InputError


class Feedback(Protocol):
    def reset(self) -> None: ...

    def step(self, error: float) -> float: ...


class Pid:
    """The feedback C(s) = (kp + ki/s + kd·s) / (1 + s/ω), discretised by Tustin's rule. `step(error)` gives u.

    Parameters
    ----------
    kp, ki, kd
        In units of u, of position and seconds.
    rolloff
        ω / 2π, in Hz.
    sample_time
        In seconds.

    Raises
    ------
    InputError
        If a gain is not finite, or the roll-off or the sample time is not positive.
    """

    def __init__(self, kp: float, ki: float, kd: float, rolloff: float, sample_time: float) -> None:
        if not (rolloff > 0 and sample_time > 0 and all(map(math.isfinite, (kp, ki, kd)))):
            raise InputError("a PID needs finite gains, and a positive roll-off and sample time")
        rate = 2 / sample_time
        lag = rate / (2 * math.pi * rolloff)
        i, d = ki / rate, kd * rate
        # In powers of the delay q⁻¹.
        self.numerator = tuple(x / (1 + lag) for x in (kp + i + d, 2 * (i - d), i + d - kp))
        self.denominator = (1.0, -2 * lag / (1 + lag), (lag - 1) / (1 + lag))
        self.reset()

    @classmethod
    def for_mass(cls, mass: float, bandwidth: float, sample_time: float) -> "Pid":
        """Returns a lead filter from a third to three times the bandwidth, and an integrator below a fifth.

        Parameters
        ----------
        mass
            In units of u per unit of acceleration.
        bandwidth
            The crossover, in Hz.
        sample_time
            In seconds.

        Returns
        -------
        Pid
            In its state after a reset.

        Raises
        ------
        InputError
            If the mass is not finite, or the bandwidth or the sample time is not positive.
        """
        crossover = 2 * math.pi * bandwidth
        gain, zero, integrator = mass * crossover**2 / 3, crossover / 3, crossover / 5
        return cls(gain * (1 + integrator / zero), gain * integrator, gain / zero, 3 * bandwidth, sample_time)

    def reset(self) -> None:
        self._first = self._second = 0.0

    def step(self, error: float) -> float:
        (b0, b1, b2), (_, a1, a2) = self.numerator, self.denominator
        u = b0 * error + self._first
        self._first = b1 * error - a1 * u + self._second
        self._second = b2 * error - a2 * u
        return u
