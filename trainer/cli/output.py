"""Results go to standard output, and all else to standard error."""

import json
import logging
import math
import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from lpvff.runtime.errors import InputError
from lpvff.runtime.files import writable


def _finite(value: Any) -> Any:
    """Returns the value with null for each infinite figure, since JSON has no infinity."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _printable(text: str) -> str:
    """Returns the text with control characters escaped, so that a name from a user's file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def discard_output() -> None:
    """Drops what standard output could not take. Python would otherwise try to write it again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show(arguments: Namespace, text: str, figures: Mapping[str, Any] | None = None) -> None:
    result = json.dumps(_finite(figures), indent=2) if getattr(arguments, "json", False) else _printable(text)
    try:
        print(result, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        discard_output()
        raise InputError(f"the standard output cannot be written: {error.strerror}") from None


def note(text: str) -> None:
    print(_printable(text), file=sys.stderr)


class _NoteHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


@contextmanager
def decisions_shown() -> Iterator[None]:
    """Prints what the search logs, for as long as the context lasts."""
    logger, handler = logging.getLogger("lpvff.search"), _NoteHandler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def warn(warnings: Iterable[str]) -> None:
    if lines := [f"warning: {warning}" for warning in warnings]:
        note("\n".join([*lines, "docs/warnings.md says more."]))


def table(rows: Sequence[Sequence[str]]) -> str:
    """Returns the rows as a table, with the first column aligned left and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows]
    return "\n".join("   ".join(row).rstrip() for row in cells)


def require_writable(out: Path, *inputs: Path | None) -> None:
    """Fails before the work rather than after it, and never lets an output replace an input."""
    try:
        folder = next(parent for parent in writable(out, filter(None, inputs)).parents if parent.exists())
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"{out}: cannot be written, since {folder} is not a folder that you may write to")
