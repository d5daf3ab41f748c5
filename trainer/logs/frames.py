"""Mappings of arrays and pandas frames, whether from the caller or from a file."""

from typing import Any, cast

import numpy as np

from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.logs.table import Values


def _array(values: Any, name: object) -> Values:
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    if hasattr(values, "to_numpy") and hasattr(values, "isna"):  # pandas, with its own missing values and time zones
        if kind in tuple("iufb"):
            return np.asarray(values.to_numpy(float, na_value=np.nan))
        return np.asarray(values.to_numpy("datetime64[ns]" if kind == "M" else None))
    try:
        return cast(Values, np.asanyarray(values))
    except ValueError as error:
        raise InputError(f"{shown(name)} is not an array: {error}") from None


def index_is_time(kind: str, is_named: bool) -> bool:
    """Returns whether a frame's index is time, by its NumPy kind.

    Whole numbers count rows, and a name says what others are.
    """
    return kind in "mM" or (kind == "f" and not is_named)


def frame_arrays(source: Any, prefix: str = "") -> tuple[dict[str, Values], list[str]]:
    """Returns the columns by name, and the name of the index if that is time."""
    names = list(source.keys())
    if len(set(names)) < len(names):
        raise InputError("two columns have the same name. Rename one.")
    arrays = {f"{prefix}{name}": _array(source[name], name) for name in names}
    index = getattr(source, "index", None)
    if index is None:
        return arrays, []
    name, is_time = f"{prefix}{index.name or 'time'}", index_is_time(index.dtype.kind, index.name is not None)
    if name in arrays or not (is_time or index.name is not None):
        return arrays, []
    return arrays | {name: _array(index, "the index")}, [name] if is_time else []
