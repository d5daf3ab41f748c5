"""Typed access to one mapping of a model file."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from lpvff.cdriver.library import Array
from lpvff.runtime.errors import InputError, shown, suggestion


class Section:
    def __init__(self, content: object, path: str = "") -> None:
        if not isinstance(content, dict):
            raise InputError(f"{path.rstrip('.') or 'the file'} must be a mapping, not {shown(content)}")
        self.content: dict[Any, Any] = content
        self.path = path

    def only(self, *keys: str) -> None:
        for key in self.content:
            if key not in keys:
                raise InputError(f"unknown key {self.path}{key}. {suggestion(key, keys)}")

    def has(self, key: str) -> bool:
        return self.content.get(key) is not None

    def _get(self, key: str, kinds: tuple[type, ...], wanted: str) -> Any:
        if key not in self.content:
            raise InputError(f"{self.path}{key} is missing")
        if type(self.content[key]) not in kinds:
            raise self._wrong(key, wanted)
        return self.content[key]

    def _wrong(self, key: str, wanted: str) -> InputError:
        return InputError(f"{self.path}{key} must be {wanted}, not {shown(self.content[key])}")

    def integer(self, key: str) -> int:
        return int(self._get(key, (int,), "a whole number"))

    def flag(self, key: str) -> bool:
        return bool(self._get(key, (bool,), "true or false"))

    def text(self, key: str) -> str:
        return str(self._get(key, (str,), "text"))

    def texts(self, key: str) -> list[str]:
        items = self._get(key, (list,), "a list of texts")
        if not all(type(item) is str for item in items):
            raise self._wrong(key, "a list of texts")
        return list(items)

    def choice(self, key: str, options: Collection[str]) -> str:
        if self.text(key) not in options:
            raise self._wrong(key, "one of " + ", ".join(options))
        return self.text(key)

    def number(self, key: str) -> float:
        value = float(self._get(key, (int, float), "a number"))
        if not math.isfinite(value):
            raise self._wrong(key, "finite")
        return value

    def array(self, key: str, dimensions: int) -> Array:
        wanted = "a list of finite numbers" if dimensions == 1 else "rows of finite numbers, all as long"
        value = self._get(key, (list,), wanted)
        rows = [value] if dimensions == 1 else value
        if not all(type(row) is list and len(row) == len(rows[0]) for row in rows):
            raise self._wrong(key, wanted)
        if not all(type(x) in (int, float) and math.isfinite(x) for row in rows for x in row):
            raise self._wrong(key, wanted)
        return np.array(value, dtype=np.float64)

    def pair(self, key: str) -> tuple[float, float]:
        values = self.array(key, 1)
        if len(values) != 2:
            raise self._wrong(key, "[lowest, highest]")
        return float(values[0]), float(values[1])

    def section(self, key: str) -> "Section":
        return Section(self._get(key, (dict,), "a mapping"), f"{self.path}{key}.")

    def sections(self, key: str) -> list["Section"]:
        items = self._get(key, (list,), "a list")
        return [Section(item, f"{self.path}{key}[{i}].") for i, item in enumerate(items)]
