"""Log formats: by the file's ending, and for text by its first lines.

A format is a function `open_table(path, dialect)` that yields a `Table`. `array_table` makes one from arrays, and
`optional_module` imports a library that is an extra.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from lpvff.runtime.errors import InputError
from lpvff.trainer.logs.formats import (
    excel,
    halscope,
    hdf5,
    json_text,
    labview,
    mat,
    mdf,
    npz,
    parquet,
    ros,
    serial,
    tdms,
    text,
    twincat,
    wpilog,
)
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
    **dict.fromkeys((".wpilog", ".wpilog.gz"), wpilog.open_table),
}
# Each gives None for a text that is not its own.
TEXT_FORMATS: Sequence[Callable[[TextFile], Table | None]] = (
    json_text.table_of,
    labview.table_of,
    twincat.table_of,
    halscope.table_of,
    serial.table_of,
)
_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|[\w:.-]+(\s[^<>]*)?>\s*<)")


@contextmanager
def _open_text(path: Path, dialect: Dialect) -> Iterator[Table]:
    file = TextFile(path, dialect)
    if _XML.match(file.start):
        raise InputError("is an XML file, which lpvff does not read. Have the tool export the log as CSV.")
    yield next(filter(None, (table_of(file) for table_of in TEXT_FORMATS)), None) or text.table_of(file)


def format_of(path: Path) -> Format:
    if ros.is_bag(path):
        return ros.open_table
    return next((opener for ending, opener in FORMATS.items() if path.name.lower().endswith(ending)), _open_text)
