"""lpvff run"""

from argparse import Namespace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.controller import Controller
from lpvff.runtime.csvfile import numbered, write_csv
from lpvff.runtime.errors import located
from lpvff.runtime.smoother import Smoother, smoothing_for
from lpvff.trainer.analysis.description import cost_of_smoothing
from lpvff.trainer.analysis.doubts import all_doubts
from lpvff.trainer.analysis.evaluation import layouts_of
from lpvff.trainer.analysis.signal_checks import checked_signal
from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.logs.trajectory import load_trajectory
from lpvff.trainer.search.record import Record, Units


def _described(u: Array, column: str, axis: AxisModel) -> str:
    size = f"RMS {np.sqrt(np.mean(u**2)):.4g}, peak {np.abs(u).max():.4g} {Units.of(axis).input}".strip()
    logged = Record.of(axis).layout.input
    text = f"{len(u)} samples of u from the column {column!r}: {size}"
    return text if logged.gain == 1 else f"{text}. u is {logged.column!r} times {logged.gain!r}."


def _smoothed(smoother: Smoother, r: Array, sample_time: float) -> Array:
    """Returns the setpoints. If the reference ends at rest, they go on until they have arrived there."""
    ends_at_rest = (r[-1] == r[-2:]).all()
    setpoints = smoother.run(
        np.pad(r, ((0, 4 * round(smoother.delay / sample_time) if ends_at_rest else 0), (0, 0)), "edge")
    )
    arrived = np.flatnonzero(~np.isclose(setpoints, r[-1], rtol=1e-14, atol=0).all(axis=1)).max(initial=-1) + 2
    return setpoints[: max(len(r), arrived)]


def run(arguments: Namespace) -> int:
    require_writable(arguments.out, arguments.model, arguments.reference)
    controller = Controller.load(arguments.model, arguments.force)
    model = controller.model
    layouts, units = layouts_of(model), Record.of(model.axes[0]).units
    trajectory = load_trajectory(
        arguments.reference, layouts, model.sample_time, model.columns, units, arguments.column
    )
    r, rho, smoothed = trajectory.r, trajectory.rho, ""
    if arguments.smooth is not False:
        delay = None if arguments.smooth is True else arguments.smooth
        r = _smoothed(Smoother(model, delay), r, model.sample_time)
        rho = rho[np.minimum(np.arange(len(r)), len(rho) - 1)]
        cost = cost_of_smoothing(model, smoothing_for(model, delay))
        smoothed = f"\nr is smoothed, and the feedback loop must follow it. {cost}"
    u = controller.run(r, rho)
    with located(arguments.reference):
        warnings = [*all_doubts(model), *trajectory.warnings, *checked_signal(controller.run_status, arguments.force)]
    write_csv(arguments.out, {"t": np.arange(len(u)) * model.sample_time} | numbered("r", r) | numbered("u", u))

    peak, rms = float(np.abs(u).max()), float(np.sqrt(np.mean(u**2)))
    text = "\n".join(map(_described, u.T, trajectory.columns, model.axes))
    show(
        arguments,
        text + smoothed,
        {"samples": len(u), "rms": rms, "peak": peak, "status": int(controller.run_status), "warnings": warnings},
    )
    warn(warnings)
    note(f"Saved {arguments.out}")
    return 0
