"""Logs with the flaws of real machines, given only the columns and the sample time."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from statistics import geometric_mean
from typing import Any

import zoo
from rigs import RIGS
from shared_data import EMPS_LOG, REAL_LOGS, emps_score, emps_untuned, real_config, real_scores, shipped_config

from benchmarks.harness import heading, row
from lpvff.runtime import Controller
from lpvff.trainer import train

SEEDS = (11, 12, 13)  # a seed draws the log and the first weights
MACHINES = {
    "two-mass, 50 nm encoder": (zoo.two_mass, range(11, 21)),
    "two-mass, 1 µm encoder": (partial(zoo.two_mass, encoder_step=1e-6), SEEDS),
    "two-mass at 10 kHz": (partial(zoo.two_mass, sample_time=1e-4), SEEDS[:1]),
    "non-minimum-phase": (zoo.non_minimum_phase, SEEDS),
    "pendulum at 40 Hz *": (zoo.pendulum, SEEDS),
    "cubic spring, broadband *": (zoo.cubic_spring, SEEDS),
}

Score = Callable[[Controller], float]


def _figure(x: float) -> str:
    return f"{x:.2f}" if x < 10 else f"{x:.1f}" if x < 100 else f"{x:.0f}"


def _show(name: str, runs: Sequence[tuple[dict[str, Any], int, Sequence[Score]]]) -> list[float]:
    """Each run is a config, a seed and its scores. Returns the first score of each."""
    scores, times, notes = [], [], set()
    for config, seed, scorers in runs:
        start = time.process_time()
        result = train(config | {"training": {"workers": 1}}, seed=seed)
        times.append(time.process_time() - start)
        scores.append([score(Controller(result.model)) for score in scorers])
        chosen = (entry["name"] for axis in result.model.axes for entry in axis.record["selection"][:1])
        notes |= {str(result.stability.verdict), *chosen}
    extents = [" to ".join(dict.fromkeys(map(_figure, (min(x), max(x))))) for x in zip(*scores, strict=True)]
    row(name, len(runs), *extents, f"{max(times):.0f} s", "  " + ", ".join(sorted(notes)))
    print("    each:", *(_figure(score[0]) for score in scores), flush=True)
    return [score[0] for score in scores]


def main() -> None:
    heading("An expert's tracking error over ours, on new moves. Times are of one core.")
    row("", "logs", "gain", "25 % faster", "plain gains", "longest time")
    gains = []
    for name, rig in RIGS.items():
        scorers = rig.gain, partial(rig.gain, faster=1.25), lambda ff, rig=rig: rig.plain_gain(ff.model)
        gains += _show(name, [(rig.config(rig.log(seed)), seed, scorers) for seed in SEEDS])
    row("geometric mean", len(gains), _figure(geometric_mean(gains)))

    heading("Without friction: mass feedforward's tracking error over ours (*: u over our error in u)")
    for name, (make, seeds) in MACHINES.items():
        machines = {seed: make(seed) for seed in seeds}
        _show(name, [(m.config(), seed, [lambda ff, m=m: 1 / m.error(ff)]) for seed, m in machines.items()])

    heading("Real logs: the error of u on another run, in N for EMPS and else in % of u")
    if not EMPS_LOG.exists():
        row(f"left out: {EMPS_LOG} is absent. Set LPVFF_DATA.")
        return
    for name, config in {
        "EMPS": emps_untuned(),
        "configs/emps.yaml": shipped_config("emps.yaml", train=[EMPS_LOG]),
    }.items():
        _show(name, [(config, seed, [emps_score]) for seed in range(5)])
    for name, (axes, _) in REAL_LOGS.items():
        _show(
            name, [(real_config(name), 0, [lambda ff, name=name, i=i: real_scores(name, ff)[i] for i in range(axes)])]
        )
