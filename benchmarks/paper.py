"""The study of Kon et al. on seven logs: costs, tracking, and the four figures, which go to build/paper/."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zoo
from matplotlib.figure import Figure

from benchmarks import peers
from benchmarks.cases import PAPER
from benchmarks.harness import duration, heading, installed, one_core, row
from lpvff.runtime import Controller, InputError, Model
from lpvff.runtime.plants import TwoMass
from lpvff.trainer import Result, evaluate, train
from lpvff.trainer.report.drawing import BLUE, GREY, ORANGE

OUT = Path("build/paper")
SEEDS = range(7)
LENGTHS = (1600, 2400, 3200, 4800, 6400)
THRESHOLD = 0.09 / 0.026  # the paper's cost for its timing, over its noise variance
CAP = 5.0  # s for one run of Adam

_LOOP = {"plant": {"kind": "two_mass"}, "feedback": {"bandwidth": 3}}
_TRUTH = {"a0": 0.3, "a4": 110 / 5e4, "b2": 11 / 5e4}
VARIANTS: dict[str, dict[str, Any]] = {
    "network": {},
    "polynomial": {"model": {"coefficients": {"kind": "polynomial", "degree": 12}}},
    "constant coefficients": {"model": {"coefficients": {"kind": "polynomial", "degree": 0}}},
    "network, sk": {"training": {"method": "sk"}},
    "network, sk from B0 = 1": {"training": {"method": "sk", "sk_start": "one"}},
    "network, lbfgs": {"training": {"method": "lbfgs"}},
    "network, arx with lowpass: auto": {"training": {"method": "arx"}, "data": {"lowpass": "auto"}},
    "network, relu": {"model": {"coefficients": {"hidden": [5, 5], "activation": "relu"}}},
    "network, silu": {"model": {"coefficients": {"hidden": [5, 5], "activation": "silu"}}},
    "network, stability: guaranteed": {"training": {"stability": "guaranteed"}},
    "network, weighting: loop": {"training": {"weighting": "loop"}, **_LOOP},
    "network, a0 fixed at 0": {"model": {"fixed": {"a0": 0}}},
    "network, a0, a4 and b2 constant": {"model": {"constant": list(_TRUTH)}},
    "network, a0, a4 and b2 fixed at the truth": {"model": {"fixed": _TRUTH}},
}


def _judged(result: Result, seed: int) -> tuple[float, float, float]:
    """The costs over the noise variance, without any low-pass, and the gain in tracking."""
    unfiltered = Model.of(replace(result.model.axis, record={}))
    logs = zoo.paper_log(seed), zoo.paper_log(seed + 500)
    training, validation = (evaluate(unfiltered, log.columns).cost / log.noise_variance for log in logs)
    return training, validation, 1 / zoo.paper(seed).error(Controller(result.model))


def _cost_table() -> dict[str, Result]:
    """Returns each variant's result on the first log."""
    heading("Cost over the noise variance, and mass feedforward's tracking error over ours: medians of 7 logs")
    row("", "training", "validation", "worst validation", "tracking")
    first = {}
    for name, sections in VARIANTS.items():
        figures = []
        for seed in SEEDS:
            try:
                result = train(zoo.paper_config(zoo.paper_log(seed), **sections), seed=seed)
            except InputError as error:
                assert "diverged" in str(error)
                continue
            first.setdefault(name, result)
            figures.append(_judged(result, seed))
        if len(figures) < len(SEEDS):
            row(name, f"{len(SEEDS) - len(figures)} of 7 diverged")
        if figures:
            training, validation, tracking = np.median(figures, axis=0)
            row(name, *(f"{x:.4g}" for x in (training, validation, np.max(figures, axis=0)[1])), f"{tracking:.3g}")
    return first


def _panels(rows: int, x_label: str, *y_labels: str) -> tuple[Figure, Any]:
    figure = Figure((7, 1 + 2.2 * rows), layout="constrained")
    axes = figure.subplots(rows, sharex=True, squeeze=False)[:, 0]
    for panel, label in zip(axes, y_labels, strict=True):
        panel.set_ylabel(label)
    axes[-1].set_xlabel(x_label)
    return figure, axes


