"""The base of every section of a config, and the number types that they share."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from operator import or_
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, field_validator, model_validator

from lpvff.runtime.errors import shown, suggestion

# Strict, so that `true` is no number and 2.5 no order.
Whole = Annotated[int, Field(strict=True)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]


class Settings(BaseModel):
    """The base of all settings. The docstring under each field is its description in the JSON Schema."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @field_validator("*", mode="wrap")
    @classmethod
    def _unquoted(cls, value: Any, handler: Callable[[Any], Any]) -> Any:
        """Takes a number in quotes, such as "0.001", where the key takes no such text."""
        if isinstance(value, str):
            for reading in (str, int, float):
                with suppress(ValueError):
                    return handler(reading(value))
        return handler(value)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, content: Any) -> Any:
        for key in content if isinstance(content, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {shown(key)}. {suggestion(key, cls.model_fields)}")
        return content


def by_kind(kinds: Mapping[str, type[Settings]]) -> Any:
    """Returns the type of a section whose key `kind` picks its class. Left out, it is the first."""

    def kind(content: Any) -> str:
        first = next(iter(kinds))
        return str(content.get("kind", first) if isinstance(content, Mapping) else getattr(content, "kind", first))

    choice = Discriminator(
        kind, custom_error_type="kind", custom_error_message=f"kind must be one of {', '.join(kinds)}"
    )
    return Annotated[reduce(or_, (Annotated[cls, Tag(name)] for name, cls in kinds.items())), choice]
