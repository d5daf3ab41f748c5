"""ASAM MDF. Each group has a clock of its own. Samples that the file marks as invalid count as missing."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.runtime.errors import InputError, optional_module, shown
from lpvff.trainer.logs.clocks import seconds_per
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Catalogue, Column, Table, Values, require_size

_DOMAINS = {2: "angle", 3: "distance", 4: "index"}  # by a master channel's sync type


def _opened(path: Path) -> Any:
    """Opens the file. asammdf's reader of a damaged file prints a traceback when it is collected, so that is done here,
    quietly.
    """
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


def _samples(file: Any, group: int, index: int | None) -> Values:
    """Returns the samples of a channel, or without an `index` those of the group's master channel."""
    require_size([file.groups[group].channel_group.cycles_nr], f"group {group + 1}")
    if index is None:
        return file.get_master(group)  # type: ignore[no-any-return]
    signal = file.get(group=group, index=index, ignore_invalidation_bits=True)
    invalid = signal.invalidation_bits
    return signal.samples if invalid is None else np.ma.array(signal.samples, mask=invalid)


def _off_time(name: str, domain: str) -> Values:
    raise InputError(
        f"the channels beside {shown(name)} are sampled by {domain}, not by time. Record them in a time raster."
    )


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    with _opened(path) as file:
        catalogue = Catalogue()
        for group, content in enumerate(file.groups):
            master, clock = file.masters_db.get(group), None
            # Before version 4, every master is time.
            domain = (
                "index" if master is None else _DOMAINS.get(getattr(content.channels[master], "sync_type", 0), "time")
            )
            if domain == "time":
                unit = file.get_channel_unit(group=group, index=master)
                load = partial(_samples, file, group, None)
                clock = catalogue.add_clock(f"group {group + 1}", unit if seconds_per(unit) else "s", load)
            elif domain != "index":
                name = content.channels[master].name
                clock = catalogue.add_clock(f"group {group + 1}", "s", partial(_off_time, name, domain))
            for index, channel in enumerate(content.channels):
                if index != master:
                    name = channel.name if len(file.channels_db[channel.name]) == 1 else f"{group + 1}/{channel.name}"
                    column = Column.labelled(name, file.get_channel_unit(group=group, index=index))
                    catalogue.add(column, partial(_samples, file, group, index), clock)
        yield catalogue.table()
