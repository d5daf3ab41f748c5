"""Keeps the arrays that the search is likely to ask for again."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

from lpvff.cdriver.library import Array

_CAPACITY = 2**22  # numbers in one cache


class Cache:
    """Holds arrays by key, and drops the least recently used once they hold too many numbers."""

    def __init__(self) -> None:
        self._arrays, self._size = OrderedDict[Hashable, Array](), 0

    def find(self, key: Hashable) -> Array | None:
        if (array := self._arrays.get(key)) is not None:
            self._arrays.move_to_end(key)
        return array

    def store(self, key: Hashable, array: Array) -> Array:
        self._arrays[key] = array
        self._size += array.size
        while self._size > _CAPACITY and len(self._arrays) > 1:
            self._size -= self._arrays.popitem(last=False)[1].size
        return array

    def get(self, key: Hashable, compute: Callable[[], Array]) -> Array:
        array = self.find(key)
        return self.store(key, compute()) if array is None else array
