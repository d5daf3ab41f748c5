"""LabVIEW's TDMS. A channel is named `group/channel`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from lpvff.runtime.errors import optional_module
from lpvff.trainer.config.data import Dialect
from lpvff.trainer.logs.table import Column, Table, Values, require_size, timed_table


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    nptdms = optional_module("nptdms", "tdms", "reading TDMS files")
    with nptdms.TdmsFile.open(path) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        columns = [
            Column.labelled(f"{c.group_name}/{c.name}", str(c.properties.get("unit_string", ""))) for c in channels
        ]

        def values(index: int) -> Values:
            require_size([len(channels[index])], columns[index].name)
            return channels[index][:]  # type: ignore[no-any-return]

        def timed(index: int) -> tuple[Values, Values]:
            properties = channels[index].properties
            return values(index), properties.get("wf_start_offset", 0) + properties["wf_increment"] * np.arange(
                len(channels[index])
            )

        if channels and all("wf_increment" in channel.properties for channel in channels):
            yield timed_table(columns, timed)
        else:
            yield Table(columns, lambda indices: [values(i) for i in indices])
