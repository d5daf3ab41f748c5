"""How hard a position command asks a drive to move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.controller import Controller
from lpvff.runtime.model import Model
from lpvff.trainer.logs.experiment import Logs


class Peaks(NamedTuple):
    velocity: float
    acceleration: float

    @classmethod
    def of(cls, path: Array, sample_time: float) -> "Peaks":
        return cls(*(float(np.abs(np.diff(path, order)).max(initial=0)) / sample_time**order for order in (1, 2)))


def command_peaks(model: Model, axes: Sequence[Logs]) -> list[tuple[Peaks, Peaks]]:
    """Returns, for each axis, the peaks of the command and of the reference on the longest logged experiment.

    Both are in the unit of y. Where the log has no reference, the logged command stands for it. The ends are left out,
    since the step takes the machine to be at rest there.
    """
    longest = int(np.argmax([len(experiment) for experiment in axes[0].experiments]))
    experiments, references, columns = [logs.experiments[longest] for logs in axes], [], dict[str, Array]()
    for axis, own in zip(model.axes, experiments, strict=True):
        commanded = (own.logged_input - axis.command_zero) / axis.command_scale if axis.commands_position else own.y
        references.append(commanded if own.r is None else own.r)
        columns |= dict(zip(axis.columns, own.rho.T, strict=True))
    r = np.column_stack(references)
    u = Controller(model).run(r, np.reshape([columns[name] for name in model.columns], (-1, len(r))).T)
    u /= [axis.command_scale for axis in model.axes]
    edge = min(max(4 * model.preview, len(r) // 50, 8), len(r) // 3)
    commands, planned = ([Peaks.of(x[edge:-edge], model.sample_time) for x in table.T] for table in (u, r))
    return list(zip(commands, planned, strict=True))
