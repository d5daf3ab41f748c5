"""A simulated linear motor with friction and cogging, for docs/workflow.md.

python machine.py MASS MOVES LOG [MODEL] runs the moves under feedback, and writes the log.
"""

import sys
import zlib

import numpy as np

from lpvff.runtime import Controller
from lpvff.runtime.feedback import Pid
from lpvff.runtime.plants import Motor, SampledPlant
from lpvff.runtime.simulation import ClosedLoop

mass, moves, log, *model = sys.argv[1:]
table = np.genfromtxt(moves, delimiter=",", names=True)
flaws = {"delay": 1, "encoder_step": 1e-7, "noise": 5e-8, "disturbance": 0.05, "seed": zlib.crc32(log.encode())}
loop = ClosedLoop(SampledPlant(Motor(mass=float(mass)), 1e-3, **flaws), Pid.for_mass(10, 15, 1e-3), 1e-3, table["r"])
added = {name: table[name] for name in ("u", "ff") if name in table.dtype.names}  # a learned signal, or an excitation
run = loop.run(Controller.load(model[0]) if model else added.get("u", added.get("ff")))
columns = {"t": table["t"], "r": run.r, "y": run.y} | added | {"u": run.u}
np.savetxt(log, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments="")
print(f"{log}: RMS tracking error {1e6 * run.rms:.3f} µm")
