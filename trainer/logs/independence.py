"""Whether coupled axes moved apart from each other, without which a log cannot show their coupling."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.experiment import Logs

_ROUNDING = 1e-5  # of an axis' motion
_TRACKING = 0.1  # of that motion: no loop leaves more error
_SLOW_SHARE = 0.3  # of what is an axis' own; feedback leaves less of its error as slow as the moves
_MOST_SAMPLES = 200_000  # a limit on work


def _left(paths: Sequence[Array], axis: int, with_rates: bool) -> list[Array]:
    """Returns what the other axes leave unexplained of one. Their rates explain most of a tracking error too."""
    tables = []
    for path in paths:
        others = np.delete(path, axis, axis=1)
        velocity = np.gradient(others, axis=0)
        rates = [velocity, np.gradient(velocity, axis=0)] if with_rates else []
        tables.append(np.column_stack([np.ones(len(path)), others, *rates]))
    table = np.concatenate(tables)
    size = np.maximum(np.linalg.norm(table, axis=0), 1e-300)
    weights = np.linalg.lstsq(table / size, np.concatenate(paths)[:, axis], rcond=1e-12)[0] / size
    return [path[:, axis] - part @ weights for path, part in zip(paths, tables, strict=True)]


def _follows_others(paths: Sequence[Array], axis: int, is_measured: bool) -> bool:
    motion, apart = np.concatenate(paths)[:, axis].std(), np.concatenate(_left(paths, axis, False)).std()
    if apart <= _ROUNDING * motion or not is_measured or apart > _TRACKING * motion:
        return bool(apart <= _ROUNDING * motion)
    left = _left(paths, axis, True)
    width = round(2 * motion / np.concatenate([np.diff(path[:, axis]) for path in paths]).std())
    slow = [uniform_filter1d(uniform_filter1d(part, width + 1), width + 1) for part in left]
    return bool(np.concatenate(slow).std() < _SLOW_SHARE * np.concatenate(left).std())


def dependent_axes(logs: Logs, names: Sequence[str]) -> list[str]:
    """Returns the names of the axes that only moved together with the others.

    The references tell for certain. Without them, an axis' own motion must not be a mere tracking error.
    """
    experiments = logs.excerpt(_MOST_SAMPLES).experiments
    plans = [e.every_r for e in experiments if e.every_r is not None]
    is_measured = len(plans) < len(experiments)
    paths = [experiment.outputs for experiment in experiments] if is_measured else plans
    return [name for axis, name in enumerate(names) if logs.axes > 1 and _follows_others(paths, axis, is_measured)]


def require_independence(logs: Logs, names: Sequence[str]) -> None:
    if bound := dependent_axes(logs, names):
        raise InputError(
            f"{' and '.join(map(shown, bound))} only ever moved together with the other axes, so the log cannot show "
            "their coupling. Record moves in which each axis has a path of its own: for a gantry, a small yaw will do. "
            "Or, if they always move as one, train one axis on their common motion."
        )
