"""Log formats: by the file's ending, and for text by its first lines."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from lpvff.trainer.logs.formats import excel, hdf5, labview, mat, mdf, npz, parquet, ros, tdms, text, twincat
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Table
from lpvff.trainer.logs.textfile import TextFile

Format = Callable[[Path, Dialect], AbstractContextManager[Table]]

FORMATS: dict[str, Format] = {
    ".mat": mat.open_table,
    ".npz": npz.open_table,
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".nc"), hdf5.open_table),
    **dict.fromkeys((".parquet", ".pq"), parquet.open_table),
    **dict.fromkeys((".xlsx", ".xlsm"), excel.open_table),
    ".tdms": tdms.open_table,
    **dict.fromkeys((".mf4", ".mdf"), mdf.open_table),
    **dict.fromkeys((".mcap", ".db3"), ros.open_table),
}
# Each gives None for a text that is not its own.
TEXT_FORMATS: Sequence[Callable[[TextFile], Table | None]] = (labview.table_of, twincat.table_of)


@contextmanager
def _open_text(path: Path, dialect: Dialect) -> Iterator[Table]:
    file = TextFile(path, dialect.encoding)
    table = next(filter(None, (table_of(file) for table_of in TEXT_FORMATS)), None) or text.table_of(file, dialect)
    table.warnings.extend(file.doubts(column.name + column.unit for column in table.columns))
    yield table


def format_of(path: Path) -> Format:
    return ros.open_table if ros.is_bag(path) else FORMATS.get(path.suffix.lower(), _open_text)
