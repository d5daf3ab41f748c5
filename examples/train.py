"""Trains a controller on arrays, and saves it as model.yaml."""

import numpy as np

from lpvff.runtime.plants import LpvIoPlant, TwoMass
from lpvff.runtime.reference import Limits, point_to_point
from lpvff.trainer import train

# A simulated log. Yours would come from a file:  "train": ["log.csv"].
random = np.random.default_rng(0)
points = np.append(0, random.uniform(0.012, 0.035, 16) * np.resize([1, -1], 16)).cumsum()
y = point_to_point(points, Limits(velocity=0.11, acceleration=1.2, jerk=40, snap=3000), sample_time=1e-3)
rho = np.linspace(-1, 1, len(y))
u = LpvIoPlant(TwoMass().coefficients, 1e-3).inverse(y, rho) + 0.15 * random.standard_normal(len(y))

data = {"train": [{"u": u, "y": y, "rho": rho}], "sample_time": 1e-3, "input": "u", "output": "y"}
result = train({"data": data, "model": {"scheduling": ["rho"]}}, progress=True)
print(result)
result.model.save("model.yaml")
