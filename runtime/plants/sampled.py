"""A continuous plant behind a zero-order hold, a delay and an encoder."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from lpvff.runtime.errors import InputError

_STEP_PER_TIME_CONSTANT = 0.2  # Runge-Kutta's error per step is then below 3e-6
_MAX_SUBSTEPS = 1000
_DISTURBANCE_MEMORY = 0.9  # from one sample to the next


class Dynamics(Protocol):
    """Differential equations whose first state is the position. With `axes`, that many are, and u is a sequence.

    Those with hysteresis also have `remembered(x, u)`, which gives the state to go on from after each integration step.
    A drive that takes a position also has `holding_input(position)`, which is the u from before the start.
    """

    @property
    def fastest_rate(self) -> float:
        """Returns the fastest rate of the dynamics in rad/s, which sets the integration step."""

    def at_rest(self, position: Any) -> list[float]: ...

    def derivative(self, x: Sequence[float], u: Any, rho: Sequence[float]) -> Sequence[float]: ...


class SampledPlant:
    """A plant for `ClosedLoop`, from differential equations.

    Parameters
    ----------
    dynamics
        Such as `Motor()`.
    sample_time
        In seconds.
    delay
        Of the input, in whole samples.
    encoder_step, noise
        In units of position. The sensor adds white noise of that RMS, and then rounds to the step.
    seed
        Of the noise and the disturbance. Each reset starts them again.
    disturbance
        The RMS of a random force that adds to u, and lasts about ten samples.

    Raises
    ------
    InputError
        If the dynamics are too stiff for this sample time.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        sample_time: float,
        delay: int = 0,
        encoder_step: float = 0.0,
        noise: float = 0.0,
        seed: int = 0,
        disturbance: float = 0.0,
    ) -> None:
        self._substeps = max(1, math.ceil(sample_time * dynamics.fastest_rate / _STEP_PER_TIME_CONSTANT))
        if self._substeps > _MAX_SUBSTEPS:
            raise InputError("the plant is too stiff to integrate at this sample time. Check its units.")
        self._dynamics, self._dt = dynamics, sample_time / self._substeps
        self._delay, self._encoder_step, self._noise, self._seed = delay, encoder_step, noise, seed
        self._kick = disturbance * math.sqrt(1 - _DISTURBANCE_MEMORY**2)
        self._remembered = getattr(dynamics, "remembered", lambda x, u: x)
        self._holding_input = getattr(dynamics, "holding_input", np.zeros_like)
        self._axes: int = getattr(dynamics, "axes", 1)
        self.reset(self._as_given([0.0] * self._axes), ())

    def _as_given(self, values: list[float]) -> Any:
        return values[0] if self._axes == 1 else values

    def reset(self, position: Any, rho: Sequence[float]) -> None:
        self._x = self._dynamics.at_rest(position)
        self._pushes = [0.0] * self._axes
        self._queue = deque([np.ravel(self._holding_input(position)).tolist()] * self._delay)
        self._random = np.random.default_rng(self._seed)

    def _measured(self, position: float) -> float:
        y = position + (self._noise * self._random.standard_normal() if self._noise else 0.0)
        return round(y / self._encoder_step) * self._encoder_step if self._encoder_step and math.isfinite(y) else y

    def step(self, u: Any, rho: Sequence[float]) -> Any:
        y = [self._measured(position) for position in self._x[: self._axes]]
        self._queue.append([u] if self._axes == 1 else [float(force) for force in u])
        if self._kick:
            self._pushes = [_DISTURBANCE_MEMORY * p + self._kick * self._random.standard_normal() for p in self._pushes]
        self._integrate(self._as_given([f + p for f, p in zip(self._queue.popleft(), self._pushes, strict=True)]), rho)
        return self._as_given(y)

    def _integrate(self, u: Any, rho: Sequence[float]) -> None:
        f, dt, x = self._dynamics.derivative, self._dt, self._x
        states = range(len(x))
        for _ in range(self._substeps):
            k1 = f(x, u, rho)
            k2 = f([x[i] + dt / 2 * k1[i] for i in states], u, rho)
            k3 = f([x[i] + dt / 2 * k2[i] for i in states], u, rho)
            k4 = f([x[i] + dt * k3[i] for i in states], u, rho)
            x = self._remembered([x[i] + dt / 6 * (k1[i] + 2 * (k2[i] + k3[i]) + k4[i]) for i in states], u)
        self._x = x
