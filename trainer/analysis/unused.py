"""Tells whether a column that the config does not use explains what a model leaves of u."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import shown
from lpvff.trainer.analysis.evaluation import AxisEvaluation
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.regression.closed_loop import fit_feedback

_EXPLAINED = 0.3  # of the residual's variance, for a column to be named
_STEADY = 0.25  # of its mean: the most that a supply voltage varies, in RMS
_SLOW = 0.5  # of its variance must outlast a move, for a column to be an operating condition
_MOVES = 20  # about as many as a log has


@dataclass(frozen=True)
class Explanation:
    column: str
    share: float  # of the residual's variance
    is_gain: bool  # whether u times the column is what the machine gets

    @property
    def message(self) -> str:
        name = shown(self.column)
        finding = f"The column {name}, which the config does not use, explains {self.share:.0%} of the residual"
        if self.is_gain:
            return (
                f"{finding}: the machine seems to get u times that column. If u is a duty cycle and that is the supply "
                f"voltage, put gain: {name} in data.input. Otherwise add it to model.scheduling."
            )
        return f"{finding}. If it is a condition such as a load or a temperature, add it to model.scheduling."


def _left(columns: Array, target: Array) -> tuple[Array, float]:
    weights = fit_feedback(columns, target)
    return weights, float(np.sum((target - weights @ columns) ** 2))


def _explanations(logs: Logs, fit: AxisEvaluation) -> Iterator[Explanation]:
    """Yields what each column explains by scaling u, and by slowly changing the load, the friction and the inertia.

    Only the slow part of a column may add to u. A signal of the loop, such as the measured current or the following
    error, would otherwise explain every disturbance.
    """
    pieces = [(logs.experiments[stretch.experiment], stretch) for stretch in fit.dataset.stretches]
    residual, u = np.concatenate(fit.residuals), np.concatenate(fit.predictions)
    velocity = np.concatenate([np.gradient(stretch.y[:, 0]) for _, stretch in pieces])
    acceleration = np.concatenate([np.gradient(np.gradient(stretch.y[:, 0])) for _, stretch in pieces])
    parts = np.array([u, np.ones(len(u)), velocity, acceleration])
    if not (np.isfinite(fit.cost) and (whole := _left(parts, residual)[1])):
        return
    for name in (name for name in pieces[0][0].unused if all(name in experiment.unused for experiment, _ in pieces)):
        own = [experiment.unused[name][stretch.rows] for experiment, stretch in pieces]
        column = np.concatenate(own)
        if 0 < column.std() < _STEADY * column.mean():
            weights, left = _left(np.vstack([u * (column / column.mean() - 1), parts]), residual)
            if -1.5 < weights[0] < -0.25:  # it is −1 if u is over the column, and less if the model has taken up a part
                yield Explanation(name, 1 - left / whole, True)
        slow = np.concatenate([uniform_filter1d(x, 1 + len(u) // _MOVES) for x in own])
        if slow.var() > _SLOW * column.var() > 0:
            yield Explanation(
                name, 1 - _left(np.vstack([parts * (slow - slow.mean()), parts]), residual)[1] / whole, False
            )


def best_explanation(logs: Logs, fit: AxisEvaluation) -> Explanation | None:
    """Returns the unused column that explains the most, if that is much. A gain is the simpler account, and wins."""
    found = [each for each in _explanations(logs, fit) if each.share > _EXPLAINED]
    most = max((each.share for each in found), default=0.0)
    return max(found, key=lambda each: (each.is_gain and each.share > most / 2, each.share), default=None)
