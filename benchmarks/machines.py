"""The simulated machines and real logs that untuned training is judged on.

The project's own machines are in `tests/`. Those of the folder `LPVFF_MACHINES` and the logs of the folder `LPVFF_DATA`
are not part of the repository, and are left out where they are absent.

Groups: own, varying, driven, flawed, coupled and frictionless are in `tests/`. axes, pairs, drives, filtered, play and
steps are outside, and with the ending -without-r their logs lack the reference. real has the real logs.
"""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import shared_data
import zoo
from coupled_rigs import COUPLED_RIGS
from coupled_rigs import SETTLING as COUPLED_SETTLING
from drive_rigs import DRIVE_RIGS
from flawed_rigs import FLAWED_RIGS
from joblib import Memory
from rigs import RIGS, SETTLING, VARYING_RIGS

from lpvff.runtime import Controller

OUTSIDE = Path(os.environ.get("LPVFF_MACHINES") or shared_data.FOLDER.parent / "machines")
# Tuning an expert takes longer than training does. Delete this folder after a change to a machine.
_cached = Memory(Path(__file__).parents[1] / "build" / "experts", verbose=0).cache
OWN_GROUPS = {
    "own": RIGS,
    "varying": VARYING_RIGS,
    "driven": DRIVE_RIGS,
    "flawed": FLAWED_RIGS,
    "coupled": COUPLED_RIGS,
}
_OWN = {name: rig for rigs in OWN_GROUPS.values() for name, rig in rigs.items()}
_TASKS = (901, 902)  # the seeds of the moves that are scored
_STEPPED = ("notched", "telescope", "screw", "arm", "linear_motor", "iron_core", "soft_joint")


@dataclass(frozen=True)
class Case:
    """One machine. `config` gives the untuned config for the log of a seed, and `score` judges a controller."""

    group: str
    name: str
    config: Callable[[int], dict[str, Any]]
    score: Callable[[Controller, int], Sequence[float]]
    is_real: bool = False  # a real machine has one log, and its score is an error, so lower is better
    tracking_errors: Callable[[Controller], list[float]] | None = None  # RMS, on each task with disturbances


def _own_error(name: str, feedforward: Any) -> float:
    if name not in COUPLED_RIGS:
        return float(np.linalg.norm(_OWN[name].loop(_TASKS[0], 8000).run(feedforward).error[SETTLING:-50]))
    rig = COUPLED_RIGS[name]
    return float(np.linalg.norm(rig.loop(rig.moves(_TASKS[0], 10_000)).run(feedforward).error[COUPLED_SETTLING:-50]))


@_cached
def _own_expert_error(name: str) -> float:
    return _own_error(name, _OWN[name].expert)


@_cached
def _own_config(name: str, seed: int) -> dict[str, Any]:
    rig = _OWN[name]
    return rig.config(rig.log(seed))


def _own_gain(name: str, controller: Controller, seed: int) -> list[float]:
    return [_own_expert_error(name) / _own_error(name, controller)]


def _own_tracking(name: str, controller: Controller) -> list[float]:
    runs = (_OWN[name].loop(task, 8000, noisy=True).run(controller) for task in _TASKS)
    return [float(np.sqrt(np.mean(run.error[SETTLING:-50] ** 2))) for run in runs]


def _zoo_cases() -> Iterator[Case]:
    makers = {
        "two-mass": zoo.two_mass,
        "two-mass with r": partial(zoo.two_mass, with_reference=True),
        "two-mass with r, 1 µm": partial(zoo.two_mass, with_reference=True, encoder_step=1e-6),
        "non-minimum-phase": zoo.non_minimum_phase,
        "non-minimum-phase with r": partial(zoo.non_minimum_phase, with_reference=True),
        "pendulum": zoo.pendulum,
        "cubic spring": zoo.cubic_spring,
    }
    for name, make in makers.items():
        yield Case(
            "frictionless",
            name,
            lambda seed, make=make: make(seed).config(),
            lambda controller, seed, make=make: [1 / make(seed).error(controller)],
        )


