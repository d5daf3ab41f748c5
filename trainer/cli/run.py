"""lpvff run"""

from argparse import Namespace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.axis import AxisModel
from lpvff.runtime.controller import Controller, Status
from lpvff.runtime.csvfile import numbered, write_csv
from lpvff.runtime.errors import InputError
from lpvff.runtime.smoother import Smoother
from lpvff.trainer.analysis.doubts import all_doubts
from lpvff.trainer.analysis.evaluation import layouts_of
from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.logs.trajectory import load_trajectory
from lpvff.trainer.search.record import Record, Units
from lpvff.trainer.stability.dynamics import Denominator

_FLAGGED = {
    Status.OUT_OF_RANGE: (
        "A scheduling signal left its training range, so it was clamped, or a ripple was faded out. Train on a log "
        "that covers it."
    ),
    Status.SATURATED: "u was cut to the model's output limits. Plan a gentler move.",
    Status.ROUGH_REFERENCE: "The reference is far rougher than any in training, so u is large and wrong. Plan it with "
    "limits on jerk and snap and save it with all digits, or use --smooth.",
}


def _described(u: Array, column: str, axis: AxisModel) -> str:
    size = f"RMS {np.sqrt(np.mean(u**2)):.4g}, peak {np.abs(u).max():.4g} {Units.of(axis).input}".strip()
    logged = Record.of(axis).layout.input
    text = f"{len(u)} samples of u from the column {column!r}: {size}"
    return text if logged.gain == 1 else f"{text}. u is {logged.column!r} times {logged.gain!r}."


def run(arguments: Namespace) -> int:
    require_writable(arguments.out, arguments.model, arguments.reference)
    controller = Controller.load(arguments.model)
    model = controller.model
    layouts, units = layouts_of(model), Record.of(model.axes[0]).units
    trajectory = load_trajectory(
        arguments.reference, layouts, model.sample_time, model.columns, units, arguments.column
    )
    r, warnings, smoothed = trajectory.r, [*all_doubts(model), *trajectory.warnings], ""
    if arguments.smooth is not False:
        smoother = Smoother(model, None if arguments.smooth is True else arguments.smooth)
        r, smoothed = (
            smoother.run(r),
            f"\nr is smoothed, and {smoother.delay:.4g} s late. The feedback loop must follow it.",
        )
        if short := np.abs(r[-1] - trajectory.r[-1]).max():
            warnings.append(
                f"The smoothed r ends {short:.3g} from where the reference does. End the "
                f"reference with {2 * smoother.delay:.3g} s of rest."
            )
    u = controller.run(r, trajectory.rho)
    if controller.run_status & Status.FAULT:
        raise InputError(f"{arguments.model}: the controller diverged on this reference. Run `lpvff check` on it.")
    write_csv(arguments.out, {"t": np.arange(len(u)) * model.sample_time} | numbered("r", r) | numbered("u", u))

    warnings += [text for flag, text in _FLAGGED.items() if controller.run_status & flag]
    if not all(Denominator(axis).looks_stable() for axis in model.axes):
        warnings.append("The controller is unstable for some ρ. Do not apply this signal. Run `lpvff check`.")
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
