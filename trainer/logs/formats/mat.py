"""MATLAB files. A field of a struct or table is named `log.u`, and an element of a struct array `signals.1.values`."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import mat_struct, matfile_version

from lpvff.runtime.errors import InputError, optional_module
from lpvff.trainer.logs.formats import dspace, hdf5
from lpvff.trainer.logs.frames import frame_arrays
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import Table, array_table
from lpvff.trainer.logs.unpacking import BLOCK, require_modest

_HEADER, _COMPRESSED = 128, 15
_REMARK = "Of MATLAB's objects, only table, timetable, datetime and duration can be read."


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """Yields the unpacked sizes of the variables in a file of version 5, block by block."""
    with path.open("rb") as stream:
        order = "<" if stream.read(_HEADER).endswith(b"IM") else ">"
        while len(tag := stream.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            end, unpacker = stream.tell() + length, zlib.decompressobj()
            while kind == _COMPRESSED and not unpacker.eof:
                if not (packed := unpacker.unconsumed_tail or stream.read(min(BLOCK, end - stream.tell()))):
                    break
                yield len(unpacker.decompress(packed, BLOCK))
            stream.seek(end)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, mat_struct):
        for key, item in vars(value).items():
            if not key.startswith("_"):
                yield from _leaves(f"{name}.{key}", item)
    elif type(value) is np.ndarray and value.dtype == object and value.size:
        if all(isinstance(item, mat_struct) for item in value.flat) and value.size <= hdf5.MAX_RECORDS:
            for number, item in enumerate(value.flat, 1):
                yield from _leaves(f"{name}.{number}", item)
        elif isinstance(value.flat[0], str):
            yield name, value
    elif type(value) is np.ndarray and (value.size or value.dtype.kind != "U"):
        yield name, value


def _objects(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yields the tables and times in what mat-io has loaded, where a struct is an array of records."""
    if hasattr(value, "columns") or (type(value) is np.ndarray and value.dtype.kind in "mM"):
        yield name, value
    elif type(value) is np.ndarray and value.dtype.names and value.size <= hdf5.MAX_RECORDS:
        for number, record in enumerate(value.ravel("F"), 1):
            for key in value.dtype.names:
                yield from _objects(f"{name}.{number}.{key}" if value.size > 1 else f"{name}.{key}", record[key])


def _with_objects(path: Path, arrays: dict[str, Any], units: dict[str, str]) -> Table:
    """Returns the table with MATLAB's tables and times added.

    Without the extra, the file's plain arrays can still be used.
    """
    try:
        matio = optional_module("matio", "matlab", "Reading MATLAB's tables and timetables")
    except InputError as error:
        return array_table(arrays, units, str(error))
    with warnings.catch_warnings(action="ignore"):  # about display formats and time zones
        content = matio.load_from_mat(str(path), add_table_attrs=True)
    indices = []
    for name, value in (found for variable in content.items() for found in _objects(*variable)):
        if isinstance(value, np.ndarray):
            arrays[name] = value
            continue
        columns, index = frame_arrays(value, f"{name}.")
        stated = value.attrs.get("varUnits") or value.attrs.get("VariableUnits") or ()
        units |= dict(zip(columns, stated, strict=False)) if len(stated) == len(value.columns) else {}
        arrays |= columns
        indices += index
    return array_table(arrays, units, _REMARK, indices)


@contextmanager
def open_table(path: Path, dialect: Dialect) -> Iterator[Table]:
    major = matfile_version(str(path), appendmat=False)[0]
    if major == 2:
        with hdf5.open_file(path) as file:
            arrays, units = hdf5.arrays_of(file, ".")
            if "#subsystem#" not in file:
                yield array_table(arrays, units)
                return
            sizes: list[int] = []
            file.visititems(lambda _, node: sizes.append(getattr(node, "nbytes", 0)))
            require_modest(sizes, path.stat().st_size)
            yield _with_objects(path, arrays, units)
        return
    require_modest(_unpacked_sizes(path) if major else (), path.stat().st_size)
    with warnings.catch_warnings(action="ignore"):  # SciPy gives all objects one name, and warns of that
        content = loadmat(str(path), appendmat=False, squeeze_me=True, struct_as_record=False)
    arrays = dict(leaf for name, value in content.items() if not name.startswith("__") for leaf in _leaves(name, value))
    table = _with_objects(path, arrays, {}) if "__function_workspace__" in content else array_table(arrays)
    yield replace(dspace.with_names(table, content), is_in_memory=True)
