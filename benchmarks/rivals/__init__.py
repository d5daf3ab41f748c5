"""Untuned lpvff against the tools that a user would pick instead: error on another run against CPU time."""

import io
import math
import signal
import threading
import time
from contextlib import redirect_stderr, redirect_stdout
from operator import itemgetter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import duration, heading, installed, one_core, row
from benchmarks.rivals.problems import Problem, problems
from benchmarks.rivals.tools import RIVALS, Training
from lpvff.runtime import Controller
from lpvff.trainer import train

CAP = 60.0  # s for one setting
_PATIENCE = (0.25, 0.5, 1, 2, 4)  # s
PICTURE = Path("build/rivals.png")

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


def _own(problem: Problem, patience: float) -> Point:
    """With Ctrl-C after that many seconds, which makes training finish the best model so far."""
    data = {"train": [problem.train], "sample_time": problem.sample_time, "input": "u", "output": "y"}
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job starts with it ignored
    ctrl_c, start = threading.Timer(patience, signal.raise_signal, [signal.SIGINT]), time.process_time()
    ctrl_c.daemon = True  # so that an error in training does not wait for it
    ctrl_c.start()
    model = train({"data": data, "training": {"workers": 1}}).model
    ctrl_c.cancel()
    return time.process_time() - start, problem.error(Controller(model).run(problem.smooth(problem.test["y"])))


def _own_course(problem: Problem) -> list[Point]:
    whole = _own(problem, 1e4)
    return [*(_own(problem, patience) for patience in _PATIENCE if patience < whole[0] / 2), whole]


def _draw(results: dict[str, dict[str, list[Point]]]) -> None:
    figure = Figure(figsize=(2.8 * len(results), 3), layout="constrained")
    for axes, (name, fronts) in zip(figure.subplots(1, len(results), squeeze=False)[0], results.items(), strict=True):
        for tool, front in fronts.items():
            style = {"marker": "*", "markersize": 8, "color": "black"} if tool == "lpvff" else {"marker": "."}
            axes.plot(*np.transpose(front), drawstyle="steps-post", label=tool, **style)
        axes.set(title=name, xscale="log", xlabel="CPU time [s]", ylim=(0, min(5 * fronts["lpvff"][-1][1] + 25, 105)))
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
            fronts = {"lpvff": _own_course(problem)}
            for name, search in rivals:
                fronts[name] = _front([point for training in search for point in _course(training, problem)])
        for name, front in fronts.items():
            row(f"{problem.name}, {name}", f"{front[-1][1]:.3g}", duration(front[-1][0]))
        if rivals:
            seconds, error = min((fronts[name][-1] for name, _ in rivals), key=itemgetter(1))
            own = min((point[0] for point in fronts["lpvff"] if point[1] <= error), default=math.inf)
            row("  the best rival's time over lpvff's to that error", f"{seconds / own:.1f}", f"{own:.2f} s")
        results[problem.name] = fronts
    _draw(results)
    row(f"Saved {PICTURE}")
