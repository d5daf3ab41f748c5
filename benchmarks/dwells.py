"""Repeated steps with long dwells, with a friction that fades at rest and with one that stays on."""

from dataclasses import replace
from itertools import product
from statistics import geometric_mean

import numpy as np
from rigs import RIGS, SETTLING, Rig

from benchmarks.harness import heading, row
from lpvff.runtime import Controller, Model
from lpvff.runtime.reference import smoothed_step
from lpvff.runtime.simulation import ClosedLoop
from lpvff.trainer import train

SIZES, DWELLS = (3e-4, 3e-3), (1.0, 3.0)  # of the stroke, and in seconds


def _steps(rig: Rig, size: float, dwell: float, alternate: bool, is_disturbed: bool) -> ClosedLoop:
    usual, ramp = rig.loop(5, 100, is_disturbed), rig.limits.velocity / rig.limits.acceleration / rig.sample_time
    step = smoothed_step([round(ramp * share) for share in (0.5, 0.35, 0.15)])
    step = np.pad(step, (0, round(dwell / rig.sample_time)), "edge")
    parts = [1 - step if k % 2 else step for k in range(6)] if alternate else [k + step for k in range(6)]
    r = size * np.ptp(rig.stroke) * np.concatenate([np.zeros(SETTLING), *parts])
    return ClosedLoop(usual.plant, usual.feedback, rig.sample_time, r)


def main() -> None:
    heading("An expert's tracking error over ours on repeated steps: the geometric mean, and the worst")
    row("", "fading", "worst", "staying on", "worst")
    for name in ("motor", "flexible gear"):
        rig = RIGS[name]
        model = train(rig.config(rig.log(11))).model
        rivals = rig.expert, Controller(model), Controller(Model.of(replace(model.axis, friction_hold=0.0)))
        for is_disturbed in (True, False):
            loops = [_steps(rig, *case, is_disturbed) for case in product(SIZES, DWELLS, (True, False))]
            expert, *own = np.array([[np.linalg.norm(x.run(ff).error[SETTLING:]) for x in loops] for ff in rivals])
            figures = (f"{pick(expert / errors):.2g}" for errors in own for pick in (geometric_mean, min))
            row(f"{name}, {'disturbed' if is_disturbed else 'quiet'}", *figures)