def _outside_machines() -> dict[str, dict[str, Any]]:
    if not (OUTSIDE / "machines.py").exists():
        return {}
    if str(OUTSIDE) not in sys.path:
        sys.path.append(str(OUTSIDE))
    machines, drives, shop = map(import_module, ("machines", "drives", "shop"))
    known = machines.ONE_AXIS | drives.ALL | shop.ALL
    return {
        "axes": machines.ONE_AXIS,
        "pairs": machines.COUPLED,
        "drives": drives.ALL,
        "filtered": shop.FILTERED,
        "play": shop.WITH_PLAY,
        "steps": {name: known[name] for name in _STEPPED},
    }


@_cached
def _outside_log(group: str, name: str, seed: int) -> dict[str, np.ndarray]:
    machine = _outside_machines()[group][name]
    return import_module("experiments").square_wave(machine, seed) if group == "steps" else machine.log(seed)


def _scored_machine(group: str, name: str) -> Any:
    """Returns the machine with the moves that are scored. Those stay within the travel of a log of steps."""
    machine = _outside_machines()[group][name]
    return import_module("experiments").within(machine, _outside_log(group, name, 0)) if group == "steps" else machine


def _outside_error(machine: Any, feedforward: Callable[..., Any]) -> np.ndarray:
    tasks = map(machine.task, _TASKS)
    return np.array([np.linalg.norm(machine.errors(feedforward(r, rho), r, rho)) for r, rho in tasks])


@_cached
def _outside_expert_error(group: str, name: str) -> np.ndarray:
    machine = _scored_machine(group, name)
    return _outside_error(machine, machine.expert())


def _outside_config(group: str, name: str, has_reference: bool, seed: int) -> dict[str, Any]:
    machine = _outside_machines()[group][name]
    has_reference &= machine.drive != "position"  # whose users have no reference to log
    log = {key: x for key, x in _outside_log(group, name, seed).items() if has_reference or key.rstrip("12") != "r"}
    inputs, outputs = ([key for key in log if key[0] == role] for role in "uy")
    config = {"data": {"train": [log], "sample_time": machine.ts, "input": inputs, "output": outputs}}
    if "rho" in machine.scheduling:
        config["model"] = {"scheduling": ["rho", "auto"]}
    return config


def _outside_gain(group: str, name: str, controller: Controller, seed: int) -> list[float]:
    def feedforward(r: np.ndarray, rho: np.ndarray) -> np.ndarray:
        return controller.run(r, rho if controller.model.columns else None)

    gains = _outside_expert_error(group, name) / _outside_error(_scored_machine(group, name), feedforward)
    return [float(np.exp(np.log(gains).mean()))]


def _outside_tracking(group: str, name: str, controller: Controller) -> list[float]:
    machine, errors = _scored_machine(group, name), []
    for task in _TASKS:
        r, rho = machine.task(task)
        y = machine.run(controller.run(r, rho if controller.model.columns else None), r, rho, task)[1]
        errors.append(float(np.sqrt(np.mean((r - y)[machine.lead : -200] ** 2))))
    return errors


def _outside_cases() -> Iterator[Case]:
    """Yields each machine, and again without the reference in its log where a user has that choice."""
    for has_reference in (True, False):
        for group, machines in _outside_machines().items():
            for name, machine in machines.items():
                if has_reference or (machine.drive != "position" and not machine.cascade):
                    yield Case(
                        group if has_reference else f"{group}-without-r",
                        name,
                        partial(_outside_config, group, name, has_reference),
                        partial(_outside_gain, group, name),
                        tracking_errors=partial(_outside_tracking, group, name)
                        if has_reference and group != "pairs"
                        else None,
                    )


def _real_cases() -> Iterator[Case]:
    if not shared_data.EMPS_LOG.exists():
        return
    yield Case("real", "emps", lambda _: shared_data.emps_untuned(), lambda ff, _: [shared_data.emps_score(ff)], True)
    for name in shared_data.REAL_LOGS:
        yield Case(
            "real",
            name,
            lambda _, name=name: shared_data.real_config(name),
            lambda controller, _, name=name: shared_data.real_scores(name, controller).tolist(),
            is_real=True,
        )


def all_cases() -> list[Case]:
    """Returns every machine and real log that is at hand."""
    own = [
        Case(
            group,
            name,
            partial(_own_config, name),
            partial(_own_gain, name),
            tracking_errors=None if group == "coupled" else partial(_own_tracking, name),
        )
        for group, rigs in OWN_GROUPS.items()
        for name in rigs
    ]
    return [*own, *_zoo_cases(), *_outside_cases(), *_real_cases()]
