"""Decoding users' text files, and writing files whole or not at all."""

import codecs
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

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def guess_encoding(head: bytes) -> str:
    """Returns the encoding that the first bytes of a file show. Text that is not Unicode counts as cp1252."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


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


def read_text(path: Path, max_bytes: int) -> str:
    require_file(path, max_bytes)
    raw = path.read_bytes()
    try:
        return raw.decode(guess_encoding(raw))
    except UnicodeDecodeError as error:
        raise InputError(f"is damaged or not text (byte {error.start}). Save it as UTF-8.") from None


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
