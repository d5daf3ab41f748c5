"""Compares two models by their errors on moves that they were not fitted to."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.trainer.regression.holdout import Labels
from lpvff.trainer.regression.settings import SETTINGS


@dataclass(frozen=True, eq=False)
class ValidationError:
    """The weighted residual of a model on such moves, with the number of the block that each row belongs to."""

    residual: Array
    blocks: Labels

    @cached_property
    def size(self) -> float:
        """Returns the norm of the residual, which is infinite for a model that diverged."""
        size = math.sqrt(self.residual @ self.residual)
        return size if math.isfinite(size) else math.inf

    def beats(self, other: "ValidationError", standard_errors: float = SETTINGS.standard_errors) -> bool:
        """Returns whether this error is below the other by more than that many standard errors.

        With the residuals e and e + δ, the gain is |δ|² + 2 δ·e. The second part is chance, and its spread over the
        blocks gives the standard error.
        """
        if math.inf in (self.size, other.size):
            return self.size < other.size
        chance = 2 * np.bincount(self.blocks, (other.residual - self.residual) * self.residual)
        return other.size**2 - self.size**2 > standard_errors * math.sqrt(chance @ chance)


def cross_validated(columns: Array, target: Array, ridge: Array | float, blocks: Labels) -> ValidationError:
    """Returns the error of each fold under the weights that the other folds give to the (n, rows) `columns`.

    The columns should have about unit length. `ridge` is added to the diagonal of their Gram matrix. The rows of
    block 0 are always fitted, and have no error.
    """
    numbers = np.where(blocks > 0, 1 + blocks % SETTINGS.folds, 0)
    folds = [np.flatnonzero(numbers == fold) for fold in range(SETTINGS.folds + 1)]
    parts = [columns[:, rows] for rows in folds]
    grams = np.array([part @ part.T for part in parts])
    slopes = np.array([part @ target[rows] for part, rows in zip(parts, folds, strict=True)])
    penalised = grams.sum(axis=0) + ridge * np.eye(len(columns))
    weights = np.linalg.solve(penalised - grams[1:], (slopes.sum(axis=0) - slopes[1:])[..., None])[..., 0]
    residual = np.zeros(len(target))
    for own, part, rows in zip(weights, parts[1:], folds[1:], strict=True):
        residual[rows] = target[rows] - own @ part
    return ValidationError(residual, blocks)