def _save(figure: Figure, name: str) -> None:
    figure.axes[0].legend(ncols=2, fontsize="small")
    figure.savefig(OUT / name, dpi=110, metadata={"Software": None})


def _bode(network: Result) -> None:
    figure, (gain, phase) = _panels(2, "frequency [Hz]", "plant: magnitude [dB re 1 m/N]", "phase [deg]")
    hertz = np.geomspace(1, 100, 800)
    delta = -np.expm1(-2j * np.pi * hertz * 1e-3) / 1e-3
    for rho, colour in ((0.0, BLUE), (0.15, ORANGE), (0.8, GREY)):
        learned = [x[0] for x in Controller(network.model).coefficients(rho)]
        for (a, b), style, name in ((TwoMass().coefficients([rho]), "-", "true"), (learned, "k:", "learned")):
            response = np.polyval([*b[::-1], 1], delta) / np.polyval(a[::-1], delta)
            pen = {"color": colour, "label": f"true, ρ = {rho}"} if name == "true" else {"label": name * (rho == 0.8)}
            gain.semilogx(hertz, 20 * np.log10(np.abs(response)), style, **pen)
            phase.semilogx(hertz, np.degrees(np.angle(1j * response)) - 90, style, **pen)
    _save(figure, "bode.png")


def _fits(results: dict[str, Result]) -> None:
    inputs, (u, residual) = _panels(2, "time [s]", "input [N]", "residual [N]")
    coefficients, (a3, b1) = _panels(2, "ρ [-]", "a3 [N s³/m]", "b1 [s]")
    logged, rho = results["network"].training.axes[0].dataset.stretches[0].u, np.linspace(-1, 1, 401)
    time, true = np.arange(len(logged)) * 1e-3, np.array([np.concatenate(TwoMass().coefficients([x])) for x in rho])
    u.plot(time, logged, color=GREY, linewidth=3, label="measured")
    for panel, index in ((a3, 3), (b1, 5)):
        panel.plot(rho, true[:, index], color=GREY, linewidth=4, label="true")
    for name, colour in (("polynomial", ORANGE), ("network", BLUE)):
        fit, pen = results[name].training, {"color": colour, "linewidth": 1, "label": name}
        u.plot(time, fit.predictions[0], **pen)
        residual.plot(time, fit.residuals[0], **pen)
        for panel, index in ((a3, 3), (b1, 5)):
            panel.plot(rho, results[name].model.axis.outputs(rho[:, None])[:, index], **pen)
    _save(inputs, "residuals.png")
    _save(coefficients, "coefficients.png")


def _training_times() -> None:
    """As in the paper: one log, cut short, and seven random starts."""
    heading(f"Time to {THRESHOLD:.2f} times the noise variance on one core: medians of 7 starts")
    solvers = {"lpvff, LM": (peers.with_lpvff, BLUE)}
    if installed("torch"):
        solvers["PyTorch, Adam"] = (lambda problem: peers.with_torch(problem, (3e-3,)), ORANGE)
    figure, (panel,) = _panels(1, "samples", "training time [s]")
    log, variance = PAPER.log(0)
    row("samples", *LENGTHS)
    for name, (solver, colour) in solvers.items():
        times = np.empty((len(LENGTHS), len(SEEDS)))
        for (i, seed), _ in np.ndenumerate(times):
            problem = peers.from_rest(PAPER, {key: x[: LENGTHS[i]] for key, x in log.items()}, seed)
            with one_core():
                times[i, seed] = peers.race(next(solver(problem)), THRESHOLD * variance, CAP)
        row(name, *(duration(x) if x < math.inf else f"over {CAP:g} s" for x in np.median(times, axis=1)))
        low, middle, high = np.percentile(np.minimum(times, CAP), [0, 50, 100], axis=1)
        panel.loglog(LENGTHS, middle, "o-", color=colour, label=name)
        panel.fill_between(LENGTHS, low, high, color=colour, alpha=0.2)
    panel.axhline(CAP, color=GREY, linestyle="--", label="time cap")
    _save(figure, "training_times.png")


def main() -> None:
    OUT.mkdir(parents=True, exist_ok=True)
    results = _cost_table()
    _bode(results["network"])
    _fits(results)
    _training_times()
    print(f"\nThe figures are in {OUT}")
