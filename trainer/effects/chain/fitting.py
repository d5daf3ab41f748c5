"""Fits a chain whose joints and rough geometry are given. Masses enter linearly, and are solved for at each step."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver.library import Array
from lpvff.runtime.chain import Chain, Link
from lpvff.trainer.effects.chain.rows import JointRows
from lpvff.trainer.regression.settings import SETTINGS

# The row of parameters of one link. Its gain is a logarithm: each u may be in units of its own, such as a current.
_ANGLES, _PLACE, _GAIN, _MASSES, _EACH = slice(2), slice(2, 5), 5, slice(6, 15), 15
_FIRST_PLACE = 0.1  # not zero, where the masses of a level arm would have no effect to start from
_PROBE = 1e-6  # of a spread: the step of a finite difference
_NEGLIGIBLE = 1e-3  # of u
_REWEIGHTINGS = 3  # of the axes, whose weights and fit depend on each other


def _link(axis: int, row: Array) -> Link:
    azimuth, twist, *values = row.tolist()
    return Link(axis, azimuth, twist, tuple(values[:3]), tuple(values[4:7]), tuple(values[7:]))


@dataclass(frozen=True, eq=False)
class ChainFit:
    """The fit of a chain. Each axis has its own noise variance, so a light wrist counts as much as the shoulder."""

    rows: JointRows
    turn: float
    count: float  # of independent rows in each axis
    joints: tuple[int, ...]
    guess: Array  # (links, 2): the azimuth and the twist of each
    table: Array  # (links, parameters)
    delay: float = 0.0  # s

    @classmethod
    def empty(cls, rows: JointRows, turn: float, count: float) -> "ChainFit":
        return cls(rows, turn, count, (), np.empty((0, 2)), np.empty((0, _EACH)))

    def with_link(self, index: int, axis: int, angles: tuple[float, float]) -> "ChainFit":
        """Returns the fit with a new link in the place of link `index`, or after the last."""
        row = np.zeros(_EACH)
        row[_ANGLES], row[_PLACE] = angles, _FIRST_PLACE
        guess, table = (
            np.vstack([x[:index], new, x[index + 1 :]]) for x, new in ((self.guess, angles), (self.table, row))
        )
        return replace(self, joints=(*self.joints[:index], axis, *self.joints[index + 1 :]), guess=guess, table=table)

    def reversed_at(self, index: int) -> "ChainFit":
        """Returns the same arm with that joint counting the other way."""
        guess, table = self.guess.copy(), self.table.copy()
        for angles in (guess, table):
            angles[index : index + 2, 1] += np.pi
            angles[index + 1 : index + 2, 0] *= -1
        table[index + 1 : index + 2, _PLACE] *= (1, -1, -1)
        return replace(self, guess=guess, table=table)

    def without_link(self, index: int) -> "ChainFit":
        guess, table = (np.delete(x, index, axis=0) for x in (self.guess, self.table))
        return replace(self, joints=(*self.joints[:index], *self.joints[index + 1 :]), guess=guess, table=table)

    @property
    def is_across(self) -> NDArray[np.bool_]:
        """Returns, for each joint, whether it is at a right angle to the one before."""
        return np.asarray(np.sin(self.guess[:, 1]).round() != 0)

    @property
    def chain(self) -> Chain:
        return Chain(self.turn, tuple(map(_link, self.joints, self.table)))

    @cached_property
    def _motion(self) -> Array:
        return np.asarray(self.rows.differences + self.delay / self.rows.sample_time * self.rows.slopes)

    def _forces(self, table: Array) -> Array:
        """Returns the (axes, rows) torques of the first links, whose parameters `table` gives."""
        chain, gains = Chain(self.turn, tuple(map(_link, self.joints, table))), np.ones(len(self.rows.sizes))
        gains[list(self.joints)] = np.exp(self.table[:, _GAIN])
        return np.asarray((chain.pack(self.rows.sample_time).forces(self._motion) * gains).T)

    @cached_property
    def _prediction(self) -> Array:
        return self._forces(self.table)

    @cached_property
    def residual(self) -> Array:
        return np.asarray(self.rows.inputs - self.rows.less_own(self._prediction[:, None])[:, 0])

    def _squares(self, residual: Array) -> Array:
        return np.asarray(np.sum(residual**2, axis=1) + residual.shape[1] * (_NEGLIGIBLE * self.rows.sizes) ** 2)

    @cached_property
    def _spreads(self) -> Array:
        """Returns the (links, parameters) standard deviations of the prior.

        A link's masses are at most what its u could move at unit acceleration.
        """
        narrow, wide = SETTINGS.chain_spreads
        spreads = np.full((len(self.joints), _EACH), wide)
        spreads[:, _ANGLES], spreads[:, _MASSES] = narrow, self.rows.sizes[list(self.joints), None]
        spreads[self.is_across, 0] = wide  # the encoder of the joint before may have any zero
        return spreads

    @property
    def _deviations(self) -> Array:
        """Returns how far all parameters and then the delay lie from the prior's mean, in its standard deviations."""
        offsets = self.table - np.pad(self.guess, ((0, 0), (0, _EACH - 2)))
        return np.append(offsets / self._spreads, self.delay / SETTINGS.usual_delay[0])

    @cached_property
    def cost(self) -> float:
        return float(self.count * np.log(self._squares(self.residual)).sum() + np.sum(self._deviations**2))

    @cached_property
    def _mass_columns(self) -> Array:
        """Returns the (axes, links · masses, rows) torques for one standard deviation of each mass parameter."""
        columns = []
        for index, column in np.ndindex(len(self.joints), _EACH - _MASSES.start):
            table = self.table[: index + 1].copy()
            table[:, _MASSES] = 0
            table[index, _MASSES.start + column] = self._spreads[index, _MASSES.start]
            columns.append(self._forces(table))
        return self.rows.less_own(np.stack(columns, axis=1))

    def solved(self) -> "ChainFit":
        """Returns the fit with the best masses."""
        columns, inputs, residual = self._mass_columns, self.rows.inputs, self.residual
        grams, slopes = columns @ columns.transpose(0, 2, 1), np.einsum("apr,ar->ap", columns, inputs)
        for _ in range(_REWEIGHTINGS):
            weights = self.count / np.minimum(self._squares(residual), self._squares(inputs))
            masses = np.linalg.solve(np.tensordot(weights, grams, 1) + np.eye(grams.shape[1]), weights @ slopes)
            residual = inputs - masses @ columns
        table = self.table.copy()
        table[:, _MASSES] = masses.reshape(len(table), -1) * self._spreads[:, _MASSES]
        solved = replace(self, table=table)
        vars(solved)["_mass_columns"] = columns  # they do not depend on the masses
        return solved

    @cached_property
    def _all_normal_equations(self) -> tuple[Array, Array]:
        """Returns the Gauss-Newton normal equations, in the order and the units of `_deviations`."""
        axes, rows = self.residual.shape
        shape: Array = np.zeros((axes, len(self.joints), _MASSES.start, rows))
        for index, column in np.ndindex(len(self.joints), _GAIN):
            table = self.table.copy()
            table[index, column] += _PROBE * self._spreads[index, column]
            shape[:, index, column] = (self._forces(table) - self._prediction) / _PROBE
        for index, axis in enumerate(self.joints):
            shape[axis, index, _GAIN] = self._prediction[axis] * self._spreads[index, _GAIN]
        shape = self.rows.less_own(shape.reshape(axes, -1, rows)).reshape(shape.shape)
        links = np.concatenate([shape, self._mass_columns.reshape(axes, len(self.joints), -1, rows)], axis=2)
        later = (
            replace(self, delay=self.delay + _PROBE * SETTINGS.usual_delay[0])._prediction - self._prediction
        ) / _PROBE
        jacobian = np.concatenate([links.reshape(axes, -1, rows), self.rows.less_own(later[:, None])], axis=1)
        weights = self.count / self._squares(self.residual)
        gram = np.tensordot(weights, jacobian @ jacobian.transpose(0, 2, 1), 1) + np.eye(jacobian.shape[1])
        return gram, weights @ np.einsum("apr,ar->ap", jacobian, self.residual) - self._deviations

    @property
    def _is_shape(self) -> NDArray[np.bool_]:
        """Returns which of the parameters and the delay enter nonlinearly."""
        return np.append(np.tile(np.arange(_EACH) < _MASSES.start, len(self.joints)), True)

    @cached_property
    def normal_equations(self) -> tuple[Array, Array]:
        """Returns the normal equations of the geometry, the gains and the delay, with the masses projected out."""
        (gram, slope), shape = self._all_normal_equations, self._is_shape
        through_masses = np.linalg.solve(gram[np.ix_(~shape, ~shape)], gram[np.ix_(~shape, shape)]).T
        own = gram[np.ix_(shape, shape)] - through_masses @ gram[np.ix_(~shape, shape)]
        return own, slope[shape] - through_masses @ slope[~shape]

    def moved(self, step: Array) -> "ChainFit":
        table, geometry = self.table.copy(), slice(_MASSES.start)
        table[:, geometry] += step[:-1].reshape(len(table), -1) * self._spreads[:, geometry]
        return replace(self, table=table, delay=self.delay + step[-1] * SETTINGS.usual_delay[0]).solved()

    @property
    def penalty(self) -> float:
        """Returns the complexity penalty of its parameters, by Laplace's approximation of the marginal likelihood."""
        return float(np.linalg.slogdet(self._all_normal_equations[0])[1])
