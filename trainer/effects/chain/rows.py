"""The logs of all axes at a few rows for each move, without what each joint's own friction and motor explain."""

import math
from collections.abc import Sequence

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.signals import Signal
from lpvff.trainer.effects.coupling.search import ROWS_PER_CYCLE, rigid_band
from lpvff.trainer.estimation.lowpass import lowpass, settling
from lpvff.trainer.logs.experiment import Logs
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.stepwise import basis_of

_FRICTION_SPEEDS = (0.01, 0.2)  # of the top speed: Coulomb's step, and the bend of viscous friction
_PRESLIDING = 1e-3  # of the stroke


def _friction(y: Array, speed: float, stroke: float) -> list[Array]:
    """Returns friction regressors of enough kinds to keep friction out of the chain.

    The slope of the first allows for its delay.
    """
    curves = [np.tanh(np.gradient(y) / (share * speed)) for share in _FRICTION_SPEEDS]
    state = Signal(reference="position", hysteresis=_PRESLIDING * stroke).values(y, 1.0)
    return [*curves, np.gradient(curves[0]), state]


class JointRows:
    """The rows that a chain is fitted to.

    Attributes
    ----------
    differences, slopes
        (rows, axes, 3): what a chain reads, and how that changes in a sample.
    inputs
        (axes, rows): u, less what is each joint's own.
    sizes, strokes
        The RMS of each u, and the range of each y.
    """

    def __init__(self, logs: Sequence[Logs], cutoff: float | None) -> None:
        self.sample_time, experiments = logs[0].sample_time, logs[0].experiments
        paths = [lowpass(experiment.outputs.T, cutoff) for experiment in experiments]
        rates = [np.hstack([np.diff(path, order) for path in paths]) for order in (1, 2)]
        slow = min(rigid_band(*(rate.std(axis=1) for rate in rates)), cutoff or 0.25)
        usable = [np.ones(len(experiment), bool) for experiment in experiments]
        for mask in usable:
            edge = min(settling(slow), len(mask) // 8) + 2
            mask[:edge] = mask[-edge:] = False
        kept = np.flatnonzero(np.concatenate(usable))
        rows = kept[:: max(int(1 / (ROWS_PER_CYCLE * slow)), math.ceil(len(kept) / SETTINGS.chain_rows), 1)]

        def thinned(parts: Sequence[Array]) -> Array:
            return np.concatenate([lowpass(part, slow, "even") for part in parts], axis=-1)[..., rows]

        y = np.hstack([lowpass(experiment.outputs.T, slow) for experiment in experiments]).T
        before, now, after, later = (y[rows + shift] for shift in (-1, 0, 1, 2))
        self.differences = np.stack([after, after - now, after - 2 * now + before], axis=-1)
        self.slopes = np.stack([later, later - after, later - 2 * after + now], axis=-1) - self.differences
        self.strokes, speeds = np.ptp(y, axis=0), np.abs(rates[0]).max(axis=1)
        own, logged = [], np.array([thinned([e.u for e in axis.experiments]) for axis in logs])
        for axis, (speed, stroke) in enumerate(zip(speeds, self.strokes, strict=True)):
            friction = thinned([np.array(_friction(path[axis], speed, stroke)) for path in paths])
            own.append(np.vstack([np.ones(len(rows)), self.differences[:, axis, 1:].T, friction]))
        self._bases = np.array([basis_of(table, len(table)) for table in own])
        self._linear = [basis_of(np.vstack([table, self.differences.reshape(len(rows), -1).T])) for table in own]
        self.sizes = np.sqrt(np.mean(logged**2, axis=1))
        self.inputs = self.less_own(logged[:, None])[:, 0]

    def less_own(self, columns: Array) -> Array:
        """Returns (axes, n, rows) columns less what each joint's own friction and motor explain."""
        return np.asarray(columns - columns @ self._bases @ self._bases.transpose(0, 2, 1))

    def beyond_linear(self, forces: Array) -> Array:
        """Returns each axis' sum of squares of (axes, rows) forces, less what a constant coupling explains."""
        return np.array([np.sum((x - x @ basis @ basis.T) ** 2) for x, basis in zip(forces, self._linear, strict=True)])
