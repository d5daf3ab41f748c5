"""Loads the columns that a config does not use, so that training can tell whether one of them should be."""

import re
from collections.abc import Collection
from contextlib import suppress
from copy import copy

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError
from lpvff.trainer.logs.clocks import is_time_name
from lpvff.trainer.logs.reading import Reading
from lpvff.trainer.logs.table import Table

_MOST_COLUMNS, _MOST_VALUES = 24, 10_000_000  # limits on work
_LIKELY = re.compile(r"batt|suppl|bus|volt|vin|temp|load|mass|press|rho", re.IGNORECASE)  # these are looked at first


def unused_columns(table: Table, reading: Reading, used: Collection[str]) -> dict[str, Array]:
    """Returns the other columns that vary and can be put on the reading's clock. A counter of samples is left out."""
    taken = {index for name in used for index in table.matches(name)}
    others = [i for i, c in table.listed.items() if i not in taken and c.role == "data" and not is_time_name(c)]
    others.sort(key=lambda index: not _LIKELY.search(table.columns[index].name))
    others = others[: min(_MOST_COLUMNS, _MOST_VALUES // len(reading.times))]
    reading, columns = copy(reading), dict[str, Array]()
    reading.table, reading.notes, reading.breaks = table.preloaded(others), [], []
    for name in (table.columns[index].name for index in others):
        with suppress(InputError):
            values = reading.further(name, "scheduling")
            known = np.flatnonzero(np.isfinite(values))
            steps = np.diff(values[known])
            if len(known) > len(values) / 2 and np.mean(steps == np.median(steps)) < 1 - 1e-9:
                columns[name] = np.interp(np.arange(len(values)), known, values[known])
    return columns
