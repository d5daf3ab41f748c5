"""Simulated machines with friction and hysteresis, each with an expert's tuning to beat.

All have a hold, a delay, an encoder and, in the log, a disturbance and sensor noise. The laws of the last four are
none that lpvff's terms contain.
"""

import json
import math
import tempfile
from dataclasses import astuple, dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from lpvff.runtime.feedback import Pid
from lpvff.runtime.plants import Motor, Piezo, SampledPlant
from lpvff.runtime.reference import Limits
from lpvff.runtime.simulation import ClosedLoop, mass_feedforward
from lpvff.trainer import export_model
from lpvff.trainer.simulation.expert import expert_feedforward
from lpvff.trainer.simulation.synthetic import varied_moves

SETTLING = 500  # samples at rest, which are neither logged nor scored


@dataclass(eq=False)
class Rig:
    dynamics: object
    mass: float  # as the log's rough feedforward has it
    feedback: float | tuple  # a bandwidth in Hz, or the arguments of a Pid
    stroke: tuple
    limits: Limits
    encoder_step: float
    disturbance: float
    sample_time: float = 1e-3
    delay: int = 1
    has_rho: bool = False
    gravity: bool = False

    def loop(self, seed, count, noisy=False, faster=1.0, disturbances=None):
        """`seed` draws the moves, and the disturbances unless they have a seed of their own."""
        ts, limits = self.sample_time, Limits(*(np.array(astuple(self.limits)) * faster ** np.arange(1, 5)))
        r = np.append(np.zeros(SETTLING), varied_moves(seed, self.stroke, limits, count, ts))
        rho = np.sin(np.linspace(0, 11, len(r)) + seed) if self.has_rho else None
        noise = (
            {
                "noise": self.encoder_step / 2,
                "disturbance": self.disturbance,
                "seed": seed if disturbances is None else disturbances,
            }
            if noisy
            else {}
        )
        plant = SampledPlant(self.dynamics, ts, self.delay, self.encoder_step, **noise)
        is_pid = isinstance(self.feedback, tuple)
        return ClosedLoop(
            plant, Pid(*self.feedback, ts) if is_pid else Pid.for_mass(self.mass, self.feedback, ts), ts, r, rho
        )

    def log(self, seed, count=12_000):
        run = self.loop(seed, count, noisy=True).run(mass_feedforward(self.mass, self.sample_time, self.delay + 1))
        return {name: x[SETTLING:] for name, x in ({"u": run.u, "y": run.y, "r": run.r} | run.rho).items()}

    def config(self, log):
        """Only what a user must give."""
        data = {"train": [log], "sample_time": self.sample_time, "input": "u", "output": "y"}
        return {"data": data} | ({"model": {"scheduling": ["rho", "auto"]}} if self.has_rho else {})

    @cached_property
    def expert(self):
        return expert_feedforward(self.loop(7, 6000), self.mass, self.delay + 0.5, self.gravity)

    def gain(self, controller, faster=1.0):
        """The expert's RMS tracking error over the controller's, on new moves and without disturbances."""
        loop = self.loop(901, 8000, faster=faster)
        expert, own = (np.linalg.norm(loop.run(ff).error[SETTLING:-50]) for ff in (self.expert, controller))
        return float(expert / own)

    def plain_gain(self, model):
        """The same for a drive into which the model's exported gains are typed."""
        with tempfile.TemporaryDirectory() as folder:
            export_model(model, "gains", "axis", folder)
            gains = json.loads(Path(folder, "axis.json").read_text())
        gains |= gains.get("with_gravity", {"gravity": 0, "period": 1, "phase": 0})
        x = [np.pad(self.loop(901, 8000).r, (0, gains["preview"]), "edge")[gains["preview"] :]]
        for _ in range(4):
            x.append(np.gradient(x[-1], self.sample_time))
        u = np.array([gains[name] for name in ("position", "velocity", "acceleration", "jerk", "snap")]) @ x
        u += gains["coulomb"] * np.tanh(x[1] / (gains["coulomb_speed"] or 1)) + gains["offset"]
        if gains["input_kind"] == "position":
            u += self.loop(901, 8000).r
        return self.gain(u + gains["gravity"] * np.cos(2 * np.pi * x[0] / gains["period"] - gains["phase"]))


@dataclass
class FlexibleGear:
    """A geared joint with its encoder at the motor. The gear stiffens with its twist, has a kinematic error, and
    rubs more the more it carries."""

    fastest_rate = 500.0

    def _torque(self, twist):
        return 7000 * twist + 4e7 * twist**3

    def at_rest(self, position):
        return [position, 0.0, position - 8 * math.cos(position) / 7000, 0.0, 0.0]

    def derivative(self, x, u, rho):
        angle, speed, link, link_speed, slip = x
        torque = self._torque(angle - link + 3e-5 * math.sin(60 * angle)) + 7 * (speed - link_speed)
        friction = (1.5 + 0.06 * abs(torque)) * slip + 2.2 * speed
        along = slip * math.copysign(1, speed)
        slip_rate = speed / 4e-3 * math.copysign(abs(1 - along) ** 1.5, 1 - along)
        return [speed, (u - torque - friction) / 1.1, link_speed, (torque - 8 * math.cos(link)) / 0.5, slip_rate]


