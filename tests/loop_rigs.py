"""A machine whose loop is known exactly while it slides, for the measurement of that loop."""

import math
from dataclasses import dataclass
from functools import cached_property

import control
import numpy as np
from rigs import SETTLING

from lpvff.runtime.feedback import Pid
from lpvff.runtime.plants import SampledPlant
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import plan
from lpvff.trainer.pycontrol import SystemFeedback

TS = 1e-3
LIMITS = {"stroke": (0, 0.4), "velocity": 0.4, "acceleration": 5, "sample_time": TS}
NOTCH = {"frequency": 88.0, "damping": 0.5, "depth": 0.12}


@dataclass
class Carriage:
    """A motor of 5 kg with friction, and a load of 7 kg on a spring."""

    stiffness: float = 9e5
    fastest_rate = 900.0

    def at_rest(self, position):
        return [position, 0.0, position, 0.0]

    def derivative(self, x, u, rho):
        link = self.stiffness * (x[0] - x[2]) + 90 * (x[1] - x[3])
        return [x[1], (u - link - 25 * x[1] - 7 * math.tanh(x[1] / 4e-3)) / 5, x[3], link / 7]

    @property
    def modes(self):
        """The resonance and the anti-resonance, in Hz."""
        return [math.sqrt(self.stiffness / mass) / math.tau for mass in (5 * 7 / 12, 7)]

    def response(self, hertz):
        """With a hold and a sample of delay."""
        load, link = [7, 90, self.stiffness], [90, self.stiffness]
        denominator = np.polyadd(np.polymul([5, 25, 0], load), np.polymul([7, 0, 0], link))
        z = np.exp(2j * np.pi * hertz * TS)
        return control.ss(control.tf(load, denominator)).sample(TS)(z) / z


@dataclass(eq=False)
class NotchedRig:
    bandwidth: float = 9.0
    dynamics = Carriage()

    @cached_property
    def feedback(self):
        pid, rate = Pid.for_mass(12, self.bandwidth, TS), math.tau * NOTCH["frequency"]
        width = 2 * NOTCH["damping"] * rate
        notch = control.tf([1, NOTCH["depth"] * width, rate**2], [1, width, rate**2])
        return control.tf(pid.numerator, pid.denominator, TS) * notch.sample(TS, "bilinear", prewarp_frequency=rate)

    @cached_property
    def truth(self):
        """The figures by python-control, from the equations. The simulation's feedback acts on the sample before."""
        z = np.exp(2j * np.pi * (hertz := np.geomspace(1, 450, 2000)) * TS)
        loop = self.dynamics.response(hertz) * self.feedback(z) / z
        gains, phases, _, _, crossovers, _ = control.stability_margins(control.frd(loop, hertz, smooth=True), True)
        return {
            "crossover": crossovers.min(),
            "phase_margin": phases[crossovers.argmin()],
            "gain_margin": gains[gains > 1].min(),
            "peak_sensitivity": np.abs(1 / (1 + loop)).max(),
        }

    def run(self, seed, r, ff):
        plant = SampledPlant(self.dynamics, TS, 1, 1e-7, noise=5e-8, disturbance=0.3, seed=seed)
        loop = ClosedLoop(plant, SystemFeedback(self.feedback, TS), TS, np.pad(r, (SETTLING, 0), "edge"))
        run = loop.run(np.pad(ff, (SETTLING, 0)))
        return {"u": run.u[SETTLING:], "y": run.y[SETTLING:], "r": r}

    def excited(self, seed, size=4.0):
        jog = plan(**LIMITS, duration=8, excite=size)
        return self.run(seed, jog.r, jog.ff) | {"ff": jog.ff}

    def ordinary(self, seed):
        r = plan(**LIMITS, duration=10).r
        return self.run(seed, r, 11 * np.gradient(np.gradient(r)) / TS**2)


def config_of(*logs, **data):
    return {"data": {"train": list(logs), "sample_time": TS, "input": "u", "output": "y"} | data}
