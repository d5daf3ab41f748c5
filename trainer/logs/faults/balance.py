"""A rough balance of forces, for the checks that ask whether u and the motion belong together."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.faults.recording import Recording
from lpvff.trainer.logs.moves import PASSES, move_lengths, smoothed, smoothing_width

_STILL = 0.01  # of the top speed
_ROWS_PER_WEIGHT = 3  # in each direction, so that the balance is overdetermined
_EACH_WAY = 0.1  # of the motion
FEWEST_MOVES = 4  # two each way; on one, any force goes with position, and any term can stand in for another
_FEWEST_COUNTS = 100  # over the stroke: with fewer, acceleration is only rounding

# Where each term stands among the columns. The rest depend on position, ρ and the other axes.
VISCOUS, COULOMB, INERTIA, MOVING, OFFSET, SPRING, ALL = 0, 1, 2, slice(5), 5, 6, slice(None)


def is_still(velocity: Array) -> NDArray[np.bool_]:
    return np.asarray(np.abs(velocity) <= _STILL * np.abs(velocity).max(initial=0))


class Balance:
    """A coarse rigid-body model of u: inertia, friction, jerk, snap, and a load that depends on position and ρ.

    It has a few rows for each ramp.
    """

    def __init__(self, log: Recording, others: Sequence[Array] = ()) -> None:
        """Sets up the rows.

        The outputs of `others` sharpen the weights, but with so many terms the model does not hold at rest.
        """
        self.log, self._others = log, others
        self.width = smoothing_width(max((log.y[piece] for piece in log.pieces), key=len))
        self.stride = 1 + self.width // 4
        self.reach = edge = PASSES * self.width // 2 + 4  # samples on each side that a row depends on
        self._rows = [slice(edge, piece.stop - piece.start - edge, self.stride) for piece in log.pieces]
        self.rows = np.concatenate(
            [np.arange(piece.start, piece.stop)[rows] for piece, rows in zip(log.pieces, self._rows, strict=True)]
        )
        self.u = self.sampled(log.u)

    @cached_property
    def _coupled(self) -> "Balance":
        return Balance(self.log, self.log.others)

    @property
    def with_others(self) -> "Balance":
        """Returns the balance with the forces that go with the other axes.

        Caching `self` here would make a reference cycle, which keeps the large columns in memory during training.
        """
        return self._coupled if self.log.others else self

    def sampled(self, x: Array, order: int = 0) -> Array:
        """Returns a signal or its derivative, smoothed and sampled at the rows."""
        parts = []
        for piece, rows in zip(self.log.pieces, self._rows, strict=True):
            part = smoothed(x[piece], self.width)
            for _ in range(order):
                part = np.gradient(part)
            parts.append(part[rows])
        return np.concatenate(parts)

    @cached_property
    def velocity(self) -> Array:
        return self.sampled(self.log.y, 1)

    @cached_property
    def is_still(self) -> NDArray[np.bool_]:
        return is_still(self.velocity)

    @cached_property
    def columns(self) -> Array:
        """Returns the regressors, each scaled to unit RMS."""
        log, velocity = self.log, self.velocity
        y = self.sampled(log.y)
        loads = np.vander((y - y.mean()) / log.stroke, 4, increasing=True)
        gravity = np.column_stack([np.cos(y), np.sin(y)]) if log.stroke > np.pi else np.empty((len(y), 0))
        direction = np.tanh(velocity / (_STILL * np.abs(velocity).max() or 1))
        higher = [self.sampled(log.y, order) for order in (2, 3, 4)]
        rho = self.sampled(log.rho)
        columns = np.column_stack([velocity, direction, *higher, loads, gravity, rho - rho.mean(axis=0)])
        if self._others:
            columns = np.hstack([columns, *(self._forces_from(other, y, columns[:, MOVING]) for other in self._others)])
        columns /= np.maximum(np.sqrt(np.einsum("ij,ij->j", columns, columns) / len(columns)), 1e-300)
        return columns

    def _forces_from(self, other: Array, y: Array, own: Array) -> Array:
        """Returns the inertia, friction and gravity that go with another axis, less what this one's `own` motion has of
        them.

        Springs are left out: a stage whose inputs each push on all axes may have any sign in its own.
        """
        position, velocity, acceleration = (self.sampled(other, order) for order in range(3))
        moving = np.column_stack([acceleration, np.tanh(velocity / (_STILL * np.abs(velocity).max() or 1))])
        size = np.maximum(np.linalg.norm(own, axis=0), 1e-300)
        moving -= own / size @ np.linalg.lstsq(own / size, moving, rcond=1e-6)[0]
        is_angle = 1 < np.ptp(position) < 4 * np.pi
        angles = np.column_stack([y + position, y - position]) if is_angle else np.empty((len(y), 0))
        return np.column_stack([moving, np.cos(angles), np.sin(angles)])

    @cached_property
    def is_informative(self) -> bool:
        """Returns whether the log has enough moves, both ways, to tell the terms apart."""
        if len(self.rows) < 2 or self.log.stroke < _FEWEST_COUNTS * self.log.quantum:
            return False
        if len(move_lengths([np.cumsum(self.velocity)])) < FEWEST_MOVES:
            return False
        fewest = min(np.count_nonzero(~self.is_still & (self.velocity * way > 0)) for way in (1, -1))
        return bool(fewest > max(_ROWS_PER_WEIGHT * self.columns.shape[1], _EACH_WAY * np.sum(~self.is_still)))

    @cached_property
    def _gram(self) -> Array:
        moving = self.columns[~self.is_still]
        return np.asarray(moving.T @ moving)

    def fitter(self, terms: slice | list[int] = ALL) -> Callable[[Array], tuple[Array, float]]:
        """Returns a function that fits the `terms` to an input at the rows.

        It gives their weights, and the RMS residual in motion.
        """
        moving, columns = ~self.is_still, self.columns[:, terms]
        inverse = np.linalg.pinv(self._gram[terms][:, terms], 1e-12, hermitian=True)

        def fit(u: Array) -> tuple[Array, float]:
            weights = inverse @ ((u * moving) @ columns)
            left = (u - columns @ weights) * moving
            return weights, float(np.sqrt(left @ left / np.count_nonzero(moving)))

        return fit
