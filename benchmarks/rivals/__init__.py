"""Untuned lpvff against the tools that a user would pick instead: error on another run against CPU time."""

import io
import math
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import duration, heading, installed, one_core, row
from benchmarks.rivals.problems import Problem, problems
from benchmarks.rivals.tools import RIVALS, Training
from lpvff.runtime import Controller
from lpvff.trainer import train

CAP = 60.0  # s for one setting
PICTURE = Path("docs/images/rivals.png")

Point = tuple[float, float]  # seconds, and the error then


def _course(training: Training, problem: Problem, cap: float = CAP) -> list[Point]:
    """Scoring is not timed."""
    points, spent = [], 0.0
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), np.errstate(all="ignore"):
        start = time.process_time()
        for predict in training(problem.inputs[0], problem.target):
            spent += time.process_time() - start
            points.append((spent, problem.error(problem.unscaled(predict(problem.inputs[1])))))
            if spent > cap:
                break
            start = time.process_time()
    return points


def _front(points: list[Point]) -> list[Point]:
    """The best so far, of all settings as if they ran side by side. Picking by the score favours the rival."""
    front: list[Point] = []
    for point in sorted(points):
        front += [point] * (point[1] < (front[-1][1] if front else math.inf))
    return front


def _own(problem: Problem) -> Point:
    data = {"train": [problem.train], "sample_time": problem.sample_time, "input": "u", "output": "y"}
    start = time.process_time()
    model = train({"data": data, "training": {"workers": 1}}).model
    return time.process_time() - start, problem.error(Controller(model).run(problem.smooth(problem.test["y"])))


def _draw(results: dict[str, dict[str, list[Point]]]) -> None:
    figure = Figure(figsize=(2.8 * len(results), 3), layout="constrained")
    for axes, (name, fronts) in zip(figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True):
        for tool, front in fronts.items():
            style = {"marker": "*", "markersize": 13, "color": "black"} if tool == "lpvff" else {"marker": "."}
            axes.plot(*np.transpose(front), drawstyle="steps-post", label=tool, **style)
        axes.set(title=name, xscale="log", xlabel="CPU time [s]", ylim=(0, min(5 * fronts["lpvff"][0][1] + 10, 105)))
    figure.axes[0].set_ylabel("error of u on another run [%]")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(PICTURE, dpi=90)


def main() -> None:
    heading("The error of u on another run in %, and the CPU time on one core until it was reached")
    rivals, results = [rival for module, rival in RIVALS.items() if installed(module)], {}
    for number, problem in enumerate(problems()):
        for _, search in rivals * (not number):  # imports and first calls are not to count
            _course(search[0], problem.shortened(), cap=0)
        with one_core():
            fronts = {"lpvff": [_own(problem)]}
            for name, search in rivals:
                fronts[name] = _front([point for training in search for point in _course(training, problem)])
        for name, front in fronts.items():
            row(f"{problem.name}, {name}", f"{front[-1][1]:.3g}", duration(front[-1][0]))
        results[problem.name] = fronts
    _draw(results)
    row(f"Saved {PICTURE}")
