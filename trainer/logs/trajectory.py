"""Reads a reference trajectory. Unlike a log it cannot be split, so any flaw in it is an error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.config.data import Layout, Time
from lpvff.trainer.logs.loading import LARGEST, require_units
from lpvff.trainer.logs.reading import read_signals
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
        reading = read_signals(table, [name, *columns], time, sample_time, "the model's")
        require_units(dict(units), [layout.output.column, *columns], reading.units)
        for label, signal in zip([name, *columns], reading.signals, strict=True):
            if (bad := ~(np.abs(signal) < LARGEST)).any():
                raise InputError(f"{table.place(int(bad.argmax()))}: {shown(label)} is missing or not finite. Mend it.")
        if reading.timebase and len(reading.timebase.gaps):
            raise InputError(f"{table.place(int(reading.timebase.gaps[0]))}: time has a gap. Fill it in.")
    r, *rho = reading.signals
    warnings = [*table.warnings, *(reading.timebase.warnings if reading.timebase else ())]
    if layout.output.gain != 1:
        warnings.append(f"{shown(name)} was multiplied by {layout.output.gain:g}, as the output was in training.")
    return Trajectory(r * layout.output.gain, np.reshape(rho, (len(rho), len(r))).T, name, warnings)
