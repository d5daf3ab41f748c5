"""Reads a reference trajectory. Unlike a log it cannot be split, so any flaw in it is an error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.config.data import Layout, Time
from lpvff.trainer.logs.loading import require_units
from lpvff.trainer.logs.reading import Reading, Role
from lpvff.trainer.logs.sources import open_log


@dataclass(frozen=True, eq=False)
class Trajectory:
    r: Array
    rho: Array
    column: str
    warnings: list[str]


def load_trajectory(
    path: Path, layout: Layout, sample_time: float, columns: Sequence[str], units: Mapping[str, str], column: str | None
) -> Trajectory:
    """The reference is in the units of the training logs' output column, and gets the same gain."""
    with open_log(path, str(path), layout.format) as table:
        choices = ("r", "reference", "ref", layout.output.column)
        name = column or next((choice for choice in choices if choice not in columns and table.matches(choice)), None)
        if name is None:
            raise InputError(f"has no column 'r' or {shown(layout.output.column)}. Name the reference with --column.")
        time = None if isinstance(layout.time, Time) and not table.matches(layout.time.column) else layout.time
        roles: list[tuple[str, Role]] = [(name, "position"), *((other, "scheduling") for other in columns)]
        reading = Reading(table, roles, time, sample_time, "the model's")
        require_units(dict(units), [layout.output.column, *columns], reading.units)
        if reading.breaks:
            raise InputError(f"{reading.breaks[0]}. Mend it.")
        if not reading.covered.all():
            raise InputError(f"a scheduling column does not cover the whole reference. {reading.notes[-1]}")
    r, *rho = reading.signals
    warnings, output = [*table.warnings, *reading.notes], layout.output
    if output.wrap and np.ptp(r) <= output.wrap:
        r = np.unwrap(r, period=output.wrap)
    if output.gain != 1:
        warnings.append(f"{shown(name)} was multiplied by {output.gain:g}, as the output was in training.")
    return Trajectory(r * output.gain, np.reshape(rho, (len(rho), len(r))).T, name, warnings)
