"""Tells whether a column that the config does not use explains what a model leaves of u."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from lpvff.runtime.errors import shown
from lpvff.trainer.analysis.evaluation import AxisEvaluation
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.logs.layout import Input
from lpvff.trainer.regression.stepwise import weights_and_squares

_EXPLAINED = 0.5  # of the residual's variance, for a column to be named
_STEADY = 0.25  # of its mean: the most that a supply voltage varies, in RMS
_SLOW = 0.5  # of its variance must outlast a move, for a column to be an operating condition
_COPY = 0.8  # the correlation with u from which a column is a part of u, or another motor's share of the same work
_MOVES = 20  # about as many as a log has


@dataclass(frozen=True)
class Explanation:
    column: str
    share: float  # of the residual's variance
    is_gain: bool  # whether u times the column is what the machine gets

    @property
    def weight(self) -> float:
        """Returns the share, doubled for a gain, whose size and sign are known beforehand and so are hard to meet by
        chance.
        """
        return 2 * self.share if self.is_gain else self.share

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


def _explanations(logs: Logs, fit: AxisEvaluation, may_scale: bool) -> Iterator[Explanation]:
    """Yields what each column explains by scaling u, and by slowly changing the load, the friction and the inertia.

    Only the slow part of a column may add to u. A signal of the loop, such as the measured current or the following
    error, would otherwise explain every disturbance.
    """
    pieces = [(logs.experiments[stretch.experiment], stretch) for stretch in fit.dataset.stretches]
    residual, u = np.concatenate(fit.residuals), np.concatenate(fit.predictions)
    whole = u + np.concatenate(
        [(experiment.logged_input - experiment.u)[stretch.rows] for experiment, stretch in pieces]
    )
    velocity = np.concatenate([np.gradient(stretch.y[:, 0]) for _, stretch in pieces])
    acceleration = np.concatenate([np.gradient(np.gradient(stretch.y[:, 0])) for _, stretch in pieces])
    parts = np.array([u, np.ones(len(u)), velocity, acceleration])
    if not (np.isfinite(fit.cost) and (unexplained := weights_and_squares(parts, residual)[1])):
        return
    for name in (name for name in pieces[0][0].unused if all(name in experiment.unused for experiment, _ in pieces)):
        own = [experiment.unused[name][stretch.rows] for experiment, stretch in pieces]
        column = np.concatenate(own)
        slow = np.concatenate([uniform_filter1d(x, 1 + len(u) // _MOVES) for x in own])
        if may_scale and 0 < column.std() < _STEADY * column.mean():
            # The model may have taken up the sag under load as a law of u, and so that is fitted apart from the drift.
            scalings = whole * np.array([slow - slow.mean(), column - slow]) / column.mean()
            weights, left = weights_and_squares(np.vstack([scalings, parts, whole]), residual)
            # The weight is −1 if u is over the column, and smaller as far as the model has taken that up.
            if -1.5 < np.average(weights[:2], weights=scalings.var(axis=1) * weights[:2] ** 2 + 1e-300) < -0.25:
                yield Explanation(name, 1 - left / unexplained, True)
        if slow.var() > _SLOW * column.var() > 0 and abs(np.corrcoef(column, u)[0, 1]) < _COPY:
            left = weights_and_squares(np.vstack([parts * (slow - slow.mean()), parts]), residual)[1]
            yield Explanation(name, 1 - left / unexplained, False)


def best_explanation(logs: Logs, fit: AxisEvaluation, given: Input) -> Explanation | None:
    """Returns the unused column that explains the most, if that is much. A gain is the simpler account, and wins."""
    is_voltage = logs.units.get(given.column) == "V" or "volt" in given.column.lower() or isinstance(given.gain, str)
    found = [each for each in _explanations(logs, fit, not is_voltage) if each.weight > _EXPLAINED]
    return max(found, key=lambda each: each.weight, default=None)
