"""A log as lines of text, in whatever encoding, and with or without gzip."""

import codecs
import csv
import gzip
import re
from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import IO, cast

from charset_normalizer import from_bytes

from lpvff.runtime.errors import InputError
from lpvff.trainer.logs.grid import COMMENT, HEAD_ROWS, Row
from lpvff.trainer.logs.layout import Dialect
from lpvff.trainer.logs.table import MAX_SAMPLES
from lpvff.trainer.logs.unpacking import BLOCK, blocks_of, ending_of, is_gzip, require_modest

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252"]  # any other is named in the config
_LONGEST_LINE = 2**20
_LONGEST_HEAD = 2**24  # characters
# Between spaces, a quoted name, a date with its time, and a name with its unit are each one cell.
_WORD = re.compile(r'"([^"]*)"|(\d+[-./]\d+[-./]\d+ \d+:\S+|[^\s\[(]\S* [\[(][^\])]{0,40}[\])]|\S+)')


def split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    """Yields the rows that are not empty. A space as separator stands for any run of white space."""
    for number, line in enumerate(lines, 1):
        if separator == " ":
            row = [quoted or bare for quoted, bare in _WORD.findall(line)]
            row = [" ".join(row[:2]), *row[2:]] if row and COMMENT.fullmatch(row[0]) else row
        elif '"' in line:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        else:
            row = line.split(separator)
        row = [cell.strip().strip("\ufeff\x1a") for cell in row]
        if any(row) or line.strip() == '""':  # which is how pandas writes a missing value in a single column
            yield number, row


class TextFile:
    def __init__(self, path: Path, dialect: Dialect) -> None:
        self.dialect = dialect
        self._path, self._is_packed, self.ending = path, is_gzip(path), ending_of(path)
        with gzip.open(path) if self._is_packed else path.open("rb") as stream:
            start = stream.read(BLOCK)
        found = from_bytes(start, cp_isolation=_ENCODINGS, threshold=1.0).best()
        self.encoding = dialect.encoding or (found.encoding if found and found.encoding != "utf_8" else "utf_8_sig")
        self.start = codecs.getincrementaldecoder(self.encoding)("replace").decode(start[: 2**16])
        if "\0" in self.start.rstrip("\0")[:4096]:
            raise InputError("is not text, and its ending names no other known format")
        if self._is_packed:
            require_modest(self._unpacked_sizes(), path.stat().st_size)

    @cached_property
    def head(self) -> list[str]:
        """Returns the first lines."""
        head: list[str] = []
        for line in islice(self.lines(), HEAD_ROWS):
            head.append(line)
            if sum(map(len, head)) > _LONGEST_HEAD:
                break
        return head

    def _unpacked_sizes(self) -> Iterator[int]:
        """Yields the size of each unpacked block. Reading to the end also checks gzip's checksum."""
        lines = 0
        with gzip.open(self._path) as stream:
            for block in blocks_of(stream):
                lines += block.count(b"\n")
                if lines > MAX_SAMPLES:
                    raise InputError(f"has more than {MAX_SAMPLES:,} rows, which is the limit")
                yield len(block)

    def open(self) -> IO[str]:
        """Opens the text. A byte that does not decode spoils its cell, which is then refused if it is needed."""
        if self._is_packed:
            return cast(IO[str], gzip.open(self._path, "rt", encoding=self.encoding, errors="replace"))
        return self._path.open(encoding=self.encoding, errors="replace")

    def lines(self) -> Iterator[str]:
        with self.open() as stream:
            for number, line in enumerate(iter(partial(stream.readline, _LONGEST_LINE), ""), 1):
                if len(line) >= _LONGEST_LINE:
                    raise InputError(f"line {number} is longer than {_LONGEST_LINE:,} characters, which is the limit")
                if number > MAX_SAMPLES:
                    raise InputError(f"has more than {MAX_SAMPLES:,} rows, which is the limit")
                yield line
