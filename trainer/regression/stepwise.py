"""Stepwise regression (Efroymson, 1960): picks a few of many columns by adding, dropping and exchanging them."""

import math
from collections.abc import Sequence

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.logs.least_squares import fit_columns, lengths
from lpvff.trainer.regression.holdout import Labels
from lpvff.trainer.regression.settings import SETTINGS
from lpvff.trainer.regression.validation import ValidationError, cross_validated

ROUNDING = 1e-13  # for each column of unit length: just above the rounding of a Gram matrix


def weights_and_squares(columns: Array, target: Array) -> tuple[Array, float]:
    """Returns the least-squares weights of (n, rows) columns, and the sum of squares of the residual."""
    weights = fit_columns(columns, target)
    return weights, float(np.sum((target - weights @ columns) ** 2))


def basis_of(base: Array, width: int = 0) -> Array:
    """Returns orthonormal columns that span the (m, rows) `base`, and zeros up to `width` of them."""
    base = base / lengths(base)[:, None]
    eigenvalues, axes = np.linalg.eigh(base @ base.T)
    spanned = eigenvalues > ROUNDING * len(base)
    basis = base.T @ (axes[:, spanned] / np.sqrt(eigenvalues[spanned]))
    return np.pad(basis, ((0, 0), (0, max(width - basis.shape[1], 0))))


def without(base: Array, *parts: Array) -> list[Array]:
    """Returns what is left of each (n, rows) part once the (m, rows) `base` has been fitted to it."""
    if not len(base):
        return list(parts)
    basis = basis_of(base)
    return [part - part @ basis @ basis.T for part in parts]


class Stepwise:
    """Minimises count · log(squares) plus the penalties of the chosen columns, beside a `base` that is always fitted.

    Every possible step is ranked from the rows of the Gram matrix that belong to the chosen columns.

    Attributes
    ----------
    chosen
        Indices of columns.
    squares, residual
        Those of the fit with the chosen columns. `floor` is added to the squares, so that no smaller gain counts.
    """

    def __init__(self, base: Array, columns: Array, target: Array, start: Sequence[int], floor: float) -> None:
        self._size, self._floor, self._energy = lengths(columns), floor, float(target @ target) or 1.0
        self._columns, self._target = without(base, columns / self._size[:, None], target)
        self._left, self._along = np.einsum("ij,ij->i", self._columns, self._columns), self._columns @ self._target
        self.chosen = list(start)
        self._products = dict(zip(self.chosen, self._columns[self.chosen] @ self._columns.T, strict=True))
        self._ridge = self._least_ridge = ROUNDING * max(len(self.chosen), 10)
        self._solve()

    def _solve(self) -> None:
        for index in set(self.chosen) - self._products.keys():
            self._products[index] = self._columns @ self._columns[index]
        self._gram = np.reshape([self._products[i] for i in self.chosen], (len(self.chosen), len(self._columns)))
        self._inverse = np.linalg.inv(self._gram[:, self.chosen] + self._ridge * np.eye(len(self.chosen)))
        self._weights = self._inverse @ self._along[self.chosen]
        self.residual: Array = self._target - self._weights @ self._columns[self.chosen]
        self.squares = float(self.residual @ self.residual + self._ridge * self._weights @ self._weights + self._floor)

    @property
    def weights(self) -> Array:
        return np.asarray(self._weights / self._size[self.chosen])

    def _changes(self, penalties: Array, count: float) -> Array:
        """Returns how each step changes the objective.

        Row i is for dropping the chosen column i, and the last row for dropping none. Column j is for adding column j,
        and the last one for adding none.
        """
        fitted, diagonal = self._inverse @ self._gram, np.sqrt(np.abs(self._inverse.diagonal()))
        left = np.maximum(self._left - np.einsum("ij,ij->j", fitted, self._gram), 0) + self._ridge
        along = self._along - self._weights @ self._gram
        freed, lost = np.vstack([fitted / diagonal[:, None], 0 * left]), np.append(self._weights / diagonal, 0)
        gains = np.pad((along + freed * lost[:, None]) ** 2 / (left + freed**2), ((0, 0), (0, 1)))
        squares = np.maximum(self.squares + lost[:, None] ** 2 - gains, self._floor)
        changes = count * np.log(squares / self.squares) + np.append(penalties, 0)
        changes -= np.append(penalties[self.chosen], 0)[:, None]
        changes[:, self.chosen] = np.inf
        return np.asarray(changes)

    def _validated(self, chosen: list[int], blocks: Labels) -> ValidationError:
        return cross_validated(self._columns[chosen], self._target, self._ridge, blocks)

    def improve(self, penalties: Array, count: float, blocks: Labels | None = None, most: float = math.inf) -> None:
        """Takes the best step for as long as one gains. `count` is the number of independent rows.

        With the `blocks` of the rows, a column comes in only if it also gains in a cross-validation over them. The
        ridge is that of the weak prior that no column outweighs the target.
        """
        self._ridge = self.squares / count / self._energy + self._least_ridge
        refused, present = list[int](), None
        self._solve()
        for _ in range(4 * len(self._columns)):  # rounding could make exchanges go round in a circle
            changes = self._changes(penalties, count)
            changes[:, refused] = np.inf
            if len(self.chosen) >= most or len(refused) > SETTINGS.folds:
                changes[-1 if len(refused) <= SETTINGS.folds else slice(None), :-1] = np.inf
            dropped, added = divmod(int(changes.argmin()), changes.shape[1])
            if changes[dropped, added] > -0.5:
                return
            chosen, error = [*self.chosen[:dropped], *self.chosen[dropped + 1 :]], None
            if added < len(self._columns):
                chosen.append(added)
                if blocks is not None:
                    present, error = present or self._validated(self.chosen, blocks), self._validated(chosen, blocks)
                    if not error.beats(present, SETTINGS.standard_errors if len(chosen) > len(self.chosen) else 0):
                        refused.append(added)
                        continue
            self.chosen, present = chosen, error
            self._solve()
