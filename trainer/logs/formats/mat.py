"""MATLAB files. A field of a struct is named `log.u`, and an element of a struct array `signals.1.values`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.io.matlab import mat_struct, matfile_version

from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs.formats import hdf5
from lpvff.trainer.logs.table import Table, array_table, require_size

_REMARK = "MATLAB objects such as table and timeseries cannot be read: save their columns as plain arrays."


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, mat_struct):
        for key, item in vars(value).items():
            if not key.startswith("_"):
                yield from _leaves(f"{name}.{key}", item)
    elif type(value) is np.ndarray and value.dtype == object and value.size:
        if all(isinstance(item, mat_struct) for item in value.flat) and value.size <= 1000:
            for number, item in enumerate(value.flat, 1):
                yield from _leaves(f"{name}.{number}", item)
        elif isinstance(value.flat[0], str):
            yield name, value
    elif type(value) is np.ndarray:
        yield name, value


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    if matfile_version(str(path), appendmat=False)[0] == 2:
        with hdf5.open_table(path, dialect, ".") as table:
            yield table
        return
    for name, shape, _ in whosmat(str(path), appendmat=False):
        require_size(shape, name)
    content = loadmat(str(path), appendmat=False, squeeze_me=True, struct_as_record=False)
    leaves = (leaf for name, value in content.items() if not name.startswith("__") for leaf in _leaves(name, value))
    yield array_table(dict(leaves), remark=_REMARK)
