"""Parquet."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from lpvff.runtime.errors import optional_module
from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs.table import Column, Table, Values, require_size


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    parquet = optional_module("pyarrow.parquet", "parquet", "reading Parquet files")
    with parquet.ParquetFile(path) as file:
        require_size([file.metadata.num_rows], path.name)
        names = file.schema_arrow.names

        def read(indices: Sequence[int]) -> list[Values]:
            return [file.read([names[i]]).column(0).to_numpy() for i in indices]

        yield Table([Column.labelled(name) for name in names], read)
