"""Steps model.yaml from train.py sample by sample, as a control loop does."""

import math

from lpvff.runtime import Controller, Status
from lpvff.runtime.reference import Limits, point_to_point

ff = Controller.load("model.yaml")
r = point_to_point([0, 0.03], Limits(velocity=0.1, acceleration=1, jerk=40, snap=3000), ff.sample_time).tolist()
r[200] = math.nan  # a lost sample is bridged, and flagged

for k in range(len(r)):
    rho = 0.3  # read it from the machine
    u = ff.step(r[min(k + ff.preview, len(r) - 1)], rho)  # add it to the feedback controller's output
    if ff.status or k % 100 == 0:
        print(f"sample {k:3}: u = {u:7.3f} N {ff.status.name or ''}")
    if ff.status & Status.FAULT:
        raise SystemExit("u ramps to zero until ff.reset(): stop the move")
