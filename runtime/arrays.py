"""Turns what a caller passes into float64 arrays of known shape."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError


def as_floats(values: ArrayLike, name: str) -> Array:
    """Returns the values as doubles.

    Masked entries become NaN, and integers are converted before any arithmetic can wrap them.
    """
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        return np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers: {error}") from None


def as_references(r: ArrayLike, axes: int) -> Array:
    """Returns r as an (N, axes) array. The reference of a single axis may be given flat."""
    array = as_floats(r, "r")
    if array.shape[1:] != (axes,) and (array.ndim, axes) != (1, 1):
        wanted = "one dimension" if axes == 1 else f"a column for each of the {axes} axes"
        raise InputError(f"r must have {wanted}, but its shape is {array.shape}")
    return array.reshape(len(array), axes)


def as_columns(rho: ArrayLike | None, names: Sequence[str], count: int | None = None) -> Array:
    """Returns ρ as an (N, len(names)) array. Without a `count`, one sample may be a number or a flat sequence."""
    array = np.empty((1 if count is None else count, 0)) if rho is None else as_floats(rho, "rho")
    if array.ndim == 1:
        array = array[None] if count is None and len(names) != 1 else array[:, None]
    if array.ndim != 2 or array.shape[1] != len(names):
        wanted = f"{len(names)} column(s), {', '.join(names)}" if names else "no columns: leave it out"
        raise InputError(f"rho must have {wanted}. It {'is missing' if rho is None else f'has shape {array.shape}'}.")
    if count is not None and len(array) != count:
        raise InputError(f"mismatched lengths: r has {count} samples and rho has {len(array)}")
    return array
