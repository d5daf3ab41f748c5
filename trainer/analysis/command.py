"""Checks of a position command: how hard it asks a drive to move, and whether an older model may be one."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.controller import Controller
from lpvff.runtime.errors import shown
from lpvff.runtime.model import Model
from lpvff.trainer.analysis.exercise import sweep
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.search.record import Record

_POSITIONS = 9  # across the logged travel, at which the resting u is compared with r


class Peaks(NamedTuple):
    velocity: float
    acceleration: float

    @classmethod
    def of(cls, path: Array, sample_time: float) -> "Peaks":
        return cls(*(float(np.abs(np.diff(path, order)).max(initial=0)) / sample_time**order for order in (1, 2)))


def command_peaks(model: Model, axes: Sequence[Logs]) -> list[tuple[Peaks, Peaks]]:
    """Returns, for each axis, the peaks of the command and of the reference on the longest logged experiment.

    Where the log has no reference, the logged command stands for it. The ends are left out, since the step takes the
    machine to be at rest there.
    """
    longest = int(np.argmax([len(experiment) for experiment in axes[0].experiments]))
    experiments, references, columns = [logs.experiments[longest] for logs in axes], [], dict[str, Array]()
    for axis, own in zip(model.axes, experiments, strict=True):
        references.append(own.r if own.r is not None else own.logged_input if axis.commands_position else own.y)
        columns |= dict(zip(axis.columns, own.rho.T, strict=True))
    r = np.column_stack(references)
    u = Controller(model).run(r, np.reshape([columns[name] for name in model.columns], (-1, len(r))).T)
    edge = min(max(4 * model.preview, len(r) // 50, 8), len(r) // 3)
    commands, planned = ([Peaks.of(x[edge:-edge], model.sample_time) for x in table.T] for table in (u, r))
    return list(zip(commands, planned, strict=True))


def unguarded_commands(model: Model) -> Iterator[str]:
    """Yields a warning for each axis whose kind of input was never found, and whose u at rest follows r."""
    records = [Record.of(axis) for axis in model.axes]
    lowest, highest = np.array([record.output_range for record in records]).T
    r, rho = np.linspace(lowest, highest, _POSITIONS), sweep(model, 3)[1][1:2]
    u = np.concatenate([Controller(model).run(pose[None], rho) for pose in r])
    for axis, record, given, command in zip(model.axes, records, r.T, u.T, strict=True):
        is_unknown = record.layout.input.kind == "auto" and not (axis.commands_position or model.takes_velocity)
        if is_unknown and np.std(command - given) < command.std() / 2:
            yield (
                f"{shown(record.layout.input.column)} follows the reference, as a position command does, but the model "
                "treats it as a force. After a fault it ramps to 0, which would drive the axis to position 0 within "
                f"{axis.safety.ramp_time:g} s. If it is a position command, train again with data.input.kind: position."
            )
