"""The demo's picture: a still image needs Matplotlib, since Plotly draws only in a browser."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lpvff.runtime.files import PathLike, replacing
from lpvff.runtime.model import Model
from lpvff.runtime.plants import TwoMass
from lpvff.runtime.simulation import Run
from lpvff.trainer.report.drawing import BLUE, GREY, ORANGE
from lpvff.trainer.search.record import Units
from lpvff.trainer.simulation.closed_loop import LABELS, baseline_of


def _coefficient(axes: Axes, model: Model) -> None:
    """Plots the learned a3 of the two-mass example beside the true one."""
    rho = np.linspace(-1, 1, 401)
    axes.plot(rho, [TwoMass().coefficients([x])[0][3] for x in rho], color=GREY, linewidth=4, label="true")
    axes.plot(rho, model.axis.outputs(rho[:, None])[:, 3], color=BLUE, label="learned")
    axes.set(xlabel="ρ [-]", ylabel="jerk coefficient a3 [N s³/m]")


def _reference(axes: Axes, run: Run, unit: str) -> None:
    lines = axes.plot(np.arange(len(run.r)) * run.sample_time, run.r * 1e3, color=GREY)
    lines[0].set_label("moves that training has not seen")
    axes.set(xlabel="time [s]", ylabel=f"reference [m{unit}]")


def write_picture(model: Model, runs: dict[str, Run], path: PathLike) -> None:
    """Draws the tracking error beside that of the expert's tuning, or else beside that of mass feedforward."""
    figure = Figure((9.6, 2.9), layout="constrained")
    context, tracking = figure.subplots(1, 2, width_ratios=(2, 3))
    unit = Units.of(model.axes[0]).output or "m"
    rival = baseline_of(runs)
    if rival == "expert":
        _reference(context, runs[rival], unit)
    else:
        _coefficient(context, model)
    for name, colour in ((rival, ORANGE), ("learned", BLUE)):
        run = runs[name]
        text = f"{LABELS[name]}: {run.rms * 1e6:.3g} µ{unit} RMS"
        lines = tracking.plot(np.arange(len(run.r)) * run.sample_time, run.error * 1e6, color=colour, linewidth=1)
        lines[0].set_label(text)
    tracking.set(xlabel="time [s]", ylabel=f"tracking error [µ{unit}]")
    for axes in (context, tracking):
        axes.legend(frameon=False, ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))
        axes.spines[["top", "right"]].set_visible(False)
    with replacing(path) as stream:
        figure.savefig(stream, format="png", dpi=110, metadata={"Software": None})
