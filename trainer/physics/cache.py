"""Keeps columns that the search is likely to ask for again."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from lpvff.cdriver.library import Array

CACHED_NUMBERS = 2**23  # in one cache
_BATCH = 16  # columns that are filtered together, which still fit the processor's cache


if TYPE_CHECKING:
    lazy = cached_property
else:

    class lazy(cached_property):
        """Without Python 3.11's one lock for all instances, under which threads would take turns."""

        def __get__(self, instance, owner=None):
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))


class Recent:
    """Keeps the latest rows that were worked out. Threads may share it: at worst two work out the same row."""

    def __init__(self) -> None:
        self._rows = dict[Hashable, Array]()

    def rows(self, keys: Sequence[Hashable], work_out: Callable[[list[int]], Array]) -> Array:
        """`work_out` gets the places of the keys that are missing, a few at a time."""
        known = self._rows
        found = [known.get(key) for key in keys]
        missing = [place for place, row in enumerate(found) if row is None]
        for start in range(0, len(missing), _BATCH):
            for place, row in zip(missing[start:], work_out(missing[start : start + _BATCH]), strict=False):
                found[place] = row
        table = np.array(found)
        known.update((keys[place], found[place]) for place in missing)
        for key in list(islice(known, max(len(known) - CACHED_NUMBERS // table.shape[1], 0))):
            known.pop(key, None)
        return table
