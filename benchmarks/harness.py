"""Timing, and printing the results."""

import os
import platform
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import metadata, util
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

from lpvff.cdriver.library import BUILD_NAME

_LIBRARIES = ("lpvff", "numpy", "scipy", "cffi", "torch", "jax", "casadi", "onnxruntime")


def describe_machine() -> str:
    processor, versions = platform.processor(), [f"Python {platform.python_version()}"]
    with suppress(OSError, IndexError):
        processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())[0]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{name} {metadata.version(name)}")
    versions += [f"{pool['internal_api']} {pool['version']}" for pool in threadpool_info()[:1]]
    compiler = subprocess.check_output(["cc", "--version"], text=True).splitlines()[0]
    return f"{processor}, {os.cpu_count()} cores, {BUILD_NAME} build\n{', '.join(versions)}\n{compiler}"


def heading(text: str) -> None:
    print(f"\n{text}\n{'-' * len(text)}", flush=True)


def row(name: str, *cells: object) -> None:
    print(f"{name:<50}" + "".join(f"{cell!s:>18}" for cell in cells), flush=True)


def duration(seconds: float) -> str:
    unit, size = next(
        (u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)) if seconds >= s or s == 1e-9
    )
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"


def installed(*modules: str) -> bool:
    absent = [name for name in modules if not util.find_spec(name)]
    if absent:
        row(f"{', '.join(absent)}: left out, needs the extra lpvff[bench]")
    return not absent


def timed(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def peak_memory() -> int:
    """Of this process, in bytes."""
    if sys.platform == "linux":  # where ru_maxrss is inherited from the parent
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@contextmanager
def one_core() -> Iterator[None]:
    pin = getattr(os, "sched_setaffinity", lambda *_: None)
    cores = getattr(os, "sched_getaffinity", lambda _: {0})(0)
    pin(0, {min(cores)})
    try:
        with threadpool_limits(1):
            yield
    finally:
        pin(0, cores)


def product_time(rows: int, columns: int) -> float:
    """Seconds for one JᵀJ in BLAS, which NumPy hands to the symmetric routine: the median of several."""
    jacobian = np.random.default_rng(0).standard_normal((rows, columns))
    return float(np.median([timed(lambda: jacobian.T @ jacobian) for _ in range(101 if columns < 200 else 7)]))
