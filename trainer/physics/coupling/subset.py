"""Picks a few of very many columns, by adding, dropping and exchanging one at a time."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from lpvff.cdriver.library import Array

_NEGLIGIBLE = 3e-4  # of the target's size: no column is worth having for less
_MOST_STEPS = 200  # guards against a cycle of exchanges


def basis_of(base: Array, width: int = 0) -> Array:
    """Orthonormal columns that span the (m, rows) `base`, and zeros up to `width` of them."""
    basis = linalg.orth((base / np.maximum(np.linalg.norm(base, axis=1, keepdims=True), 1e-300)).T, 1e-9)
    return np.pad(basis, ((0, 0), (0, max(width - basis.shape[1], 0))))


def without(base: Array, *parts: Array) -> list[Array]:
    """What is left of each (n, rows) part once the (m, rows) `base` has been fitted to it."""
    basis = basis_of(base)
    return [part - part @ basis @ basis.T for part in parts]


class Subset:
    """Minimises count · log(squares) plus the charges of the chosen columns. The `base` is always fitted beside them.

    Attributes
    ----------
    chosen
        Indices of columns.
    weights
        One for each of them.
    """

    def __init__(self, base: Array, columns: Array, target: Array, start: Sequence[int] = ()) -> None:
        self._size = np.maximum(np.linalg.norm(columns, axis=1), 1e-300)
        self._columns, self._target = without(base, columns, target)
        self._columns /= self._size[:, None]
        self._variation = float(np.sum((target - target.mean()) ** 2)) or 1.0
        self._lengths, self._along = np.einsum("ij,ij->i", self._columns, self._columns), self._columns @ self._target
        self.chosen = list(start)
        self._products = dict(zip(self.chosen, self._columns[self.chosen] @ self._columns.T, strict=True))
        self._ridge = _NEGLIGIBLE**2 / len(target)
        self._solve()

    def _solve(self) -> None:
        for index in set(self.chosen) - self._products.keys():
            self._products[index] = self._columns @ self._columns[index]
        self._rows = np.reshape(
            [self._products[index] for index in self.chosen], (len(self.chosen), len(self._columns))
        )
        self._inverse = np.linalg.inv(self._rows[:, self.chosen] + self._ridge * np.eye(len(self.chosen)))
        self._weights = self._inverse @ self._along[self.chosen]
        self.residual: Array = self._target - self._weights @ self._columns[self.chosen]
        penalty = self._ridge * self._weights @ self._weights + _NEGLIGIBLE**2 * self._variation
        self.squares = float(self.residual @ self.residual + penalty)

    @property
    def weights(self) -> Array:
        return np.asarray(self._weights / self._size[self.chosen])

    def improve(self, charges: Array, count: float, most: int) -> None:
        """`count` is that of the independent rows. As in `Solution`, a weak prior keeps near twins from cancelling."""
        self._ridge = self.squares / count / self._variation
        for _ in range(_MOST_STEPS):
            self._solve()
            fitted, diagonal = self._inverse @ self._rows, np.sqrt(self._inverse.diagonal())
            left = np.maximum(self._lengths - np.einsum("ij,ij->j", fitted, self._rows), 0) + self._ridge
            along = self._along - self._weights @ self._rows
            # Row i is for dropping chosen column i, and the last row for dropping none. The last column adds none.
            freed, lost = np.vstack([fitted / diagonal[:, None], 0 * left]), np.append(self._weights / diagonal, 0)
            gains = np.pad((along + freed * lost[:, None]) ** 2 / (left + freed**2), ((0, 0), (0, 1)))
            squares = np.maximum(self.squares + lost[:, None] ** 2 - gains, _NEGLIGIBLE**2 * self._variation)
            change = count * np.log(squares / self.squares) + np.append(charges, 0)
            change -= np.append(charges[self.chosen], 0)[:, None]
            change[:, self.chosen] = np.inf
            change[-1, :-1] += np.inf if len(self.chosen) >= most else 0
            dropped, added = divmod(int(change.argmin()), change.shape[1])
            if change[dropped, added] > -0.5:
                return
            self.chosen = [*self.chosen[:dropped], *self.chosen[dropped + 1 :], *[added] * (added < len(left))]
        self._solve()
