"""Simulated machines with the flaws of real logs. Each gives a log, and a way to judge a controller on new data."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from lpvff.runtime.feedback import Pid
from lpvff.runtime.plants import LpvIoPlant, SampledPlant, TwoMass
from lpvff.runtime.simulation import ClosedLoop, mass_feedforward
from lpvff.trainer.simulation.synthetic import paper_log, random_moves


@dataclass
class Machine:
    log: dict
    sample_time: float
    scheduling: list
    error: Callable  # of a Controller on new data, relative to the baseline's
    loop: ClosedLoop | None = None  # the new task

    def config(self, **sections):
        base = {
            "data": {"train": [self.log], "sample_time": self.sample_time, "input": "u", "output": "y"},
            "model": {"scheduling": self.scheduling},
        }
        return base | {name: base.get(name, {}) | values for name, values in sections.items()}


class Converted:
    """Lets a controller that was trained in other units run in a loop."""

    def __init__(self, controller, to_r, to_rho, u_gain):
        self._controller, self._to_r, self._to_rho, self._u_gain = controller, to_r, to_rho, u_gain

    def __getattr__(self, name):
        return getattr(self._controller, name)

    def step(self, r, rho):
        return self._u_gain * self._controller.step(self._to_r(r), [self._to_rho(x) for x in rho])


def tracking_error(loop, mass, mass_preview=0):
    """Relative to mass feedforward."""
    baseline = loop.run(mass_feedforward(mass, loop.sample_time, mass_preview)).rms
    return lambda controller: loop.run(controller).rms / baseline


PAPER_MODEL = {"na": 5, "nb": 3, "preview": 0, "offset": False, "coefficients": {"kind": "mlp", "hidden": [5, 5]}}


def paper_config(log, **sections):
    """The paper's structure, for a log of `paper_log` or a mapping of its columns."""
    model, data = PAPER_MODEL | sections.pop("model", {}), {"lowpass": "none"} | sections.pop("data", {})
    return Machine(getattr(log, "columns", log), 1e-3, ["rho"], None).config(model=model, data=data, **sections)


def paper(seed):
    new = paper_log(seed + 1000)
    loop = ClosedLoop(LpvIoPlant(TwoMass().coefficients, 1e-3), Pid.for_mass(21, 3, 1e-3), 1e-3, new.y, new.rho)
    return Machine(paper_log(seed).columns, 1e-3, ["rho"], tracking_error(loop, 21))


def under_feedback(
    dynamics, mass, seed, sample_time=1e-3, encoder_step=50e-9, assisted=True, seconds=6.4, with_reference=False
):
    """With a hold and one sample of delay. An `assisted` log is recorded with mass feedforward on."""
    count = round(seconds / sample_time)

    def loop(seed):
        plant = SampledPlant(dynamics, sample_time, 1, encoder_step)
        r, rho = random_moves(seed, count, sample_time), np.linspace(-1, 1, count)
        return ClosedLoop(plant, Pid.for_mass(mass, 3, sample_time), sample_time, r, rho)

    run = loop(seed).run(mass_feedforward(mass * assisted, sample_time))
    task = loop(seed + 1000)
    log = {"u": run.u, "y": run.y, **run.rho} | ({"r": run.r} if with_reference else {})
    return Machine(log, sample_time, ["rho"], tracking_error(task, mass, 2), task)


def two_mass(seed, **settings):
    return under_feedback(TwoMass(), 21, seed, **settings)


@dataclass
class WrongWay:
    """A mass with a mode that first moves the sensor the wrong way: one zero in the right half-plane."""

    share: float = 0.3
    frequency: float = 2 * math.pi * 25
    fastest_rate = 200.0

    def at_rest(self, position):
        return [position, 0.0, 0.0, 0.0]

    def derivative(self, x, u, rho):
        _, velocity, bend, bending = x
        force = u / (20 + 4 * rho[0])
        spring = self.frequency * (self.frequency * bend + 0.1 * bending)
        return [velocity - (1 + self.share) * bending, force, bending, force - spring]


def non_minimum_phase(seed, share=0.3, **settings):
    return under_feedback(WrongWay(share), 20, seed, **settings)


@dataclass
class Oscillator:
    """mass·x″ + damping·x′ + restoring(x) = u"""

    mass: float
    damping: float
    restoring: Callable
    fastest_rate: float

    def at_rest(self, position):
        return [position, 0.0]

    def derivative(self, x, u, rho):
        return [x[1], (u - self.damping * x[1] - self.restoring(x[0])) / self.mass]


def open_loop(dynamics, sample_time, count, band, size, noise, seed):
    """Driven by noise up to `band` cycles per sample. The error is that of u for a new, noiseless y."""

    def record(seed, noise, size):
        u = signal.sosfilt(signal.butter(8, 2 * band, output="sos"), np.random.default_rng(seed).standard_normal(count))
        u *= size / u.std()
        plant = SampledPlant(dynamics, sample_time, noise=noise, seed=seed + 1)
        return u, np.array([plant.step(force, ()) for force in u.tolist()])

    u, y = record(seed, noise, size)
    wanted, reference = record(seed + 1000, 0.0, 0.8 * size)

    def error(controller):
        return np.std((controller.run(reference) - wanted)[50:-50]) / np.std(wanted)

    return Machine({"u": u, "y": y}, sample_time, [{"reference": "position"}], error)


def pendulum(seed, noise=2e-3):
    dynamics = Oscillator(0.25, 0.35, lambda angle: 4.9 * math.sin(angle), 10.0)
    return open_loop(dynamics, 1 / 40, 4000, 0.04, 1.3, noise, seed)


def cubic_spring(seed, noise=1e-4, count=8000):
    dynamics = Oscillator(5e-6, 2.2e-4, lambda x: x + 4 * x**3, 1200.0)
    return open_loop(dynamics, 1 / 610, count, 0.33, 0.055, noise, seed)
