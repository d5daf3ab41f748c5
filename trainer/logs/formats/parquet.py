"""Parquet, with the index that pandas keeps in it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.runtime.errors import optional_module
from lpvff.trainer.logs.cells import past_midnight
from lpvff.trainer.logs.frames import index_is_time
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Column, Table, Values, require_size

_UNNAMED = "__index_level_"


def _values(column: Any, arrow: Any) -> Values:
    if not arrow.types.is_time(column.type):
        return column.to_numpy()  # type: ignore[no-any-return]
    nanoseconds = column.cast(arrow.time64("ns")).cast(arrow.int64()).to_numpy()
    return np.round(past_midnight(nanoseconds / 1e9) * 1e9).astype("datetime64[ns]")


def _column(field: Any, schema: Any, arrow: Any) -> Column:
    is_named = not field.name.startswith(_UNNAMED)
    kind = "M" if arrow.types.is_temporal(field.type) else "f" if arrow.types.is_floating(field.type) else "i"
    if field.name not in (schema.pandas_metadata or {}).get("index_columns", ()) or not index_is_time(kind, is_named):
        return Column.labelled(field.name)
    name = field.name if is_named or "time" in schema.names else "time"
    return replace(Column.labelled(name, aliases=[field.name]), role="index")


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    parquet, arrow = (
        optional_module(name, "parquet", "reading Parquet files") for name in ("pyarrow.parquet", "pyarrow")
    )
    with parquet.ParquetFile(path) as file:
        require_size([file.metadata.num_rows], path.name)
        schema = file.schema_arrow

        def read(indices: Sequence[int]) -> list[Values]:
            return [_values(file.read([schema.names[i]]).column(0), arrow) for i in indices]

        yield Table([_column(field, schema, arrow) for field in schema], read)
