"""Checks settings against their class, and words the first mistake."""

from collections.abc import Collection, Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from lpvff.runtime import yamlfile
from lpvff.runtime.errors import InputError, shown
from lpvff.trainer.validation.settings import Settings

S = TypeVar("S", bound=Settings)

_MAY_BE_EMPTY = ("validation", "format", "constant", "fixed")


def _plain(value: Any, optional: Collection[str], depth: int = 0) -> Any:
    """Returns what a Python caller passes in the form that YAML would give.

    An empty `optional` section counts as left out.
    """
    if depth > yamlfile.MAX_DEPTH:
        raise InputError(f"is nested more than {yamlfile.MAX_DEPTH} levels deep, which is the limit")
    if isinstance(value, Mapping):
        as_given = ("train", "validation", "arguments")
        items = [(key, item) for key, item in value.items() if item is not None or key not in optional]
        return {key: item if key in as_given else _plain(item, optional, depth + 1) for key, item in items}
    if isinstance(value, (list, tuple)):
        return [_plain(item, optional, depth + 1) for item in value]
    return value.tolist() if isinstance(value, (np.generic, np.ndarray)) else value


def _place(error: ErrorDetails, content: Any) -> str:
    """Returns the key path, without the names of union members that pydantic puts in between."""
    place = ""
    for step in error["loc"]:
        if isinstance(content, list) and isinstance(step, int):
            place, content = f"{place}[{step}]", content[step] if step < len(content) else None
        elif isinstance(content, dict) and step in content:
            place, content = f"{place}.{step}", content[step]
    return (f"{place}.{error['loc'][-1]}" if error["type"] == "missing" else place).lstrip(".")


def _explain(errors: list[ErrorDetails], content: Any) -> str:
    """Returns the message for the first mistake.

    A union fails once for each member, and the one that got furthest tells most.
    """
    places = [_place(error, content) for error in errors]
    place = max((p for p in places if p.startswith(places[0])), key=len)
    here = [error for error, p in zip(errors, places, strict=True) if p == place]
    lead = f"{place}: " if place else ""
    for error in here:
        if error["type"] == "missing":
            return f"{place} is missing. Add it."
        if error["type"] in ("value_error", "kind"):
            return lead + error["msg"].removeprefix("Value error, ")
    wanted = ["a mapping" if e["type"] == "model_type" else e["msg"].removeprefix("Input should be ") for e in here]
    verb = "must be " if here[0]["msg"].startswith("Input should be") else ""
    return f"{lead}{verb}{', or '.join(dict.fromkeys(wanted))}, but is {shown(here[0]['input'])}"


def validated(cls: type[S], content: Any, sections: Collection[str] = ()) -> S:
    """Returns the checked settings, or raises an InputError that names the mistake. `sections` may be left empty."""
    content = _plain(content, {*sections, *_MAY_BE_EMPTY})
    try:
        return cls.model_validate(content)
    except ValidationError as error:
        raise InputError(_explain(error.errors(), content)) from None
