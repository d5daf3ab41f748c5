"""Opens a log, be it a file, a mapping of arrays or a data frame."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from lpvff.runtime.errors import InputError, located
from lpvff.runtime.files import require_file
from lpvff.trainer.logs.formats import format_of
from lpvff.trainer.logs.formats.ros import is_bag
from lpvff.trainer.logs.frames import frame_arrays
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Table, Values, array_table
from lpvff.trainer.logs.unpacking import MAX_BYTES


def is_file(source: object) -> bool:
    return isinstance(source, (str, os.PathLike))


@contextmanager
def _damage_explained() -> Iterator[None]:
    """Turns the error that a format's library raises on a damaged file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"is damaged, or not what its ending says ({type(error).__name__}: {error})") from None


@contextmanager
def open_log(source: Any, name: str, dialect: Dialect) -> Iterator[Table]:
    """Opens a log as a table. Any InputError from the block gets `name` in front."""
    with located(name), ExitStack() as stack:
        if not is_file(source):
            arrays, indices = frame_arrays(source)
            yield replace(array_table(arrays, indices=indices), has_rows=True)
            return
        path = Path(source)
        if not is_bag(path):
            require_file(path, MAX_BYTES)
        with _damage_explained():
            table = stack.enter_context(format_of(path)(path, dialect))

        def read(indices: Sequence[int]) -> list[Values]:
            with _damage_explained():
                return table.read(indices)

        yield replace(table, read=read)
