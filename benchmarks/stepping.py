"""The step: against plain C and two peers, from Python, and at its worst."""

import tempfile
import threading
import timeit
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.cases import CASES, Case
from benchmarks.contenders import Contenders, onnx_network
from benchmarks.harness import duration, heading, installed, one_core, row, timed
from lpvff.cdriver._native import lib
from lpvff.cdriver.library import BUILD_NAME, Array
from lpvff.runtime import Controller, Model
from lpvff.trainer import train

_ROUNDS = 100
_CLUTTER_BYTES = 64 * 2**20
_COLD_SAMPLES = 2000


def _trained(case: Case) -> tuple[Model, Array, Array]:
    """With ranges of exactly ±1, so that the peers can take ρ as it is."""
    log, variance = case.log(0)
    model = train(case.config(log, target_cost=1.05 * variance)).model
    signals = tuple(replace(signal, low=-1.0, high=1.0) for signal in model.signals)
    return (
        Model.of(replace(model.axis, signals=signals)),
        log["y"],
        np.column_stack([log[name] for name in case.columns]),
    )


def _best(timers: dict[str, Callable[[], float]]) -> dict[str, float]:
    """Each one's best time, since noise flatters the shorter. They take turns, so that all get the quiet spells."""
    rounds = [[timer() for timer in timers.values()] for _ in range(_ROUNDS)]
    return dict(zip(timers, np.min(rounds, axis=0), strict=True))


def _in_c(steps: Contenders, model: Model, r: Array, rho: Array, with_casadi: bool) -> None:
    expected = Controller(model).run(r, rho)
    for name in ("plain", "export", "installed"):
        assert np.abs(steps.run(name, r, rho)[1] - expected).max() < 1e-9 * np.abs(expected).max()
    labels = {"plain": "plain C with libm", "export": "export (target: 3)"}
    labels["installed"] = f"installed, {BUILD_NAME} (target: 1.8)"
    if with_casadi:
        assert np.allclose(steps.run("casadi", r, rho)[1], model.axis.outputs(rho)[:, 3])
        labels["casadi"] = "CasADi's C, the network alone"
    times = _best({name: lambda name=name: steps.run(name, r, rho)[0] for name in labels})
    row("Back to back", "time", "speed")
    for name, label in labels.items():
        row(f"  {label}", duration(times[name]), f"{times['plain'] / times[name]:.2f}")


def _awkward_inputs(steps: Contenders, r: Array, rho: Array) -> None:
    count = 400_000  # long enough at rest for a free response to fall through all exponents
    r, rho = np.resize(r, count), np.resize(rho, (count, rho.shape[1]))
    inputs = {
        "ordinary": (r, rho),
        "huge r and ρ": (1e12 * r, 1e300 * rho),
        "denormal r and ρ": (1e-310 * r, 1e-310 * rho),
        "decaying at rest": (np.append(r[:300], np.zeros(count - 300)), rho),
    }
    row("Time over that for ordinary inputs", "export", "installed")
    times = [
        {label: min(steps.run(name, *signals)[0] for _ in range(3)) for label, signals in inputs.items()}
        for name in ("export", "installed")
    ]
    for label in list(inputs)[1:]:
        row(f"  {label}", *(f"{each[label] / each['ordinary']:.2f}" for each in times))


def _percentiles(steps: Contenders, r: Array, rho: Array) -> None:
    row("One at a time, the timer included", "p50", "p99", "p99.9")
    for cache, count, clutter in (("warm", 200_000, 0), ("cold", _COLD_SAMPLES, _CLUTTER_BYTES)):
        signals = np.resize(r, count), np.resize(rho, (count, rho.shape[1]))
        for name in ("empty", "plain", "export", "installed"):
            seconds = np.percentile(steps.each(name, *signals, clutter), [50, 99, 99.9])
            row(f"  {cache}, {'an empty step: the timer' if name == 'empty' else name}", *map(duration, seconds))


def _from_python(model: Model, rho: Array, with_onnx: bool) -> None:
    controller, one_column = Controller(model), rho.shape[1] == 1
    names = {
        "step": controller.step,
        "handle": controller._handle,
        "rho": float(rho[0, 0]) if one_column else rho[0].tolist(),
    }
    names["empty"] = lib.lpvff_empty_call if one_column else lib.lpvff_empty_call_array
    calls = {"empty cffi call": "empty(handle, 0.01, rho)", "Controller.step (target: 2)": "step(0.01, rho)"}
    if with_onnx:
        names["onnx"] = onnx_network(model)
        assert np.allclose(names["onnx"](rho[0]), model.axis.outputs(rho[:1])[0])
        calls["ONNX Runtime, the network alone"] = "onnx(rho)"
    times = _best({label: partial(timeit.Timer(call, globals=names).timeit, 5000) for label, call in calls.items()})
    row("From Python", "time", "in empty calls")
    for label, seconds in times.items():
        row(f"  {label}", duration(seconds / 5000), f"{seconds / times['empty cffi call']:.2f}")


def _two_threads(model: Model, r: Array, rho: Array) -> None:
    signals = np.resize(r, 2_000_000), np.resize(rho, (2_000_000, rho.shape[1]))

    def run(count: int) -> None:
        threads = [threading.Thread(target=Controller(model).run, args=signals) for _ in range(count)]
        for action in (threading.Thread.start, threading.Thread.join):
            list(map(action, threads))

    one, two = (min(timed(partial(run, count)) for _ in range(3)) for count in (1, 2))
    row("Controller.run, two threads' speed over one's", f"{2 * one / two:.2f}")


def main() -> None:
    for case in CASES:
        heading(f"One step of the {case.name} controller")
        (model, r, rho), with_casadi = _trained(case), installed("casadi")
        with tempfile.TemporaryDirectory() as folder, one_core():
            steps = Contenders(model, Path(folder), with_casadi)
            _in_c(steps, model, r, rho, with_casadi)
            _awkward_inputs(steps, r, rho)
            _percentiles(steps, r, rho)
            _from_python(model, rho, installed("onnx", "onnxruntime"))
        _two_threads(model, r, rho)
