"""Takes from a logged u the part that the controller's equation need not give, and says what was found.

That part is y itself, in the unit of u, for a position command, and K y for a drive that adds K r by itself. What is
left is the input of an equivalent loop, with the inverse plant F − K and the feedback C + K. Every later stage works on
that loop, and so needs no knowledge of drives.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.trainer.drives.cascade import Cascade, estimate_cascade
from lpvff.trainer.drives.kinds import contradiction_of_output, drive_shown
from lpvff.trainer.logs.experiment import Drive, Experiment, Logs
from lpvff.trainer.logs.layout import Layout, unit_of
from lpvff.trainer.logs.moves import derivatives
from lpvff.trainer.logs.units import unit_ratio

_RETRAIN = "If you change that, record a new log and train again."


@dataclass(frozen=True)
class Diagnosis:
    """The drive of one axis, and what its user should know. Notes and hazards go at the start of the verdict."""

    drive: Drive
    notes: tuple[str, ...] = ()
    hazards: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def warned(self, warnings: Iterable[str]) -> "Diagnosis":
        return replace(self, warnings=(*self.warnings, *warnings))


def _less_the_drive(experiment: Experiment, drive: Drive, sample_time: float) -> Experiment:
    if drive.input_kind == "position":
        return replace(experiment, u=experiment.u - drive.scale * experiment.y, command=experiment.u)
    added = np.array(drive.added) @ derivatives(experiment.y, len(drive.added) + 1, sample_time)[1:]
    return replace(experiment, u=experiment.u - added, command=experiment.u)


def behind(drive: Drive, logs: Logs) -> Logs:
    """Returns the logs with the u that the equation is to give. Each experiment keeps the logged one as `command`."""
    if drive.input_kind != "position" and not drive.added:
        return replace(logs, drive=drive)
    return replace(
        logs, experiments=[_less_the_drive(e, drive, logs.sample_time) for e in logs.experiments], drive=drive
    )


def _with_commands_as_references(axes: Sequence[Logs]) -> Sequence[Logs]:
    """Returns the logs with position commands in place of a missing reference. No disturbance reaches either."""
    is_planned = all(experiment.r is not None for experiment in axes[0].experiments)
    if is_planned or any(axis.drive.input_kind != "position" for axis in axes):
        return axes
    commands = [
        np.column_stack([(e.logged_input - a.drive.zero) / a.drive.scale for e, a in zip(own, axes, strict=True)])
        for own in zip(*(axis.experiments for axis in axes), strict=True)
    ]

    def planned(experiment: Experiment, r: Array) -> Experiment:
        return replace(experiment, r=r[:, experiment.axis], every_r=r if len(axes) > 1 else None)

    return [replace(axis, experiments=list(map(planned, axis.experiments, commands))) for axis in axes]


def all_behind(drives: Iterable[Drive], axes: Sequence[Logs]) -> Sequence[Logs]:
    """Returns each axis as `behind` does. Where position commands have no logged reference, they stand for it."""
    return _with_commands_as_references([behind(drive, axis) for drive, axis in zip(drives, axes, strict=True)])


def _percent(share: float) -> str:
    """Returns a share in percent, with two digits of its distance from 100, which is what the log shows."""
    return f"{max(100 - float(f'{100 * (1 - share):.2g}'), 0):g}"


def _offset_hazard(cascade: Cascade) -> str:
    """Returns the hazard of a drive that adds a multiple of the reference's position to u.

    A feedforward that cancelled it would have to fight the velocity loop's integrator, and would soon saturate.
    """
    share = (cascade.velocity_offset or (np.nan,))[0]
    if np.isnan(share):
        finding = f"The drive adds {cascade.added[0]:.4g} times the reference to u by itself"
    else:
        finding = f"The drive's velocity offset is about {_percent(share)} % of the reference's velocity"
    return (
        f"{finding}, and no feedforward in u can make up for that: set the velocity offset to 100 %. "
        "Then record a new log, and train again."
    )


def _added_note(cascade: Cascade) -> str:
    _, velocity, acceleration = cascade.added
    adds = (
        f"drive adds {velocity:.4g} times the reference's velocity and {acceleration:.4g} times its acceleration to u "
        "by itself, which the controller and the plain gains allow for."
    )
    if not (offset := cascade.velocity_offset):
        return f"The {adds} {_RETRAIN}"
    share, lag = offset
    if abs(share - 1) * cascade.sizes[1] > abs(share * lag) * cascade.sizes[2]:
        finding = f"is about {_percent(share)} % of the reference's velocity: set it to 100 %"
    else:
        late, earlier = ("late", "earlier") if lag > 0 else ("early", "later")
        finding = f"comes {1e3 * abs(lag):.2g} ms {late}: send it that much {earlier}"
    return f"The drive's velocity offset {finding}. As it is, the {adds} {_RETRAIN}"


def _suggests_cascade(cascade: Cascade, logs: Logs) -> bool:
    """Returns whether u holds what no feedforward would: a negative damper, or a spring that outgrows u itself."""
    position, velocity, _ = cascade.added
    span = np.ptp(np.concatenate([experiment.u for experiment in logs.experiments]))
    return bool(velocity < 0 or abs(position) * cascade.sizes[0] > span)


def with_cascade(drive: Drive, logs: Logs) -> Diagnosis:
    """Returns the drive with what the logs show that it adds by itself. It is unchanged if they cannot show that."""
    if drive.input_kind == "position":
        return Diagnosis(drive)
    has_feedforward = all(experiment.ff is not None for experiment in logs.experiments)
    if any(experiment.r is None for experiment in logs.experiments):
        unused = "The logged feedforward was not used, since that takes the reference too. Give data.reference."
        return Diagnosis(drive, warnings=(unused,) if has_feedforward else ())
    if not has_feedforward:
        logs = replace(logs, experiments=[replace(experiment, ff=None) for experiment in logs.experiments])
        if drive.added or not ((cascade := estimate_cascade(logs)) and _suggests_cascade(cascade, logs)):
            return Diagnosis(drive)
        hazard = (
            "The log suggests a cascade whose velocity offset is off or mistimed, so the drive adds a part of u by "
            "itself, and this controller would add it again. Log the feedforward that was applied, even if it is 0, "
            "and name that column in data.feedforward."
        )
        return Diagnosis(drive, hazards=(hazard,))
    if not (cascade := estimate_cascade(logs)):
        warning = (
            "The logged feedforward was not used: what it leaves of u is no linear feedback, so it does not "
            "show what the drive adds by itself. Check that it has the unit of the input."
        )
        return Diagnosis(drive, warnings=(warning,))
    if cascade.added[0]:
        return Diagnosis(replace(drive, added=()), hazards=(_offset_hazard(cascade),))
    if not cascade.added.any():
        return Diagnosis(replace(drive, added=()))
    return Diagnosis(replace(drive, added=tuple(cascade.added[1:].tolist())), notes=(_added_note(cascade),))


def diagnose(logs: Logs, layout: Layout) -> Diagnosis:
    """Returns the drive that made the logs of one axis. Raises InputError if they contradict the config."""
    drive, notes = drive_shown(logs, layout)
    if drive.input_kind != "position" and (contradiction := contradiction_of_output(logs, layout)):
        raise InputError(contradiction)
    found = with_cascade(drive, logs)
    if drive.scale != 1 and not unit_ratio(unit_of(layout.output, logs.units), unit_of(layout.input, logs.units)):
        found = found.warned([f"{notes[-1]} Check that, or give the unit of both in the config."])
    return replace(found, notes=(*found.notes, *notes))
