"""Limits on what a compressed file may unpack to, checked before any reader sets memory aside for it."""

import zipfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Protocol

from lpvff.runtime.errors import InputError

MAX_BYTES = 2**32  # of a log, packed or not
BLOCK = 2**20

_ALWAYS_FINE = 2**27
_RATIO = 100  # measured signals shrink by less than 20 times


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def is_gzip(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(2) == b"\x1f\x8b"


def ending_of(path: Path) -> str:
    """Returns the file's ending in lower case, or the one before `.gz`."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def blocks_of(stream: Readable) -> Iterator[bytes]:
    return iter(partial(stream.read, BLOCK), b"")


def require_modest(sizes: Iterable[int], packed: int) -> None:
    """Refuses as soon as the `sizes` of the unpacked parts add up to too much for a file of `packed` bytes."""
    limit, total = min(MAX_BYTES, max(_ALWAYS_FINE, _RATIO * packed)), 0
    for size in sizes:
        total += size
        if total > limit:
            raise InputError(
                f"unpacks to more than {limit:,} bytes, which is the limit for a file of its size. "
                "Save only the channels and the time that you need, or save it without compression."
            )


def require_small_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MAX_BYTES:
            raise InputError(f"unpacks to {size:,} bytes, and the limit is {MAX_BYTES:,}")
