"""Simulated machines behind drives with loops of their own: position and velocity commands, a cascade, a flywheel."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from rigs import SETTLING, Rig
from scipy.signal import lfilter

from lpvff.runtime.feedback import Pid
from lpvff.runtime.plants import Motor, PositionDrive
from lpvff.runtime.reference import Limits
from lpvff.runtime.simulation import mass_feedforward
from lpvff.trainer.simulation.expert import expert_feedforward

TABLE = Motor(mass=60, viscous=300, coulomb=45, stiction=58, presliding=2e-5, cogging=(), offset=30)


class PositionRig(Rig):
    """Its log has the reference for its command, and no column r."""

    def log(self, seed, count=12_000):
        loop = self.loop(seed, count, noisy=True)
        run = loop.run(loop.r)
        return {"u": run.u[SETTLING:], "y": run.y[SETTLING:]}

    @cached_property
    def expert(self):
        return expert_feedforward(self.loop(7, 6000), self.mass, self.delay + 0.5, self.gravity, "position")


class VelocityRig(Rig):
    def log(self, seed, count=12_000):
        loop = self.loop(seed, count, noisy=True)
        run = loop.run(np.gradient(loop.r, self.sample_time))
        return {"u": run.u[SETTLING:], "y": run.y[SETTLING:], "r": run.r[SETTLING:]}


@dataclass
class VelocityDrive:
    """A PI velocity loop behind an analogue input of 9 V for 1 m/s, which has an offset."""

    motor: Motor
    fastest_rate = 1500.0

    def at_rest(self, position):
        return [*self.motor.at_rest(position), self.motor.offset]

    def derivative(self, x, u, rho):
        proportional = 9000 * (u / 9 + 3e-4 - x[1])
        return [*self.motor.derivative(x[:-1], proportional + x[-1], rho), proportional / 0.04]

    def remembered(self, x, u):
        return [*self.motor.remembered(x[:-1], u), x[-1]]


@dataclass
class SmartServo:
    """A joint under gravity, with a soft PD loop that filters its command and has no integrator."""

    motor = Motor(0.3, 0.8, 0.5, 0.6, 0.03, 4e-4, (), offset=0, gravity=4)
    fastest_rate = 300.0

    def holding_input(self, position):
        return position + 4 * math.cos(position) / 400

    def at_rest(self, position):
        return [*self.motor.at_rest(position), self.holding_input(position)]

    def derivative(self, x, u, rho):
        return [*self.motor.derivative(x[:-1], 400 * (x[-1] - x[0]) - 14 * x[1], rho), (u - x[-1]) / 0.012]

    def remembered(self, x, u):
        return [*self.motor.remembered(x[:-1], u), x[-1]]


@dataclass(eq=False)
class CascadeRig(Rig):
    """A position gain of 25/s around a PI velocity loop, whose velocity offset has a `share` and comes `lag` late."""

    share: float = 1.0
    lag: float = 1e-3

    def loop(self, *given, **more):
        loop, ts = super().loop(*given, **more), self.sample_time
        velocity = np.gradient(loop.r, ts)
        short = self.share * np.interp(np.arange(len(velocity)) - self.lag / ts, np.arange(len(velocity)), velocity)
        # The PID is that of an exact offset, so the rest of the offset passes the velocity loop alone.
        loop.feedback = _WithOffset(
            loop.feedback, 7000 * lfilter([1 + ts / 0.1, ts / 0.1 - 1], [1, -1], short - velocity)
        )
        return loop

    def logged(self, seed, feedforward, count=12_000):
        """The log of a run, where `feedforward` gives the torque offset for a reference."""
        loop = self.loop(seed, count, noisy=True)
        run = loop.run(applied := feedforward(loop.r))
        return {name: x[SETTLING:] for name, x in {"u": run.u, "y": run.y, "r": run.r, "ff": applied}.items()}

    def log(self, seed, count=12_000):
        return self.logged(seed, mass_feedforward(self.mass, self.sample_time, 2).run, count)

    @cached_property
    def expert(self):
        return expert_feedforward(self.loop(7, 6000), self.mass, self.delay + 0.5)


@dataclass
class _WithOffset:
    pid: Pid
    added: np.ndarray

    def reset(self):
        self.pid.reset()
        self._samples = iter(self.added.tolist())

    def step(self, error):
        return self.pid.step(error) + next(self._samples)


NO_LOOP, MOVES = (0, 0, 0, 100), Limits(0.2, 2, 60, 4000)
DRIVE_RIGS = {
    "machine tool": PositionRig(PositionDrive(TABLE, 35, 10_000, 0.03), 60, NO_LOOP, (0, 0.2), MOVES, 1e-7, 3e-7),
    "smart servo": PositionRig(
        SmartServo(), 0.3, NO_LOOP, (-1.3, 1.3), Limits(1.6, 7, 90, 2500), 2e-5, 3e-5, 2e-3, gravity=True
    ),
    "velocity drive": VelocityRig(VelocityDrive(TABLE), 1e-3, (250, 0, 0, 200), (0, 0.2), MOVES, 2e-7, 4e-4),
    "cascade": CascadeRig(replace(TABLE, offset=0), 60, (315e3, 35e5, 7000, 200), (0, 0.2), MOVES, 1e-7, 0.5),
}


@dataclass
class Flywheel:
    """volts = kS sign(ω) + kV ω + kA dω/dt, at 50 Hz, with static friction and a noisy tachometer."""

    ks: float = 0.3
    kv: float = 0.02
    ka: float = 0.007
    sample_time = 0.02

    def speeds(self, volts):
        speed, speeds, step = 0.0, [], self.sample_time / 20
        for u in volts:
            speeds.append(speed)
            for _ in range(20):
                if speed or abs(u) > self.ks:
                    new = speed + step * (u - math.copysign(self.ks, speed or u) - self.kv * speed) / self.ka
                    speed = new if new * speed >= 0 else 0.0
        return np.array(speeds)

    def sysid_logs(self, seed):
        """A ramp and a step each way. Each file starts with the test."""
        random, ramp, step = np.random.default_rng(seed), np.arange(400) * self.sample_time, np.full(150, 7.0)
        tests = (ramp, -ramp, step, -step)
        return [{"u": u, "speed": self.speeds(u) + 0.5 * random.standard_normal(len(u))} for u in tests]
