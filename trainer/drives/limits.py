"""Finds where a drive did not follow its position command as it does elsewhere, as at its limit or in a collision.

Such a burst of following error can outweigh all the rest of a log in a least-squares fit.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.faults.recording import MIN_SAMPLES
from lpvff.trainer.logs.least_squares import fit_columns
from lpvff.trainer.logs.moves import derivatives, moves_of, smoothed, smoothing_width
from lpvff.trainer.regression.holdout import stretches
from lpvff.trainer.regression.settings import SETTINGS

_BURST = 8.0  # times the peak misfit of a usual move. Moves of another pace or direction differ by less.


def _misfits(logs: Logs, width: int) -> tuple[list[Array], list[Array]]:
    """Returns the size of what a lag and a load leave of the following error, and the velocity, for each experiment."""
    tables = [np.array([np.ones(len(e)), *derivatives(smoothed(e.y, width), 2, 1.0)]) for e in logs.experiments]
    weights = fit_columns(np.hstack(tables), np.concatenate([experiment.u for experiment in logs.experiments]))
    misfits = [np.abs(e.u - weights @ table) for e, table in zip(logs.experiments, tables, strict=True)]
    for misfit in misfits:  # the smoothing does not know the velocity at the ends
        misfit[: 2 * width] = misfit[-2 * width :] = 0
    return misfits, [table[-1] for table in tables]


def _usual_peak(misfit: Array, velocity: Array) -> float:
    """Returns the peak misfit of a fast move that went well, even if most of them did not. Long moves count more."""
    moves = moves_of(velocity, SETTINGS.moving_speed)
    durations = [move.stop - move.start for move in moves]
    peaks, speeds = (np.repeat([x[move].max() for move in moves], durations) for x in (misfit, np.abs(velocity)))
    return float(np.quantile(peaks[speeds > np.quantile(speeds, 3 / 4) / 2], 0.1))


def _near_bursts(logs: Logs) -> list[NDArray[np.bool_]]:
    """Returns, for each experiment of a following error, the rows in or near a burst."""
    width = smoothing_width(max(logs.experiments, key=len).y)
    misfits, velocities = _misfits(logs, width)
    usual = _usual_peak(np.concatenate(misfits), np.concatenate(velocities))
    reach = 2 * max(width, MIN_SAMPLES) + 1
    return [ndimage.maximum_filter1d(misfit > _BURST * usual, reach) for misfit in misfits]


def without_bursts(axes: Sequence[Logs]) -> Sequence[Logs]:
    """Returns coupled axes, or one alone, without the bursts of any position command, and with a warning of those."""
    found = [_near_bursts(axis) for axis in axes if axis.drive.input_kind == "position"]
    masks = [np.any(each, axis=0) for each in zip(*found, strict=True)]
    kept = [
        (i, rows) for i, mask in enumerate(masks) for rows in stretches(~mask) if rows.stop - rows.start >= MIN_SAMPLES
    ]
    places = [axes[0].experiments[i].name for i, mask in enumerate(masks) for _ in stretches(mask)]
    if not (places and kept):
        return axes
    warning = (
        f"In {len(places)} place(s) the following error is over {_BURST:g} times "
        "that of the other moves, and they were left out. The command may be too sharp for the drive there, or the "
        "axis met something. The controller does not hold for such moves."
    )
    return [
        replace(
            axis,
            experiments=[axis.experiments[i].part(rows) for i, rows in kept],
            remarks=[*axis.remarks, *((name, [warning]) for name in places)],
            whole=axis,
        )
        for axis in axes
    ]
