"""The compiled library: which build runs, and how arrays get into it."""

import os
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpvff.cdriver._native import ffi, lib

# Always float64 at run time. NumPy's stubs lose the width in most arithmetic.
Array = NDArray[np.floating[Any]]

PAD: int = lib.LPVFF_PAD
MAX_WIDTH: int = lib.LPVFF_MAX_WIDTH
MAX_TABLE: int = lib.LPVFF_MAX_TABLE
MAX_ORDER: int = lib.LPVFF_MAX_ORDER
MAX_LAYERS: int = lib.LPVFF_MAX_LAYERS

BUILDS: dict[str, Any] = {
    ffi.string(build.name).decode(): build for build in takewhile(bool, map(lib.lpvff_available, count()))
}


def _choose_build() -> str:
    name = os.environ.get("LPVFF_ISA") or next(iter(BUILDS))
    if name not in BUILDS:
        raise ImportError(f"LPVFF_ISA is {name!r}, but this processor runs only: {', '.join(BUILDS)}")
    return name


BUILD_NAME = _choose_build()
BUILD = BUILDS[BUILD_NAME]

_DOUBLES = ffi.typeof("double[]")


def padded(width: int) -> int:
    return -(-width // PAD) * PAD


def aligned_zeros(size: int) -> Array:
    """Returns zeros that start on a cache line, so that no vector straddles two."""
    buffer = np.zeros(size + PAD)
    skip = -int(ffi.cast("uintptr_t", ffi.from_buffer(buffer))) % 64 // 8
    return buffer[skip : skip + size]


def pointer(array: Array, *shape: int, writable: bool = False) -> Any:
    """Returns a C pointer to `array`, which must be contiguous float64 of exactly this shape."""
    if array.shape != shape or array.dtype != np.float64 or not array.flags.c_contiguous:
        raise ValueError(f"expected contiguous float64 of shape {shape}, got {array.dtype} {array.shape}")
    return ffi.from_buffer(_DOUBLES, array, writable)


def require(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(f"the C code cannot take this: {what}")
