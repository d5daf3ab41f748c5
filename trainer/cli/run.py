"""lpvff run"""

from argparse import Namespace

import numpy as np

from lpvff.runtime.controller import Controller, Status
from lpvff.runtime.csvfile import write_csv
from lpvff.runtime.errors import InputError
from lpvff.runtime.smoother import Smoother
from lpvff.trainer.cli.output import note, require_writable, show, warn
from lpvff.trainer.logs.trajectory import load_trajectory
from lpvff.trainer.record import Record, Units
from lpvff.trainer.stability.dynamics import Denominator

_FLAGGED = {
    Status.OUT_OF_RANGE: "A scheduling signal left its training range, and was clamped. Train on a log that covers it.",
    Status.SATURATED: "u was cut to the model's output limits. Plan a gentler move.",
    Status.ROUGH_REFERENCE: "The reference is far rougher than any in training, so u is large and wrong. Plan it with "
    "limits on jerk and snap and save it with all digits, or use --smooth.",
}


def run(arguments: Namespace) -> int:
    require_writable(arguments.out, arguments.model, arguments.reference)
    controller = Controller.load(arguments.model)
    model, record = controller.model, Record.of(controller.model)
    trajectory = load_trajectory(
        arguments.reference, record.layout, model.sample_time, model.columns, record.units, arguments.column
    )
    r, warnings, smoothed = trajectory.r, list(trajectory.warnings), ""
    if arguments.smooth is not False:
        smoother = Smoother(model, None if arguments.smooth is True else arguments.smooth)
        r, smoothed = (
            smoother.run(r),
            f"\nr is smoothed, and {smoother.delay:.4g} s late. The feedback loop must follow it.",
        )
        if r[-1] != trajectory.r[-1]:
            warnings.append(
                f"The smoothed r ends {abs(r[-1] - trajectory.r[-1]):.3g} from where the reference does. End the "
                f"reference with {2 * smoother.delay:.3g} s of rest."
            )
    u = controller.run(r, trajectory.rho)
    if controller.run_status & Status.FAULT:
        raise InputError(f"{arguments.model}: the controller diverged on this reference. Run `lpvff check` on it.")
    write_csv(arguments.out, {"t": np.arange(len(u)) * model.sample_time, "r": r, "u": u})

    warnings += [text for flag, text in _FLAGGED.items() if controller.run_status & flag]
    if not Denominator(model).looks_stable():
        warnings.append("The controller is unstable for some ρ. Do not apply this signal. Run `lpvff check`.")
    peak, rms, gain = float(np.abs(u).max()), float(np.sqrt(np.mean(u**2))), record.layout.input.gain
    size = f"RMS {rms:.4g}, peak {peak:.4g} {Units.of(model).input}".strip()
    text = f"{len(u)} samples of u from the column {trajectory.column!r}: {size}"
    text += f". u is {record.layout.input.column!r} times {gain:g}." if gain != 1 else ""
    show(
        arguments,
        text + smoothed,
        {"samples": len(u), "rms": rms, "peak": peak, "status": int(controller.run_status), "warnings": warnings},
    )
    warn(warnings)
    note(f"Saved {arguments.out}")
    return 0
