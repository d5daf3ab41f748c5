"""ASAM MDF. Samples that the file marks as invalid count as missing."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.runtime.errors import InputError, optional_module
from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs.table import Column, Table, Values, require_size, timed_table


def _opened(path: Path) -> Any:
    """asammdf's reader of a damaged file prints a traceback when it is collected, so that is done here, quietly."""
    asammdf = optional_module("asammdf", "mdf", "reading MDF files")
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            return asammdf.MDF(path)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
        gc.collect()
    finally:
        sys.unraisablehook = hook
    raise InputError(f"is damaged, or not an MDF file ({cause})")


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    with _opened(path) as file:
        places = [
            (group, index)
            for group, content in enumerate(file.groups)
            for index in range(len(content.channels))
            if index != file.masters_db.get(group)
        ]
        columns = []
        for group, index in places:
            name, unit = file.groups[group].channels[index].name, file.get_channel_unit(group=group, index=index)
            columns.append(Column.labelled(name if len(file.channels_db[name]) == 1 else f"{group + 1}/{name}", unit))

        def load(column: int) -> tuple[Values, Values]:
            group, index = places[column]
            require_size([file.groups[group].channel_group.cycles_nr], columns[column].name)
            signal = file.get(group=group, index=index, ignore_invalidation_bits=True)
            invalid = signal.invalidation_bits
            return signal.samples if invalid is None else np.ma.array(signal.samples, mask=invalid), signal.timestamps

        yield timed_table(columns, load)
