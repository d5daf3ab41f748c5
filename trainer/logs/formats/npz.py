"""NumPy archives. Pickled objects are never loaded."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Table, array_table
from lpvff.trainer.logs.unpacking import require_small_archive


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
