"""The text that LinuxCNC's halscope saves. Its first line gives the sample time."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lpvff.runtime.errors import InputError
from lpvff.trainer.logs.formats import text
from lpvff.trainer.logs.table import Column, Table, Values
from lpvff.trainer.logs.textfile import TextFile

_PERIOD = re.compile(r'[\s"#]*Sampling period is (\S+) n(s|Sec)\b')


def table_of(file: TextFile) -> Table | None:
    """Returns the table, or None for other text.

    Before LinuxCNC 2.9 there is no header, and each value has its name in front of it.
    """
    if not (match := _PERIOD.match(file.start)):
        return None
    if not re.fullmatch(r"[1-9]\d{0,12}", match[1]):
        raise InputError("line 1: halscope's sampling period is no whole number of nanoseconds")
    table = text.table_of(file)
    columns, clock = list(table.columns), len(table.columns)
    if match[2] == "Sec":
        names = next(line for line in file.head if line.strip() and not _PERIOD.match(line)).split()[::2]
        for index, name in zip(range(1, clock, 2), names, strict=False):
            columns[index] = Column.labelled(name, aliases=[f"column{index + 1}"])

    def read(indices: Sequence[int]) -> list[Values]:
        own = [index for index in indices if index != clock] or [clock - 1]
        loaded = dict(zip(own, table.read(own), strict=True))
        loaded[clock] = np.arange(len(loaded[own[0]])) * int(match[1])
        return [loaded[index] for index in indices]

    timed = [replace(column, clock=clock) for column in columns]
    return replace(table, columns=[*timed, Column("time of the samples", "ns", role="clock")], read=read)
