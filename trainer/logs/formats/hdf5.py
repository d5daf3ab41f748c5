"""HDF5, which MATLAB's version 7.3 is too. A dataset is named by its path."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lpvff.runtime.errors import optional_module
from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs.table import Table, array_table


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


@contextmanager
def open_table(path: Path, dialect: Dialect, joint: str = "/") -> Iterator[Table]:
    h5py = optional_module("h5py", "hdf5", "reading HDF5 and MAT 7.3 files")
    arrays, units = {}, {}

    def visit(name: str, node: Any) -> None:
        # Data that lives in other files is not part of this log.
        is_own = isinstance(node, h5py.Dataset) and node.shape is not None and not (node.external or node.is_virtual)
        if is_own and not name.startswith("#") and _text(node.attrs.get("MATLAB_class", "")) != "char":
            name = name.replace("/", joint)
            arrays[name], units[name] = node, _text(node.attrs.get("unit", node.attrs.get("units", "")))

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        yield array_table(arrays, units)
