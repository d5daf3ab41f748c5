"""Keeps columns that the search is likely to ask for again."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, lru_cache
from types import MethodType
from typing import TYPE_CHECKING, ParamSpec, TypeVar, cast
from weakref import proxy

import numpy as np

from lpvff.cdriver.library import Array

P = ParamSpec("P")
T = TypeVar("T")

CACHED_NUMBERS = 2**23  # in one cache
_BATCH = 16  # columns that are filtered together, which still fit the processor's cache


if TYPE_CHECKING:
    lazy = cached_property
else:

    class lazy(cached_property):
        """Without Python 3.11's one lock for all instances, under which threads would take turns."""

        def __get__(self, instance, owner=None):
            return self if instance is None else vars(instance).setdefault(self.attrname, self.func(instance))


def remembering(method: Callable[P, T], size: int) -> Callable[P, T]:
    """A cache that an object can keep of its own method, and that is freed with it.

    `lru_cache` alone would make a cycle. Arrays do not wake the collector of those, so dead caches would pile up.
    """
    bound = cast(MethodType, method)
    return cast(Callable[P, T], lru_cache(size)(MethodType(bound.__func__, proxy(bound.__self__))))


class Recent:
    """Keeps the latest rows that were worked out. Threads may share it: at worst two work out the same row."""

    def __init__(self) -> None:
        self._rows = dict[Hashable, Array]()

    def rows(self, keys: Sequence[Hashable], work_out: Callable[[list[int]], Array]) -> Array:
        """`work_out` gets the places of the keys that are missing, a few at a time."""
        known = self._rows
        found = {place: row for place, key in enumerate(keys) if (row := known.get(key)) is not None}
        missing = [place for place in range(len(keys)) if place not in found]
        for start in range(0, len(missing), _BATCH):
            places = missing[start : start + _BATCH]
            found.update(zip(places, work_out(places), strict=True))
        known.update((keys[place], found[place]) for place in missing)
        table = np.array([found[place] for place in range(len(keys))])
        if (surplus := len(known) - CACHED_NUMBERS // table.shape[1]) > 0:
            for key in list(known)[:surplus]:
                known.pop(key, None)
        return table
