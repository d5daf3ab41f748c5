"""Simulated machines whose axes push on each other, each under a feedback loop for each axis."""

import math
from collections import deque
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from lpvff.runtime.csvfile import numbered
from lpvff.runtime.feedback import Pid
from lpvff.runtime.plants import SampledPlant, TwoLink
from lpvff.runtime.reference import Limits
from lpvff.runtime.simulation import ClosedLoop, mass_feedforward
from lpvff.trainer.simulation.expert import expert_feedforward
from lpvff.trainer.simulation.synthetic import independent_moves

SETTLING = 1000  # samples at rest, which are neither logged nor scored


@dataclass
class CoupledRig:
    dynamics: object  # for SampledPlant, or a `SixJoints`
    masses: tuple
    bandwidth: float
    stroke: tuple
    limits: Limits
    encoder_step: float
    disturbance: float
    sample_time: float = 1e-3
    gravity: bool = False

    def moves(self, seed, count, faster=1.0):
        limits, axes = Limits(*(np.array(astuple(self.limits)) * faster ** np.arange(1, 5))), len(self.masses)
        paths = independent_moves(seed, axes, self.stroke, limits, count, self.sample_time)
        return np.pad(paths * (-1) ** (np.arange(axes) // 2), ((SETTLING, 0), (0, 0)))

    def loop(self, r, seed=None):
        noise = {} if seed is None else {"noise": self.encoder_step / 2, "disturbance": self.disturbance, "seed": seed}
        build = getattr(self.dynamics, "plant", lambda *given, **more: SampledPlant(self.dynamics, *given, **more))
        loops = [Pid.for_mass(mass, self.bandwidth, self.sample_time) for mass in self.masses]
        return ClosedLoop(build(self.sample_time, 1, self.encoder_step, **noise), loops, self.sample_time, r)

    def log(self, seed, count=12_000, r=None):
        loop = self.loop(self.moves(seed, count) if r is None else r, seed)
        run = loop.run(mass_feedforward(self.masses, self.sample_time, 2))
        return {name: x[SETTLING:] for role in "uyr" for name, x in numbered(role, getattr(run, role)).items()}

    def config(self, log):
        """Only what a user must give."""
        u, y = ([f"{role}{axis + 1}" for axis in range(len(self.masses))] for role in "uy")
        return {"data": {"train": [log], "sample_time": self.sample_time, "input": u, "output": y}}

    @cached_property
    def expert(self):
        return expert_feedforward(self.loop(self.moves(7, 6000)), self.masses, 1.5, self.gravity)

    def gains(self, controller, faster=1.0):
        """The expert's RMS tracking error over the controller's: of all axes together, and of the worst."""
        loop = self.loop(self.moves(901, 10_000, faster))
        expert, own = (np.linalg.norm(loop.run(ff).error[SETTLING:-50], axis=0) for ff in (self.expert, controller))
        return float(np.linalg.norm(expert) / np.linalg.norm(own)), float((expert / own).min())


@dataclass
class BeltTable:
    """A CoreXY table with encoders at its motors. Its two guides rub, and move by half their sum and difference."""

    axes = 2
    fastest_rate = 800.0

    def at_rest(self, position):
        return [*position, 0.0, 0.0, 0.0, 0.0]

    def derivative(self, x, u, rho):
        first, second, across, along = x[2:]
        speeds = (first + second) / 2, (first - second) / 2
        drives = [force - 6 * v - 1.2 * math.tanh(v / 4e-3) for force, v in zip(u, (first, second), strict=True)]
        carriage = (drives[0] + drives[1] - 9 * speeds[0] - 3 * across) / 3.2
        beam = (drives[0] - drives[1] - 20 * speeds[1] - 7 * along) / 8.5
        slips = [(v - abs(v) * z) / 1.5e-4 for v, z in zip(speeds, (across, along), strict=True)]
        return [first, second, carriage + beam, carriage - beam, *slips]


@dataclass
class SixJoints:
    """An arm in MuJoCo. Each link has its joint's axis, the way to the next joint, a mass, and its joint's rotor."""

    links: tuple

    def xml(self, sample_time):
        bodies, start = "", "0 0 0"
        for axis, end, mass, rotor in self.links:
            joint = f'<joint axis="{axis}" armature="{rotor}" damping="{4 * rotor}" frictionloss="{3 * rotor}"/>'
            bodies += (
                f'<body pos="{start}">{joint}<geom type="capsule" fromto="0 0 0 {end}" size="0.05" mass="{mass}"/>'
            )
            start = end
        options = f'<option timestep="{sample_time / 2}" integrator="implicit"><flag contact="disable"/></option>'
        return f"<mujoco>{options}<worldbody>{bodies}{'</body>' * len(self.links)}</worldbody></mujoco>"

    def plant(self, *given, **more):
        return _MujocoPlant(self.xml(given[0]), *given[1:], **more)


class _MujocoPlant:
    def __init__(self, xml, delay, encoder_step, noise=0.0, disturbance=0.0, seed=0):
        import mujoco

        self.model, self._mujoco = mujoco.MjModel.from_xml_string(xml), mujoco
        self._delay, self._encoder_step, self._noise, self._seed = delay, encoder_step, noise, seed
        self._kick = disturbance * self.model.dof_armature * math.sqrt(1 - 0.9**2)

    def reset(self, position, rho):
        self._data, self._random, self._push = self._mujoco.MjData(self.model), np.random.default_rng(self._seed), 0.0
        self._data.qpos[:], self._queue = position, deque([0 * position] * self._delay)

    def step(self, u, rho):
        noise, kick = self._random.standard_normal((2, len(u)))
        y = np.round((self._data.qpos + self._noise * noise) / self._encoder_step) * self._encoder_step
        self._queue.append(u)
        self._push = 0.9 * self._push + self._kick * kick
        self._data.qfrc_applied[:] = self._queue.popleft() + self._push
        self._mujoco.mj_step(self.model, self._data, 2)
        return y


_Z, _Y, _X = "0 0 1", "0 1 0", "1 0 0"
_ARM = {"stroke": (-1.3, 1.3), "limits": Limits(1.6, 7, 90, 2500), "encoder_step": 2e-6, "gravity": True}
COUPLED_RIGS = {
    "two links": CoupledRig(TwoLink(), (1.5, 0.4), 5, disturbance=0.03, sample_time=2e-3, **_ARM),
    "two links, level": CoupledRig(TwoLink(gravity=0), (1.5, 0.4), 5, disturbance=0.03, sample_time=2e-3, **_ARM),
    "belt table": CoupledRig(BeltTable(), (2.9, 2.9), 12, (-0.15, 0.15), Limits(0.4, 6, 200, 15e3), 1e-6, 0.1),
}
SIX_JOINTS = {
    "six joints, spherical wrist": CoupledRig(
        SixJoints(
            (
                (_Z, "0.08 0 0.3", 9, 1.4),
                (_Y, "0 0 0.45", 8, 1.6),
                (_Y, "0.12 0 0.04", 4, 0.7),
                (_X, "0.33 0 0", 3, 0.12),
                (_Y, "0.09 0 0", 1, 0.1),
                (_X, "0.1 0.03 0", 2.5, 0.05),
            )
        ),
        (4.5, 5.5, 1.8, 0.14, 0.16, 0.055),
        5,
        disturbance=0.04,
        **_ARM,
    ),
    "six joints, offset wrist": CoupledRig(
        SixJoints(
            (
                (_Z, "0 0.13 0.09", 3.7, 0.9),
                (_Y, "0.42 -0.1 0", 8.4, 0.9),
                (_Y, "0.39 0 0", 2.3, 0.8),
                (_Y, "0 0.1 0", 1.2, 0.15),
                (_Z, "0 0 -0.09", 1.2, 0.15),
                (_Y, "0.02 0.16 0", 2.2, 0.14),
            )
        ),
        (3.5, 4.5, 1.8, 0.2, 0.18, 0.15),
        5,
        disturbance=0.04,
        **_ARM,
    ),
}
