"""Reading users' files within a limit, and writing files whole or not at all."""

import os
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from lpvff.runtime.errors import InputError

PathLike = str | os.PathLike[str]


def require_file(path: Path, max_bytes: int) -> None:
    try:
        if not path.is_file():
            raise InputError("is not a file" if path.exists() else "no such file")
        with path.open("rb"):
            size = path.stat().st_size
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if size > max_bytes:
        raise InputError(f"has {size:,} bytes, and the limit is {max_bytes:,}")
    if size == 0:
        raise InputError("the file is empty")


def read_bytes(path: Path, max_bytes: int) -> bytes:
    require_file(path, max_bytes)
    return path.read_bytes()


def resolved(path: PathLike) -> Path:
    """Returns the file that `path` leads to, which need not exist yet.

    Raises
    ------
    InputError
        If it leads through a loop of links, or through something that is no folder.
    """
    try:
        return Path(os.path.realpath(path, strict=True))
    except FileNotFoundError:
        return Path(os.path.realpath(path))
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def writable(path: PathLike, inputs: Iterable[Path] = ()) -> Path:
    """Returns the file that `path` leads to. Raises InputError if it is read-only, special, or one of the `inputs`."""
    target = resolved(path)
    if not target.exists():
        return target
    if any(each.exists() and target.samefile(each) for each in inputs):
        raise InputError(f"{path}: is an input of this command, and would be lost. Give another name to --out.")
    if not target.is_file():
        raise InputError(f"{path}: is not a regular file. Give a file name to write to.")
    if not target.stat().st_mode & stat.S_IWUSR:
        raise InputError(f"{path}: is read-only. Give another name, or make it writable.")
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """Returns a stream whose content takes the place of `path` only if the block ends without an error."""
    target = writable(path)
    partial = target.with_name(f".lpvff-{secrets.token_hex(6)}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("xb") as stream:
                if target.exists():
                    shutil.copymode(target, partial)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode("utf-8"))
