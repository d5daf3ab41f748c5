"""Log formats by file ending. Any other ending is read as text."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs.formats import excel, hdf5, mat, mdf, npz, parquet, tdms, text
from lpvff.trainer.logs.table import Table

Format = Callable[[Path, Dialect], AbstractContextManager[Table]]

FORMATS: dict[str, Format] = {
    ".mat": mat.open_table,
    ".npz": npz.open_table,
    **dict.fromkeys((".h5", ".hdf5", ".hdf"), hdf5.open_table),
    **dict.fromkeys((".parquet", ".pq"), parquet.open_table),
    **dict.fromkeys((".xlsx", ".xlsm"), excel.open_table),
    ".tdms": tdms.open_table,
    **dict.fromkeys((".mf4", ".mdf"), mdf.open_table),
}


def format_of(path: Path) -> Format:
    return FORMATS.get(path.suffix.lower(), text.open_table)
