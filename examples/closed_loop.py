"""Tests model.yaml from train.py in a simulated closed loop."""

import numpy as np

from lpvff.runtime import Controller
from lpvff.runtime.feedback import Pid
from lpvff.runtime.plants import LpvIoPlant, TwoMass
from lpvff.runtime.reference import Limits, point_to_point
from lpvff.runtime.simulation import ClosedLoop

ff, machine = Controller.load("model.yaml"), TwoMass()
ts = ff.sample_time
r = point_to_point([0, 0.02, -0.01, 0.015, 0], Limits(velocity=0.1, acceleration=1, jerk=30, snap=2000), ts)

# Any object with reset(position, rho) and step(u, rho) will do as the plant.
plant, feedback = LpvIoPlant(machine.coefficients, ts), Pid.for_mass(machine.mass, bandwidth=3, sample_time=ts)
loop = ClosedLoop(plant, feedback, ts, r, rho=np.linspace(-0.9, 0.9, len(r)))

for name, run in loop.compare(ff, machine.mass).items():
    print(f"{name:<18} RMS {run.rms * 1e6:8.2f} µm, peak {run.peak * 1e6:8.2f} µm")
