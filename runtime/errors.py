"""The error that a user can mend, and helpers that word it."""

import difflib
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause and the remedy."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Puts the name of a file or key in front of any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def remarked(remark: str) -> Iterator[None]:
    """Puts a likely cause behind any InputError from the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} {remark}".strip()) from None


def shown(value: object) -> str:
    """Returns a user's value, quoted and cut short for a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(wrong: object, known: Iterable[str]) -> str:
    names = list(known)
    nearest = difflib.get_close_matches(str(wrong)[:100], names, n=1)
    listed = ", ".join(map(shown, names[:30])) + (", ..." if len(names) > 30 else "")
    return (f"Did you mean {shown(nearest[0])}? " if nearest else "") + f"There are: {listed}."


def optional_module(name: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        remedy = f"In lpvff's folder, run: pip install '.[{extra}]'"
        raise InputError(f"{purpose} needs the extra lpvff[{extra}] ({error}). {remedy}") from None


def counted(count: float, noun: str) -> str:
    """Returns a count with its noun, such as "1 sample" or "3 samples"."""
    return f"1 {noun}" if count == 1 else f"{round(count, 2):.12g} {noun}s"
