"""Least squares on columns whose sizes differ widely, for the checks of a log and for all later stages."""

import numpy as np

from lpvff.cdriver.library import Array


def lengths(columns: Array) -> Array:
    """Returns the length of each of (n, rows) columns. One that is zero counts as 1, and so gets no weight."""
    squares = np.einsum("ij,ij->i", columns, columns)
    return np.sqrt(np.where(squares > 1e-150, squares, 1.0))


def fit_columns(columns: Array, target: Array) -> Array:
    """Returns the least-squares weights of (n, rows) columns, whose sizes may differ widely."""
    size = lengths(columns)
    return np.asarray(np.linalg.lstsq(columns.T / size, target)[0] / size)
