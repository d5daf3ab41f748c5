"""NumPy archives. Pickled objects are never loaded."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from lpvff.runtime.errors import InputError
from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs.table import Table, array_table

MAX_UNPACKED_BYTES = 2**32


def require_small_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}")


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    require_small_archive(path)
    arrays, remark = {}, ""
    with np.load(path, allow_pickle=False) as archive:
        for name in archive:
            try:
                arrays[name] = np.asarray(archive[name])
            except ValueError as error:
                remark = f"{name!r} was left out: {error}"
    yield array_table(arrays, remark=remark)
