"""The JSON file of WPILib's SysId. Each of its tests is a list of rows, and becomes one experiment."""

from dataclasses import replace
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.table import Table, array_table

_TESTS = ("slow-forward", "slow-backward", "fast-forward", "fast-backward")
_SIDES = [f"{side}.{signal}" for signal in ("voltage", "position", "velocity") for side in ("left", "right")]
_NAMES = {4: ["time", "voltage", "position", "velocity"], 9: ["time", *_SIDES, "gyro.angle", "gyro.rate"]}
_UNITS = {"Meters": "m", "Feet": "ft", "Inches": "in", "Radians": "rad", "Rotations": "rot", "Degrees": "deg"}
_PAUSE = 1.0  # s, that is put between two tests whose times overlap, as after a restart of the robot


def _rows(content: dict[str, Any], test: str) -> Array:
    try:
        rows = np.array(content[test], dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"is a damaged SysId file: the rows of {shown(test)} are not all numbers alike") from None
    if rows.ndim != 2 or rows.shape[1] not in _NAMES:
        raise InputError(
            f"is a JSON file whose {shown(test)} does not have SysId's rows of 4 or 9 numbers. If frc-characterization "
            "wrote it, convert it with SysId first."
        )
    return rows


def table_of(content: Any) -> Table | None:
    """Returns the table, or None for JSON that is not SysId's. Positions and velocities are in the file's `units`."""
    if not (isinstance(content, dict) and (names := [test for test in _TESTS if content.get(test)])):
        return None
    tests = sorted((_rows(content, name) for name in names), key=lambda rows: rows[0, 0])
    factor = content.get("unitsPerRotation", 1.0)
    if len({rows.shape[1] for rows in tests}) > 1 or type(factor) not in (int, float) or not 0 < abs(factor) < 1e30:
        raise InputError("is a damaged SysId file: its tests have other columns, or unitsPerRotation is no number")
    for number in range(1, len(tests)):
        tests[number][:, 0] += max(tests[number - 1][-1, 0] + _PAUSE - tests[number][0, 0], 0)
    columns = dict(zip(_NAMES[tests[0].shape[1]], np.concatenate(tests).T, strict=True))
    length = _UNITS.get(str(content.get("units")), "")
    units = {"time": "s", "voltage": "V", "position": length, "velocity": length and f"{length}/s"}
    units |= {"angle": "rad", "rate": "rad/s"}
    for name in columns:
        if name.endswith(("position", "velocity")):
            columns[name] = columns[name] * factor
    table = array_table(columns, {name: units[name.rpartition(".")[2]] for name in columns})
    return replace(table, has_rows=True, experiments=len(tests), is_in_memory=True)
