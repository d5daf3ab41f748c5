"""HDF5, which NetCDF 4 and MATLAB's version 7.3 are too. A dataset is named by its path."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lpvff.runtime.arrays import as_floats
from lpvff.runtime.errors import InputError, optional_module, shown
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Table, Values, array_table, require_width

MAX_RECORDS = 1000  # of a struct array; more are samples or events, and no channels
_DEEPEST = 16
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")


def _text(value: Any) -> str:
    value = value.flat[0] if isinstance(value, np.ndarray) and value.size == 1 else value
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


@dataclass(frozen=True, eq=False)
class _Packed:
    """A dataset with the attributes of the CF conventions. What marks a missing value is compared before unpacking."""

    node: Any

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.node.shape)

    @property
    def dtype(self) -> np.dtype[np.float64]:
        return np.dtype(np.float64)

    def _attribute(self, name: str, default: Any) -> Values:
        return as_floats(self.node.attrs.get(name, default), f"{name} of {shown(self.node.name)}").reshape(-1)

    def __getitem__(self, rows: Any) -> Values:
        stored = self.node[rows]
        marks = np.concatenate([self._attribute(name, []) for name in ("_FillValue", "missing_value")])
        is_missing = np.isin(stored, marks.astype(stored.dtype) if stored.dtype.kind == "f" else marks)
        if stored.dtype.kind == "i" and _text(self.node.attrs.get("_Unsigned", "")).lower() == "true":
            stored = stored.astype(f"u{stored.itemsize}")
        low, high = self._attribute("valid_range", [-np.inf, np.inf])
        is_missing |= (stored < self._attribute("valid_min", low)) | (stored > self._attribute("valid_max", high))
        if stored.dtype.kind in "iu" and not (
            is_missing.any() or {"scale_factor", "add_offset"} & set(self.node.attrs)
        ):
            return stored  # type: ignore[no-any-return]
        scale, offset = self._attribute("scale_factor", 1), self._attribute("add_offset", 0)
        if scale.size != 1 or offset.size != 1:
            raise InputError(f"scale_factor and add_offset of {shown(self.node.name)} must each be one number")
        return np.where(is_missing, np.nan, stored * scale + offset)


def is_object(node: Any) -> bool:
    """Returns whether it stands for a MATLAB object, whose content is elsewhere in the file."""
    return "MATLAB_object_decode" in node.attrs


def datasets(group: Any, joint: str, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Yields the datasets with their names. Data that live in other files are not part of this log."""
    h5py = optional_module("h5py", "hdf5", "reading HDF5 and MAT 7.3 files")

    def leaves(name: str, node: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(node, h5py.Group) and depth < _DEEPEST:
            yield from datasets(node, joint, name + joint, depth + 1)
        elif isinstance(node, h5py.Dataset) and node.shape is not None and not (node.external or node.is_virtual):
            yield name, node

    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        node = group[key]
        is_records = isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) and node.shape is not None
        if not is_records:
            yield from leaves(prefix + key, node)
        elif "MATLAB_class" not in node.attrs and node.size <= MAX_RECORDS:
            # A field of a struct array refers to its value in each element.
            for number, reference in enumerate(node[...].flat, 1):
                yield from leaves(f"{prefix}{number}{joint}{key}", group.file[reference]) if reference else ()


def arrays_of(file: Any, joint: str) -> tuple[dict[str, Any], dict[str, str]]:
    """Returns the datasets that may hold signals, and their units."""
    arrays, units = {}, {}
    for count, (name, node) in enumerate(datasets(file, joint)):
        require_width(count // 10)
        is_text = _text(node.attrs.get("MATLAB_class", "")) == "char"
        if not (is_text or is_object(node) or "MATLAB_empty" in node.attrs):
            is_packed = node.dtype.kind in "iuf" and any(key in node.attrs for key in (*_PACKING, "_Unsigned"))
            arrays[name] = _Packed(node) if is_packed else node
            units[name] = _text(node.attrs.get("unit", node.attrs.get("units", "")))
    return arrays, units


def open_file(path: Path) -> Any:
    return optional_module("h5py", "hdf5", "reading HDF5 and MAT 7.3 files").File(path, "r")


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    with open_file(path) as file:
        yield array_table(*arrays_of(file, "/"))
