"""LabVIEW's TDMS. A channel is named `group/channel`, and a waveform has a clock of its own."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import optional_module
from lpvff.trainer.logs.clocks import is_time_name, seconds_per
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Catalogue, Column, Table, Values, require_size

_NO_DATE = np.datetime64("1905-01-01")  # LabVIEW's zero, in 1904, marks a waveform whose time is relative


def _began(channel: Any) -> np.datetime64 | None:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > _NO_DATE else None


def _is_waveform(channel: Any) -> bool:
    """Returns whether a channel has a time axis of its own.

    LabVIEW gives plain numbers an increment of 1, and neither a unit nor a date.
    """
    properties = channel.properties
    is_bare = properties.get("wf_increment") == 1 and not properties.get("wf_xunit_string") and _began(channel) is None
    return "wf_increment" in properties and not is_bare


def _values(channel: Any) -> Values:
    require_size([len(channel)], channel.name)
    return channel[:]  # type: ignore[no-any-return]


def _times(channel: Any, late: float) -> Array:
    """Returns the times of a waveform, in its own unit."""
    require_size([len(channel)], channel.name)
    properties = channel.properties
    first = properties.get("wf_start_offset", 0) + late / (seconds_per(_time_unit(channel)) or 1)
    return np.asarray(first + properties["wf_increment"] * np.arange(len(channel), dtype=np.float64))


def _time_unit(channel: Any) -> str:
    return str(channel.properties.get("wf_xunit_string") or "s")


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    nptdms = optional_module("nptdms", "tdms", "reading TDMS files")
    with nptdms.TdmsFile.open(path) as file:
        catalogue = Catalogue()
        groups = [group.channels() for group in file.groups()]
        starts = [[start for channel in group if (start := _began(channel)) is not None] for group in groups]
        zero = min((start for group in starts for start in group), default=_NO_DATE)
        for group, dates in zip(groups, starts, strict=True):
            columns = [
                Column.labelled(f"{c.group_name}/{c.name}", str(c.properties.get("unit_string", ""))) for c in group
            ]
            stamped = {
                len(channel)
                for channel, c in zip(group, columns, strict=True)
                if is_time_name(c) and "T" not in c.aliases
            }
            for channel, column in zip(group, columns, strict=True):
                clock = None
                if _is_waveform(channel) and len(channel) not in stamped:
                    start = min(dates, default=zero) if _began(channel) is None else _began(channel)
                    times = partial(_times, channel, float((start - zero) / np.timedelta64(1, "s")))
                    clock = catalogue.add_clock(column.name, _time_unit(channel), times)
                catalogue.add(column, partial(_values, channel), clock)
        yield catalogue.table()
