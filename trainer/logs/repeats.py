"""Rows that a logger has written more than once."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lpvff.trainer.logs.channels import Channel
from lpvff.trainer.logs.table import Table

_FEWEST = 100  # changes, from which a common period of them is no chance
_LIVELY = 0.5  # of the loop's samples: the input changes in more, if the loop and not a sensor sets that period


def _changes(channel: Channel) -> NDArray[np.bool_]:
    return np.asarray(channel.values[1:] != channel.values[:-1])


def fresh_rows(channels: Sequence[Channel]) -> tuple[NDArray[np.intp], int] | None:
    """Returns the rows that repeat no other, and the logger's rate over the loop's. It is None if all rows are fresh.

    A row is a repeat if its time stamp is one too, or if the logger runs a whole number of times faster than the loop.
    The first of the `channels` is the input.
    """
    if not all(channel.shares_clock(channels[0]) for channel in channels) or len(channels[0].values) < 2:
        return None
    changes = np.any(list(map(_changes, channels)), axis=0)
    starts, every = np.flatnonzero(changes) + 1, np.arange(len(changes) + 1)
    period = int(np.gcd.reduce(np.diff(starts))) if len(starts) > _FEWEST else 1
    if period > 1 and _changes(channels[0]).sum() > _LIVELY * len(starts):
        return every[starts[0] % period :: period], period
    is_fresh = np.append(True, changes | (np.diff(channels[0].clock.times) != 0))
    return None if is_fresh.all() or not len(starts) else (every[is_fresh], 1)


def with_rows(table: Table, rows: NDArray[np.intp], count: int) -> Table:
    """Returns the table with only those rows of each column that has `count`."""
    return replace(
        table,
        read=lambda indices: [x[rows] if len(x) == count else x for x in table.read(indices)],
        place=lambda row: table.place(int(rows[row])),
    )
