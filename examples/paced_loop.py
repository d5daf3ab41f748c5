"""Steps model.yaml from train.py at 10 kHz by the clock, and counts the deadlines that it misses.

This measures timing alone: a controller is valid only at the sample time that it was trained at.
"""

import gc
import time

import numpy as np

from lpvff.runtime import Controller

PERIOD = 100_000  # ns
SAMPLES = 20_000

step = Controller.load("model.yaml").step
r = (0.01 * np.sin(np.arange(SAMPLES) / 200) ** 4).tolist()
finished = [0] * SAMPLES  # ns after each sample was due

gc.disable()  # a collection can take longer than a period
start = time.perf_counter_ns() + PERIOD
for k in range(SAMPLES):
    due = start + k * PERIOD
    while time.perf_counter_ns() < due:  # sleeping is too coarse
        pass
    u = step(r[k], 0.3)
    finished[k] = time.perf_counter_ns() - due
gc.enable()

p50, p99, p999, worst = np.percentile(finished, [50, 99, 99.9, 100]) / 1e3
print(f"u was ready after: p50 {p50:.1f} µs, p99 {p99:.1f} µs, p99.9 {p999:.1f} µs, at worst {worst:.1f} µs")
print(f"missed {sum(late > PERIOD for late in finished)} of {SAMPLES} deadlines")
