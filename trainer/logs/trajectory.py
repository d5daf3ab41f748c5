"""Reads a reference trajectory. Unlike a log it cannot be split, so any flaw in it is an error."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.csvfile import axis_names
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.layout import Layout, Output
from lpvff.trainer.logs.loading import MODELS, require_units, time_setting
from lpvff.trainer.logs.reading import Reading, Role
from lpvff.trainer.logs.sources import open_log
from lpvff.trainer.logs.table import Table


@dataclass(frozen=True, eq=False)
class Trajectory:
    r: Array  # (N, axes)
    rho: Array
    columns: Sequence[str]
    warnings: list[str]


def _names(table: Table, outputs: Sequence[Output], taken: Sequence[str]) -> Sequence[str]:
    usual, own = axis_names("r", len(outputs)), [output.column for output in outputs]
    for names in (usual, *([f"{word}{name[1:]}" for name in usual] for word in ("reference", "ref")), own):
        if all(name not in taken and table.matches(name) for name in names):
            return names
    usual_text, own_text = (", ".join(map(shown, names)) for names in (usual, own))
    raise InputError(f"has no column {usual_text} or {own_text}. Name the reference with --column.")


def load_trajectory(
    path: Path,
    layouts: Sequence[Layout],
    sample_time: float,
    columns: Sequence[str],
    units: Mapping[str, str],
    names: Sequence[str] | None,
) -> Trajectory:
    """Reads the references and the scheduling columns for `lpvff run`.

    Each reference is in the units of the training logs' output column, and gets the same gain.
    """
    common, outputs = layouts[0], [layout.output for layout in layouts]
    if names and len(names) != len(outputs):
        raise InputError(f"--column names {len(names)} reference(s), but the model has {len(outputs)} axes")
    with open_log(path, str(path), common.format) as table:
        names = names or _names(table, outputs, columns)
        time = time_setting(table, common.time)
        roles: list[tuple[str, Role]] = [(name, "position") for name in names]
        roles += [(name, "scheduling") for name in columns]
        reading = Reading(table, roles, time, sample_time, MODELS)
        require_units(dict(units), [*(output.column for output in outputs), *columns], reading.units)
        for name in names:
            if name.casefold() not in (label := table.columns[table.find(name)].name).casefold():
                reading.notes.append(
                    f"{shown(name)} starts at {table.place(0)}: {shown(label)} was taken for a heading."
                )
        if reading.breaks:
            raise InputError(f"{reading.breaks[0]}. Mend it.")
        if not reading.covered.all():
            raise InputError(f"a column does not cover the whole reference. {reading.notes[-1]}")
    signals, warnings = np.column_stack(reading.signals), [*table.warnings, *reading.notes]
    for r, name, output in zip(signals.T, names, outputs, strict=False):
        if output.wrap and np.ptp(r) <= output.wrap:
            r[:] = np.unwrap(r, period=output.wrap)
        if output.gain != 1:
            warnings.append(f"{shown(name)} was multiplied by {output.gain:g}, as the output was in training.")
        r *= output.gain
    return Trajectory(signals[:, : len(names)], signals[:, len(names) :], names, warnings)