@dataclass
class Lift:
    """A vertical axis whose payload changes with ρ, on a soft mount. Its friction is elasto-plastic, and grows with
    the load."""

    fastest_rate = 350.0

    def at_rest(self, position):
        return [position, 0.0, position, 0.0, position, 0.0]

    def _slip(self, x):
        """Elastic up to 0.6 of the level, and from there it bends over as a hyperbolic tangent."""
        sign = math.copysign(1, x[0] - x[4])
        along = sign * x[5]
        along = along if along < 0.6 else 0.6 + 0.4 * math.atanh(min((along - 0.6) / 0.4, 1 - 1e-12))
        along += abs(x[0] - x[4]) / 6e-5
        return sign * (along if along < 0.6 else 0.6 + 0.4 * math.tanh((along - 0.6) / 0.4))

    def derivative(self, x, u, rho):
        payload = 3 + 1.5 * rho[0]
        mount = 1.2e5 * (x[0] - x[2]) + 60 * (x[1] - x[3])
        friction = (5 + payload + 2 * math.exp(-abs(x[1]) / 0.015)) * self._slip(x) + 35 * x[1]
        return [x[1], (u - mount - friction - 9.81 * (payload - 3)) / 9, x[3], mount / payload, 0.0, 0.0]

    def remembered(self, x, u):
        return [*x[:4], x[0], self._slip(x)]


@dataclass
class Magnet:
    """A magnetic actuator on a flexure. Its flux follows the current by Coleman and Hodgdon's law, and saturates."""

    fastest_rate = 2500.0

    def at_rest(self, position):
        return [position, 0.0, 0.0, 0.0]

    def derivative(self, x, u, rho):
        position, velocity, current, flux = x
        rate = (u - current) / 8e-4
        flux_rate = 1.5 * abs(rate) * (4 * math.tanh(current / 4) - flux) + 0.7 * rate
        return [velocity, (12 * flux - 3e4 * position - 25 * velocity) / 0.08, rate, flux_rate]


@dataclass
class Seal:
    """A rod in a seal, whose friction lags in time, grows with the root of speed, and differs by direction. A cable
    pulls ever harder, and the drive is three samples late."""

    fastest_rate = 700.0

    def at_rest(self, position):
        return [position, 0.0, 0.0]

    def derivative(self, x, u, rho):
        position, velocity, friction = x
        steady = math.tanh(velocity / 4e-3) * (14 + 25 * math.sqrt(abs(velocity))) * (1.25 if velocity > 0 else 1)
        return [velocity, (u - friction - 60 * position**2 - 40 * velocity) / 25, (steady - friction) / 6e-3]


@dataclass
class Cam:
    """A follower behind a cam that turns once for 2.6 rad of the motor, so that no period is a known full turn."""

    fastest_rate = 400.0

    def at_rest(self, position):
        return [position, 0.0]

    def derivative(self, x, u, rho):
        angle, speed = x[0] * (rate := 2 * math.pi / 2.6) + 0.4, x[1]
        ratio = 0.03 * rate * (math.cos(angle) + 0.3 * math.cos(2 * angle))
        bend = -0.03 * rate**2 * (math.sin(angle) + 0.6 * math.sin(2 * angle))
        load = ratio * (6 * bend * speed**2 + 40 + 600 * 0.03 * math.sin(angle))
        return [speed, (u - load - 0.1 * speed - 0.4 * math.tanh(speed / 0.06)) / (0.05 + 6 * ratio**2)]


@dataclass
class Ram:
    """A ram that pushes a quarter harder than it pulls, with a force that falls short at high effort."""

    fastest_rate = 400.0

    def at_rest(self, position):
        return [position, 0.0]

    def derivative(self, x, u, rho):
        force = 220 * math.tanh(u / 220) * (1.25 if u > 0 else 1)
        return [x[1], (force - 60 * x[1] - 6 * math.tanh(x[1] / 5e-3)) / 20]


@dataclass
class Brake:
    """A carriage that passes an eddy-current brake, whose drag is confined to a short stretch and fades with speed."""

    fastest_rate = 400.0

    def at_rest(self, position):
        return [position, 0.0]

    def derivative(self, x, u, rho):
        position, velocity = x
        drag = 120 * math.exp(-(((position - 0.13) / 0.03) ** 2)) * velocity / (1 + (velocity / 0.15) ** 2)
        return [velocity, (u - drag - 20 * velocity - 2 * math.tanh(velocity / 5e-3)) / 10]


RIGS = {
    "motor": Rig(Motor(), 7.5, 15, (0, 0.27), Limits(0.35, 5, 180, 14e3), 1e-7, 0.2),
    "piezo": Rig(Piezo(), 0, (0, 1e8, 0, 500), (-3e-5, 3e-5), Limits(7e-4, 0.04, 6, 2e3), 2e-9, 0.01, 2e-4),
    "flexible gear": Rig(FlexibleGear(), 1.4, 5, (-1.2, 1.2), Limits(1.6, 9, 130, 4e3), 5e-6, 0.03, gravity=True),
    "lift": Rig(Lift(), 12, 10, (0, 0.3), Limits(0.4, 5, 170, 1e4), 2e-7, 0.2, has_rho=True),
    "magnet": Rig(Magnet(), 0, (0, 1.5e5, 0, 300), (-8e-4, 8e-4), Limits(0.012, 0.5, 55, 1.2e4), 5e-8, 0.002, 2.5e-4),
    "seal": Rig(Seal(), 23, 8, (0, 0.35), Limits(0.4, 4, 110, 7e3), 5e-7, 0.3, delay=3),
}
# Their inertia, their gain or their drag varies with the motion.
VARYING_RIGS = {
    "cam": Rig(Cam(), 0.07, 12, (0, 5), Limits(7, 70, 2200, 1.5e5), 1e-5, 0.01),
    "ram": Rig(Ram(), 18, 10, (0, 0.3), Limits(0.5, 7, 200, 1.2e4), 2e-7, 0.3),
    "brake": Rig(Brake(), 10, 10, (0, 0.3), Limits(0.4, 5, 170, 1e4), 2e-7, 0.2),
}
