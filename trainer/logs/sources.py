"""Opens a log, be it a file, a mapping of arrays or a data frame."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from lpvff.runtime.errors import InputError, located, shown
from lpvff.runtime.files import require_file
from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs.formats import format_of
from lpvff.trainer.logs.table import Table, Values, array_table

MAX_BYTES = 2**32


def is_file(source: object) -> bool:
    return isinstance(source, (str, os.PathLike))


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


def _memory_table(source: Any) -> Table:
    names = list(source.keys())
    if len(set(names)) < len(names):
        raise InputError("two columns have the same name. Rename one.")
    arrays = {str(name): _array(source[name], name) for name in names}
    index = getattr(source, "index", None)
    if index is not None and (index.name is not None or index.dtype.kind in "mM"):
        arrays.setdefault(str(index.name or "time"), _array(index, "the index"))
    return array_table(arrays)


@contextmanager
def _damage_explained() -> Iterator[None]:
    """The libraries behind the formats each raise errors of their own on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"is damaged, or not what its ending says ({type(error).__name__}: {error})") from None


@contextmanager
def open_log(source: Any, name: str, dialect: Dialect) -> Iterator[Table]:
    """Any InputError from the block gets `name` in front."""
    with located(name), ExitStack() as stack:
        if not is_file(source):
            yield _memory_table(source)
            return
        path = Path(source)
        require_file(path, MAX_BYTES)
        with _damage_explained():
            table = stack.enter_context(format_of(path)(path, dialect))

        def read(indices: Sequence[int]) -> list[Values]:
            with _damage_explained():
                return table.read(indices)

        yield replace(table, read=read)
